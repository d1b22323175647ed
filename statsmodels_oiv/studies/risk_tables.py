"""Perron's Tables 2 to 5, computed afresh beside the published figures."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.stattools import acf

from statsmodels_oiv.exceptions import ConvergenceError
from statsmodels_oiv.linear.iv2sls import WeakIVRobust
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.risk.engle_ng import EngleNgVariance
from statsmodels_oiv.risk.kernel_variance import KernelVariance
from statsmodels_oiv.risk.model import RiskIV
from statsmodels_oiv.studies import risk_published as published
from statsmodels_oiv.studies.risk_design import GarchInMean
from statsmodels_oiv.studies.risk_kernel import kernel_table
from statsmodels_oiv.studies.risk_published import CRITICAL, REPS, line, summarised
from statsmodels_oiv.studies.runner import replicate
from statsmodels_oiv.studies.table import Table, figures_of

_INFEASIBLE_FACTOR = 3
_LIMIT_DRAWS = 500_000
_UNSCALED = " unscaled"
_METHODS: dict[str, dict[str, Any]] = {
    "kernel": {"variance": KernelVariance(past_only=False), "premium": False},
    "Engle-Ng": {"variance": EngleNgVariance(degree=1), "premium": False},
    "kernel, default": {"variance": "kernel"},
    "Engle-Ng, default": {},
}
_METHODS_NOTE = (
    'The rows "kernel" and "Engle-Ng" follow the paper: premium=False, with '
    "KernelVariance(past_only=False) or EngleNgVariance(degree=1). The default rows are RiskIV's "
    "own settings. z is the instrument and x the regressor. Unscaled rows leave t innovations "
    "at their variance df / (df - 2)."
)


class _UnscaledShocks(GarchInMean):
    """With t innovations left at their variance ``df / (df - 2)``, which the paper's VI matches.

    ``variance`` is then only proportional to the conditional variance, and `delta` is its slope.
    """

    def _innovations(self, size: int, rng: np.random.Generator) -> FloatArray:
        assert self.df is not None
        return rng.standard_t(self.df, size)


def _draw(design: GarchInMean, method: str, rng: np.random.Generator) -> dict[str, float]:
    """The statistics of one sample; none if the fit fails."""
    y, shock, variance = design.simulate(design.nobs, rng).to_numpy().T
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of what these designs are built to show.
        model: WeakIVRobust | RiskIV
        if method == "infeasible":
            model = WeakIVRobust(y, *(np.c_[np.ones(len(y)), x] for x in (shock**2, variance)))
        else:
            try:
                model = RiskIV(y, **_METHODS[method])
            except ConvergenceError:
                return {}
        results = model.fit(None if "default" in method else "HC0")
        estimate, robust = results.params[-1], results.conf_set(1)
    expected, realised = model.instrument[:, -1], model.exog[:, -1]
    record = {
        "median": estimate,
        "error": estimate - design.delta,
        "t": (t := (estimate - design.delta) / results.bse[-1]),
        "Wald": 100.0 * (abs(t) < CRITICAL),
        "LM": 100.0 * (design.delta in robust),
        "LM bounded": 100.0 * robust.is_bounded,
        "R2": line(expected, realised)[2],
    }
    if method == "infeasible":
        return record
    record |= results.tuning["risk"].to_dict()
    record["bandwidth or bins"] = record.get("variance bins") or record["variance bandwidth"]
    for label, fit in (("z", line(expected, variance)), ("x", line(realised, shock**2))):
        record[f"{label} const"], record[f"{label} slope"], record[f"{label} fit"] = fit
    return {**record, "autocorr.": np.sum(acf(variance - expected, nlags=10, fft=False)[1:] ** 2)}


@lru_cache(maxsize=64)
def simulated(experiment: str, method: str, *, reps: int | None, **run: Any) -> pd.DataFrame:
    """A row for each sample. Cached, because several tables and figures describe the same fits."""
    name, reps = experiment.removesuffix(_UNSCALED), reps or REPS
    design = (GarchInMean if name == experiment else _UnscaledShocks).experiment(name)
    reps *= _INFEASIBLE_FACTOR if method == "infeasible" else 1
    seed = published.EXPERIMENTS.index(name)
    return pd.DataFrame(replicate(partial(_draw, design, method), reps, seed=seed, **run))


def limit_draws(experiment: str, nobs: int | None = None) -> pd.DataFrame:
    """From the weak limit law, by default at the experiment's own sample size."""
    design = GarchInMean.experiment(experiment)
    return replace(design, nobs=nobs or design.nobs).weak_limit().sample(_LIMIT_DRAWS, seed=0)


