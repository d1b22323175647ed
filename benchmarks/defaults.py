"""The default optimal fit on the designs that are built to break it."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import statsmodels_oiv as oiv
from benchmarks import stress_designs as designs
from statsmodels_oiv.covariance.kernel import unfiltered_maxlags
from statsmodels_oiv.studies import HeatonOgaki

MODELS = (oiv.OptimalIV, oiv.ApproxOptimalIV, oiv.HomoskedOptimalIV, oiv.LinearOptimalIV)


def fitted(draw, model=oiv.OptimalIV, **options):
    model = model.from_formula(draw.formula, draw.data, ma_order=draw.ma_order, **options)
    return model.fit("cluster", {"groups": draw.clusters}) if draw.clusters else model.fit()


def matching_covariance(ma_order, nobs):
    """For 2SLS: White's, or Newey and West's with a window that suits unfiltered errors."""
    return ("HAC", {"maxlags": unfiltered_maxlags(ma_order, nobs)}) if ma_order else ("HC1", None)


def simulate(design, measure, draws, seed=0):
    """A frame with a row of figures from `measure` for each draw of `design`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [measure(design(np.random.default_rng([seed, i]))) for i in range(draws)]
    return pd.DataFrame(rows).astype(float)


def errors(draw, **options):
    """Squared errors of the optimal fit and of 2SLS, and whether their Wald intervals cover."""
    results = fitted(draw, **options)
    model, position = results.model, list(results.params.index).index("x")
    covariance = matching_covariance(draw.ma_order, len(model.endog))
    if draw.clusters:
        covariance = "cluster", {"groups": draw.data[draw.clusters].to_numpy()}
    two_stage = oiv.IV2SLS(model.endog, model.exog, model.instrument).fit(*covariance)

    def covers(fit):
        low, high = np.asarray(fit.conf_int())[position]
        return low <= draw.truth <= high

    return {
        "ours": (results.params["x"] - draw.truth) ** 2,
        "2SLS": (two_stage.params[position] - draw.truth) ** 2,
        "covers": covers(results),
        "2SLS covers": covers(two_stage),
        "disagrees": results.agreement_test().pvalue < 0.05,
    }


def rejections(draw, model=oiv.OptimalIV, methods=("ar", "lm", "clr")):
    results = fitted(draw, model)
    return {m: results.weak_iv_test({"x": draw.truth}, method=m).pvalue < 0.05 for m in methods}


def largest_step(seed, steps=200, nobs=200):
    """The estimate's largest move, in standard errors, as the outcome turns heteroskedastic."""
    rng = np.random.default_rng(seed)
    z, (shock, noise) = designs.autoregression(rng, nobs + 1, 0.5), rng.normal(size=(2, nobs + 1))
    strong = shock * np.sqrt(0.1 + 2 * z**2)
    data, path = pd.DataFrame({"z": z[:-1], "x": (z + noise + 0.5 * shock)[:-1]}), []
    for share in np.linspace(0, 1, steps + 1):
        y = (1 - share) * shock[:-1] + share * (strong[:-1] + 0.5 * strong[1:])
        results = fitted(designs.Draw(data.assign(y=y), "y ~ [x ~ z]", 1))
        path.append((results.params["x"], results.bse["x"]))
    estimates, standard_errors = np.transpose(path)
    return np.max(np.abs(np.diff(estimates)) / standard_errors[1:])


def system_variance(beta, seed, nobs=20_000):
    """n times the squared standard error in Heaton and Ogaki's system; the bound is 1 - beta**2."""
    design = HeatonOgaki(beta=beta)
    sample = design.simulate(nobs, seed)
    model = oiv.ConditionalGMM(
        design.residual, sample, sample[["z"]], param_names=["beta"], ma_order=1
    )
    results = model.fit([0.1], "optimal")
    return results.nobs * results.bse["beta"] ** 2


def print_errors(runs, draws):
    """A row for each name, design and options in `runs`."""
    print("| design | RMSE / 2SLS | Wald covers | that of 2SLS covers | agreement test rejects |")
    for name, design, options in runs:
        means = simulate(design, partial(errors, **options), draws).mean()
        shares = " | ".join(f"{means[key]:.1%}" for key in ("covers", "2SLS covers", "disagrees"))
        print(f"| {name} | {np.sqrt(means['ours'] / means['2SLS']):.2f} | {shares} |", flush=True)


def precision(draws):
    cases = designs.CONTROLS | designs.ROUGH | designs.VOLATILITY
    cases["predictable error"] = designs.predictable_error
    runs = [(name, design, {}) for name, design in cases.items()]
    runs += [("GARCH, 'past'", designs.clustered_volatility, {"volatility": "past"})]
    print_errors(runs, draws)


def wrong_order(draws):
    def covers(draw):
        model = oiv.OptimalIV.from_formula(draw.formula, draw.data, ma_order=draw.ma_order)
        intervals = {kind: model.fit(kind).conf_int().loc["x"] for kind in ("HAC", "HAR")}
        return {kind: low <= draw.truth <= high for kind, (low, high) in intervals.items()}

    for kind, share in simulate(designs.autoregressive_error, covers, draws).mean().items():
        print(f"With AR(1) errors taken for MA(1), {kind} covers {share:.1%}")


def smoothness(draws):
    steps = [largest_step(seed) for seed in range(draws // 50)]
    print(f"Largest step of each path: median {np.median(steps):.3f}, most {max(steps):.3f}")
    for beta in (-0.5, 0.3):
        ratios = np.array([system_variance(beta, s) for s in range(draws // 10)]) / (1 - beta**2)
        print(f"Heaton-Ogaki, {beta}: over the bound, {ratios.mean():.3f}; most {ratios.max():.3f}")


def run(draws=1000):
    precision(draws)
    print()
    wrong_order(draws)
    smoothness(draws)
