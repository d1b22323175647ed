"""Two-stage least squares beside the statsmodels sandbox, pyfixest and linearmodels.

Each job builds the model, fits it and reads the standard errors.
"""

import warnings

import numpy as np
import pandas as pd
from statsmodels.sandbox.regression import gmm

import statsmodels_oiv as oiv
from benchmarks.timing import best_times, peak_memory, report

CONTROLS = [f"w{i}" for i in range(7)]
ENDOGENOUS = ["x0", "x1"]
EXCLUDED = [f"z{i}" for i in range(6)]


def make_data(nobs):
    """With the constant, 10 regressors and 14 instruments."""
    rng = np.random.default_rng(0)
    controls, excluded = rng.normal(size=(nobs, 7)), rng.normal(size=(nobs, 6))
    error = rng.normal(size=nobs)
    endogenous = excluded @ rng.normal(size=(6, 2)) + rng.normal(size=(nobs, 2)) + error[:, None]
    y = 1 + controls.sum(axis=1) + endogenous.sum(axis=1) + error
    columns = np.column_stack([y, controls, endogenous, excluded])
    return pd.DataFrame(columns, columns=["y", *CONTROLS, *ENDOGENOUS, *EXCLUDED])


def array_jobs(nobs):
    data = make_data(nobs).assign(const=1.0)
    y, x, z = (
        np.ascontiguousarray(data[names])
        for names in ("y", ["const", *CONTROLS, *ENDOGENOUS], ["const", *CONTROLS, *EXCLUDED])
    )
    return {
        "ours": lambda: oiv.IV2SLS(y, x, z).fit().bse[-1],
        "sandbox": lambda: gmm.IV2SLS(y, x, z).fit().bse[-1],
    }


def beside_a_cross_product(nobs):
    """The least that any estimator must do is one product of the 17 distinct columns."""
    data = make_data(nobs).assign(const=1.0)
    names = "y", ["const", *CONTROLS, *ENDOGENOUS], ["const", *CONTROLS, *EXCLUDED]
    columns = data.to_numpy()
    for order in "FC":
        arrays = [np.array(data[part], order=order) for part in names]

        def fit(arrays=arrays):
            return oiv.IV2SLS(*arrays).fit().bse

        ours, product = best_times([fit, lambda: columns.T @ columns], 7)
        print(
            f"IV2SLS, {nobs:,} rows in {order} order: {ours / product:.2f}x a cross-product; "
            f"peak {peak_memory(fit) / sum(a.nbytes for a in arrays):.2f}x the inputs"
        )


def formula_jobs(nobs):
    import pyfixest
    from linearmodels.iv import IV2SLS

    data = make_data(nobs)
    # One endogenous regressor, which all the peers take; still 10 regressors and 14 instruments.
    controls, excluded = " + ".join([*CONTROLS, "x0"]), " + ".join(EXCLUDED[:5])
    formula = f"y ~ 1 + {controls} + [x1 ~ {excluded}]"

    def ours():
        return oiv.IV2SLS.from_formula(formula, data).fit("HC1").bse["x1"]

    def with_pyfixest():
        return pyfixest.feols(f"y ~ {controls} | x1 ~ {excluded}", data, vcov="HC1").se()["x1"]

    def with_linearmodels():
        model = IV2SLS.from_formula(formula, data)
        return model.fit(cov_type="robust", debiased=True).std_errors["x1"]

    return {"ours": ours, "pyfixest": with_pyfixest, "linearmodels": with_linearmodels}


def compare(title, jobs, repeat):
    """Time the jobs, once it is seen that they give the same standard error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answers = [job() for job in jobs.values()]
        np.testing.assert_allclose(answers, answers[0], rtol=1e-8)
        times = dict(zip(jobs, best_times(jobs.values(), repeat), strict=True))
    ours = times.pop("ours")
    for peer, seconds in times.items():
        report(title, ours, peer, seconds)


def run():
    compare("IV2SLS, arrays, 1,000,000 rows", array_jobs(1_000_000), repeat=5)
    beside_a_cross_product(1_000_000)
    compare("IV2SLS, arrays, 1,000 rows", array_jobs(1000), repeat=2000)
    compare("IV2SLS, formula and HC1, 1,000,000 rows", formula_jobs(1_000_000), repeat=2)