def _simulated_table(
    title: str,
    rows: Sequence[tuple[str, str]],
    columns: Sequence[str],
    digits: int,
    *,
    reps: int | None = None,
    **run: Any,
) -> Table:
    figures, failures = [], 0
    for experiment, method in rows:
        draws = simulated(experiment, method, reps=reps, **run)
        failures += int(draws["median"].isna().sum())
        draws = draws.dropna(subset="median")
        ours: dict[str, Any] = {n: summarised(n, draws[n]) for n in columns if n in draws}
        if "KS weak" in columns and experiment in published.NUISANCE:
            limit = limit_draws(experiment)["t"]
            ours["KS weak"] = stats.ks_2samp(draws["t"], limit, method="asymp").statistic
            ours["KS normal"] = stats.kstest(draws["t"], "norm").statistic
        printed = published.figures(experiment.removesuffix(_UNSCALED), method)
        figures += figures_of(f"{experiment} {method}", ours, printed)
    count = f"{reps or REPS:,} draws a row, and {_INFEASIBLE_FACTOR} times as many if infeasible"
    notes = [_METHODS_NOTE, f"{count}. {failures} fits failed and are left out."]
    return Table(title, figures, notes, digits)


def nuisance_table(**_: Any) -> Table:
    """Table 2's nuisance parameters, and the limit law's mass within 1.96 (section 5).

    Draws from the limit law are cheap, so there are 500,000 whatever the arguments.
    """
    figures = []
    for experiment, printed in published.NUISANCE.items():
        design = GarchInMean.experiment(experiment)
        limit = design.weak_limit()
        ours: dict[str, Any] = {
            "lambda": limit.lam,
            "rho": limit.rho,
            "sigma_Zu x 1e10": limit.sigma_zu * 1e10,
            "sigma_Zv x 1e12": limit.sigma_zv * 1e12,
            "R2 (%)": 100 * design.first_stage_rsquared,
        }
        for name, nobs in (("mass (%)", None), ("mass (%), n = 50,000", 50_000)):
            is_within = limit_draws(experiment, nobs)["t"].abs() < CRITICAL
            ours[name] = summarised(name, 100.0 * is_within)
        for name, value in zip(ours, printed, strict=True):
            figures += figures_of(name, {experiment: ours[name]}, {experiment: value})
    note = f"The mass is that of the t statistic within 1.96, from {_LIMIT_DRAWS:,} draws."
    return Table("Perron, Table 2: nuisance parameters of the limit law", figures, [note])


_NORMAL, _STUDENT = published.EXPERIMENTS[:3], published.EXPERIMENTS[3:]
_ALL_METHODS = ("infeasible", *_METHODS)
_UNSCALED_ROWS = [
    *((name + _UNSCALED, "infeasible") for name in _STUDENT),
    *(("VI" + _UNSCALED, method) for method in ("kernel", "Engle-Ng")),
]
_COLUMNS = ("median", "Wald", "LM", "LM bounded", "R2", "z fit", "x fit")
TABLES: dict[str, Callable[..., Table]] = {
    "perron2": nuisance_table,
    "perron3": partial(
        _simulated_table,
        "Perron, Table 3: normal shocks; coverage and fits in per cent",
        [*product(_NORMAL, _ALL_METHODS)],
        (*_COLUMNS, "KS weak", "KS normal"),
        2,
    ),
    "perron4": partial(
        _simulated_table,
        "Perron, Table 4: t shocks; coverage and fits in per cent",
        [*product(_STUDENT, _ALL_METHODS), *_UNSCALED_ROWS],
        _COLUMNS,
        2,
    ),
    "perron5": partial(
        _simulated_table,
        "Perron, Table 5: the tuning chosen, and the truth regressed on its estimate",
        [*product(published.EXPERIMENTS, ("kernel", "Engle-Ng"))],
        published.TUNING_COLUMNS,
        3,
    ),
    "perron-kernel": kernel_table,
}
