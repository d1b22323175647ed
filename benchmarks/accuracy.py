"""RMSE and coverage of the optimal instruments with default settings, by simulation."""

import statsmodels_oiv as oiv
from benchmarks.defaults import matching_covariance
from statsmodels_oiv.studies import (
    ArmaGarch,
    OverlappingSums,
    QuadraticHeteroskedasticity,
    RoughVolatility,
    TwoPeriodIV,
    asymptotic_variance,
    monte_carlo,
)

# For each theta of Anatolyev's Table 3: the sample size, and the standard deviation that he
# reports for his feasible estimator.
TABLE_3 = {
    -0.3: (500, 0.073),
    0.3: (500, 0.048),
    -0.6: (1000, 0.075),
    0.6: (1000, 0.028),
    -0.9: (2000, 0.059),
    0.9: (2000, 0.022),
}
ENDOGENEITY = 0.8

_PLAIN = {"theta": 0, "heteroskedastic": False, "overidentified": True, "endogeneity": 0.6}
NOTHING_TO_GAIN = {
    "homoskedastic, uncorrelated": (TwoPeriodIV(**_PLAIN), 300),
    "the same, modest first stage": (TwoPeriodIV(**_PLAIN, strength=0.25), 300),
    "the same, 5 instruments": (RoughVolatility(shape="constant", theta=0, n_instruments=5), 300),
    "the same, t(3) errors": (RoughVolatility(shape="constant", theta=0, df=3), 300),
}
_GARCH = {"arch": 0.1, "garch": 0.85, "df": 5}
HARD = {
    "4-period overlap": (OverlappingSums(horizon=4), 300),
    "12-period overlap": (OverlappingSums(horizon=12), 300),
    "12-period overlap, heteroskedastic": (OverlappingSums(horizon=12, lam=0.6, phi=0.5), 500),
    "4-period overlap, GARCH-t, feedback": (OverlappingSums(feedback=-0.5, phi=0.9, **_GARCH), 500),
    "ARMA(1,1), GARCH-t": (ArmaGarch(theta=0.4, **_GARCH), 1000),
    "AR(1), GARCH-t": (ArmaGarch(rho=0.5, **_GARCH), 500),
    "quadratic variance": (QuadraticHeteroskedasticity(theta=0.5), 500),
    "step volatility": (RoughVolatility(shape="step"), 500),
    "sine volatility": (RoughVolatility(shape="sine", theta=-0.5), 500),
    "exponential volatility": (RoughVolatility(shape="exponential"), 500),
    "20 instruments": (RoughVolatility(shape="absolute", n_instruments=20), 500),
}
_WEAK = {"theta": 0.5, "endogeneity": 0.9, "overidentified": True}
WEAK = {
    "irrelevant instruments": (TwoPeriodIV(**_WEAK, strength=0), 500),
    "weak instruments": (TwoPeriodIV(**_WEAK, strength=0.08), 500),
}


def simulate(design, nobs, reps, models=(oiv.OptimalIV,), **options):
    """The Monte Carlo results of `models` and of 2SLS. Optimal models assume at least MA(1)."""
    ma_order = design.ma_order if isinstance(design, ArmaGarch) else max(design.ma_order, 1)
    estimators = {m.__name__: design.estimator(m, ma_order=ma_order) for m in models}
    cov_type, cov_kwds = matching_covariance(ma_order, nobs)
    estimators["2SLS"] = design.estimator(
        oiv.IV2SLS, fit={"cov_type": cov_type, "cov_kwds": cov_kwds}
    )
    return monte_carlo(
        design,
        estimators,
        nobs=nobs,
        reps=reps,
        intervals=("wald", "lm"),
        progress=False,
        **options,
    )


def bound(design, nobs):
    """The asymptotic standard deviation of the infeasible optimal estimator."""
    return (asymptotic_variance(design, "optimal") / nobs) ** 0.5


def _cells(row):
    return f"{row.coverage_wald:.1%} | {row.coverage_lm:.1%} | {row.failures + row.warned:.0f} |"


def run(reps=1000, n_jobs=-1):
    models = (oiv.OptimalIV, oiv.ApproxOptimalIV)
    print("| theta | T | model | RMSE | / bound | / paper | Wald | LM | warned |")
    for seed, (theta, (nobs, paper)) in enumerate(TABLE_3.items()):
        design = TwoPeriodIV(theta=theta, endogeneity=ENDOGENEITY)
        optimum = bound(design, nobs)
        table = simulate(design, nobs, reps, models, seed=seed, n_jobs=n_jobs).table
        for name, row in table.drop("2SLS").iterrows():
            ratios = f"{row.rmse:.4f} | {row.rmse / optimum:.2f} | {row.rmse / paper:.2f}"
            print(f"| {theta} | {nobs} | {name} | {ratios} |", _cells(row), flush=True)
    print("\n| design | T | RMSE / 2SLS | Wald | LM | warned | Wald at 2SLS |")
    for seed, (name, (design, nobs)) in enumerate((NOTHING_TO_GAIN | HARD | WEAK).items()):
        table = simulate(design, nobs, reps, seed=seed, n_jobs=n_jobs).table
        row, rival = table.loc["OptimalIV"], table.loc["2SLS"]
        cells = f"{row.rmse / rival.rmse:.3f} | {_cells(row)} {rival.coverage_wald:.1%} |"
        print(f"| {name} | {nobs} |", cells, flush=True)
