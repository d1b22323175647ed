"""The optimal estimator beside 2SLS on real data, by kind of study.

The data are not ours to ship. They are looked for where the tests look: in the folder that
``OIV_REFERENCE_DATA`` names, or else in ``../shared/reference``.
"""

import os
import warnings
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import statsmodels_oiv as oiv
from benchmarks.real_specifications import YOGO_FORMULA, Projection, specifications

# The Boolean columns are nullable, since a figure may not apply or may have been lost to a crash.
COLUMNS = {
    "kind": "string",
    "name": "string",
    "formula": "string",
    "std_err_ratio": "float",
    "share": "float",
    "agreement_rejects": "boolean",
    "two_stage_bounded": "boolean",
    "optimal_bounded": "boolean",
    "set_holds_estimate": "boolean",
    "length_ratio": "float",
    "crashes": "object",
}


def reference_folder():
    default = Path(__file__).resolve().parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("OIV_REFERENCE_DATA", default))
    if not folder.is_dir():
        raise SystemExit(
            f"The reference data are not in {folder}; set OIV_REFERENCE_DATA to their folder."
        )
    return folder


def fit_projection(spec, estimator):
    model = oiv.LocalProjectionsIV.from_formula(
        spec.formula,
        spec.data,
        subset=spec.subset,
        time="date",
        horizons=[spec.horizon],
        estimator=estimator,
        **spec.options,
    )
    return model.fit()[spec.horizon]


def fit_optimal(spec):
    """The optimal estimator, with its default covariance."""
    if isinstance(spec, Projection):
        return fit_projection(spec, "optimal")
    model = oiv.OptimalIV.from_formula(
        spec.formula, spec.data, subset=spec.subset, time="date", ma_order=spec.ma_order
    )
    return model.fit()


def fit_two_stage(spec, optimal):
    """2SLS under the covariance of the fit `optimal`; for a projection, under its default."""
    if isinstance(spec, Projection):
        return fit_projection(spec, "2sls")
    model = oiv.IV2SLS.from_formula(spec.formula, spec.data, subset=spec.subset, time="date")
    return model.fit(optimal.cov_type, optimal.cov_kwds)


@contextmanager
def recording_crash(row, step):
    """Write any exception into `row` and go on, so that one crash does not hide other figures."""
    try:
        yield
    except Exception as error:
        row["crashes"].append(f"{step} raised {type(error).__name__}: {error}")


def compare(spec):
    """The figures of one specification. Ratios are of the optimal estimator to 2SLS."""
    row = {"kind": spec.kind, "name": spec.name, "formula": spec.formula, "crashes": []}
    with recording_crash(row, "fitting"):
        optimal = fit_optimal(spec)
        two_stage = fit_two_stage(spec, optimal)
        if optimal.nobs != two_stage.nobs:
            raise ValueError(f"The fits have {optimal.nobs} and {two_stage.nobs} rows.")
        row["std_err_ratio"] = optimal.bse[spec.focal] / two_stage.bse[spec.focal]
        row["share"] = optimal.instrument_report.share
    if row["crashes"]:
        return row
    with recording_crash(row, "the agreement test"):
        row["agreement_rejects"] = optimal.agreement_test().pvalue < 0.05
    if spec.focal in endogenous_names(two_stage):
        compare_sets(row, spec.focal, optimal, two_stage)
    return row


def endogenous_names(results):
    frame = results.summary_frame()
    return frame.index[frame["endogenous"]]


def compare_sets(row, focal, optimal, two_stage):
    """Add to `row` the figures of the two 95% CLR sets."""
    optimal_set = two_stage_set = None
    with recording_crash(row, "the CLR set of 2SLS"):
        two_stage_set = two_stage.conf_set(focal, method="clr")
        row["two_stage_bounded"] = two_stage_set.is_bounded
    with recording_crash(row, "the optimal CLR set"):
        optimal_set = optimal.conf_set(focal, method="clr")
        row["optimal_bounded"] = optimal_set.is_bounded
        row["set_holds_estimate"] = optimal.params[focal] in optimal_set
    # Lengths can be compared only if both sets exist, are bounded and are not empty.
    sets = optimal_set, two_stage_set
    if all(each is not None and each.is_bounded and not each.is_empty for each in sets):
        row["length_ratio"] = optimal_set.length / two_stage_set.length


def measure():
    """A row for each specification, with the `COLUMNS`."""
    specs = specifications(reference_folder())
    with warnings.catch_warnings():
        # Many of these instruments are known to be weak, and the sets report that already.
        warnings.simplefilter("ignore", oiv.InferenceWarning)
        rows = [compare(spec) for spec in specs]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def summarise(rows):
    """The cells of one line of the table, by heading."""
    ratio = rows["std_err_ratio"]
    return {
        "Specifications": len(rows),
        "Median ratio of standard errors": f"{ratio.median():.2f}",
        "Below 0.9": (ratio < 0.9).sum(),
        "Above 1.1": (ratio > 1.1).sum(),
        "No weight on the fitted instrument": (rows["share"] == 0).sum(),
        "Agreement test rejects": rows["agreement_rejects"].sum(),
        "2SLS set bounded": rows["two_stage_bounded"].sum(),
        # An optimal set that was lost to a crash counts as not bounded.
        "Optimal set bounded too": (rows["two_stage_bounded"] & rows["optimal_bounded"]).sum(),
    }


def print_table(results):
    lines = {kind: summarise(rows) for kind, rows in results.groupby("kind", sort=False)}
    lines["All"] = summarise(results)
    print("| Kind of study | " + " | ".join(lines["All"]) + " |")
    print("|---|" + "--:|" * len(lines["All"]))
    for kind, cells in lines.items():
        print(f"| {kind} | " + " | ".join(map(str, cells.values())) + " |")


def run():
    results = measure()
    print_table(results)
    yogo = results[results["formula"] == YOGO_FORMULA]
    print(
        f"\nOf Yogo's {len(yogo)} countries (`dc` on `rrf`), the optimal CLR set is bounded for "
        f"{yogo['optimal_bounded'].sum()}, and that of 2SLS for {yogo['two_stage_bounded'].sum()}."
    )
    crashed = results[results["crashes"].map(bool)]
    print(f"\nSpecifications with a crash: {len(crashed)}.")
    for _, row in crashed.iterrows():
        for crash in row["crashes"]:
            print(f"- {row['kind']}, {row['name']}: {crash}")
