"""RMSE and coverage of LinearOptimalIV with default settings, by simulation."""

import statsmodels_oiv as oiv
from benchmarks.accuracy import simulate
from statsmodels_oiv import studies


def two_period(**options):
    return studies.TwoPeriodIV(endogeneity=0.6, overidentified=True, **options)


CASES = {
    "homoskedastic, uncorrelated": (two_period(theta=0, heteroskedastic=False), 300),
    "the same, 15 instruments": (
        studies.RoughVolatility(shape="constant", theta=0, n_instruments=15),
        300,
    ),
    "Table 3, theta = -0.3": (two_period(theta=-0.3), 500),
    "Table 3, theta = 0.9": (two_period(theta=0.9), 500),
    "MA(1) regressor": (studies.RedundantLags(ar=(), ma=(0.9,), theta=0.5, lam=0.9), 500),
    "AR(1), ARCH": (studies.ArmaGarch(rho=0.9, arch=0.5), 1000),
    "ARMA, GARCH, t(5)": (studies.ArmaGarch(theta=0.3, arch=0.1, garch=0.85, df=5), 500),
    "sums of 4": (studies.OverlappingSums(horizon=4, feedback=-0.5), 400),
    "sums of 12": (studies.OverlappingSums(horizon=12, lam=0.5), 400),
    "irrelevant instrument": (studies.TwoPeriodIV(endogeneity=0.9, strength=0), 300),
}


def row(label, reps):
    design, nobs = CASES[label]
    table = simulate(design, nobs, reps, [oiv.LinearOptimalIV]).table
    ours = table.loc["LinearOptimalIV"]
    cells = [f"{ours['rmse'] / table['rmse']['2SLS']:.2f}"]
    cells += [f"{100 * ours[f'coverage_{method}']:.1f}" for method in ("wald", "lm")]
    if not getattr(design, "strength", 1):
        cells[:2] = "", ""
    return f"| {label} | {nobs} | {' | '.join(cells)} | {ours['failures']:.0f} |"


def run(reps=1000):
    print("| design | T | RMSE / 2SLS | Wald coverage | LM coverage | failures |")
    for label in CASES:
        print(row(label, reps), flush=True)
    print("\n| Heaton and Ogaki's system, T = 2000 | T * MSE / bound | Wald coverage | failures |")
    design = studies.HeatonOgaki(beta=0.3)
    fits = {
        m: design.estimator(oiv.ConditionalGMM, fit={"method": m}) for m in ("linear", "homosked")
    }
    table = studies.monte_carlo(design, fits, nobs=2000, reps=reps, progress=False).table
    for method, ours in table.iterrows():
        ratio = 2000 * ours["rmse"] ** 2 / (1 - design.beta**2)
        coverage = 100 * ours["coverage_wald"]
        print(f"| {method} | {ratio:.2f} | {coverage:.1f} | {ours['failures']:.0f} |")
