"""Coverage, length and power in short series and with few clusters, and the bootstrap's speed."""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import statsmodels_oiv as oiv
from benchmarks.timing import best_times
from statsmodels_oiv.exceptions import InferenceWarning

DRAWS = 1000
_WARM_UP = 100


def model_of(y, x, z, *controls):
    """The coefficient of `x` comes first."""
    controls = [np.ones(len(y)), *controls]
    return oiv.IV2SLS(y, np.column_stack([x, *controls]), np.column_stack([z, *controls]))


def autoregression(rng, root, nobs, width=1):
    shocks = rng.standard_normal((nobs + _WARM_UP, width))
    return signal.lfilter([1], [1, -root], shocks, axis=0)[_WARM_UP:].squeeze()


def local_projection(rng, nobs=240, horizon=8, noise=1.0):
    """A VAR(1) in a policy rate and output. The instrument is the policy shock plus noise."""
    slopes, impact = np.array([[0.85, 0.1], [-0.12, 0.88]]), np.array([[1, 0.6], [-0.3, 1]])
    shocks = rng.standard_normal((_WARM_UP + nobs + horizon, 2))
    roots, axes = np.linalg.eig(slopes)
    modes = np.linalg.solve(axes, impact @ shocks.T)
    paths = (axes @ [signal.lfilter([1], [1, -r], m) for r, m in zip(roots, modes, strict=True)]).T
    now = _WARM_UP + np.arange(nobs)
    z, paths = shocks[now, 0] + noise * rng.standard_normal(nobs), paths.real
    truth = (np.linalg.matrix_power(slopes, horizon) @ impact)[1, 0]
    y = paths[now + horizon, 1] - truth * paths[now, 0]
    return model_of(y, paths[now, 0], z, paths[now - 1], paths[now - 2])


def overlapping(rng, nobs=300, horizon=12, slope=0.3, width=1):
    """The error is a sum over `horizon` periods, and the instruments are AR(1) at 0.9."""
    z = autoregression(rng, 0.9, nobs, width)
    error = np.convolve(rng.standard_normal(nobs + horizon - 1), np.ones(horizon), "valid")
    error /= np.sqrt(horizon)
    signal_ = slope * z.reshape(nobs, -1).sum(axis=1) / np.sqrt(width)
    return model_of(error, signal_ + 0.7 * (error + rng.standard_normal(nobs)), z)


def persistent_errors(rng, nobs=200, root=0.7, slope=1.0, width=1):
    z, error = autoregression(rng, root, nobs, width), autoregression(rng, root, nobs)
    signal_ = slope * z.reshape(nobs, -1).sum(axis=1) / np.sqrt(width)
    return model_of(error, signal_ + 0.5 * error + rng.standard_normal(nobs), z)


# Each has a true coefficient of zero, and comes with the false null against which power is taken.
SERIES = [
    (local_projection, {}, 0.6),
    (local_projection, {"horizon": 20}, 0.6),
    (local_projection, {"nobs": 160}, 0.6),
    (local_projection, {"noise": 2.0}, 1.0),
    (overlapping, {}, -0.8),
    (overlapping, {"horizon": 24}, -0.8),
    (overlapping, {"nobs": 160}, -0.8),
    (overlapping, {"slope": 0.15}, -1.6),
    (overlapping, {"width": 3}, -0.8),
    (persistent_errors, {}, -0.3),
    (persistent_errors, {"root": 0.9}, -0.5),
    (persistent_errors, {"nobs": 160}, -0.3),
    (persistent_errors, {"slope": 0.5}, -0.6),
    (persistent_errors, {"width": 3}, -0.3),
]


def outcomes(design, false_null, cov_type, draws, seed=0):
    """Percent coverage, median length and percent power, each for Wald's set and AR's."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(draws):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InferenceWarning)
            results = design(rng).fit(cov_type)
            sets = [results.conf_set(0, method) for method in ("wald", "ar")]
        rows.append([[0 in found, found.length, false_null not in found] for found in sets])
    covers, lengths, rejects = np.transpose(rows, (2, 0, 1))
    return 100 * covers.mean(axis=0), np.median(lengths, axis=0), 100 * rejects.mean(axis=0)


def show_series(cases, cov_types, draws):
    for design, options, false_null in cases:
        label = " ".join([design.__name__, *(f"{name}={value}" for name, value in options.items())])
        for cov_type in cov_types:
            found = outcomes(partial(design, **options), false_null, cov_type, draws)
            figures = zip(found, (1, 2, 0), strict=True)
            cells = (f"{wald:6.{digits}f} /{ar:6.{digits}f}" for (wald, ar), digits in figures)
            print(f"    {label:<32}{cov_type}", *cells, sep="   ", flush=True)


def multiplier(folder, horizon, instruments="newsy"):
    """Ramey and Zubairy's cumulative multiplier, with military news as the instrument."""
    data = pd.read_csv(Path(folder) / "macro" / "ramey_zubairy.csv")
    sums = data[["y", "g"]].rolling(horizon + 1).sum().shift(-horizon).rename(columns=str.upper)
    controls = " + ".join(f"lags({name}, 1, 4)" for name in ("newsy", "y", "g"))
    return oiv.IV2SLS.from_formula(f"Y ~ {controls} + [G ~ {instruments}]", data.join(sums))


def military_news(folder):
    print("Ramey and Zubairy's multiplier: AR sets at 21 horizons")
    models = [multiplier(folder, horizon) for horizon in range(21)]
    for cov_type, keywords in (("HAR", {}), ("EWC", {}), ("HAC", {"maxlags": 28}), ("HC1", {})):
        sets = [model.fit(cov_type, keywords).conf_set("G", "ar") for model in models]
        bounded = sum(found.is_bounded for found in sets)
        told = sum("HC1" in found.note for found in sets if not found.is_bounded)
        print(f"    {cov_type}: {bounded} are bounded, and {told} of the others point to HC1")


def har_speed():
    print("A fit with its Wald and AR sets: HAR beside HAC")
    for nobs in (500, 5000, 100_000):
        model = local_projection(np.random.default_rng(0), nobs)

        def job(cov_type, model=model):
            results = model.fit(cov_type)
            return [results.conf_set(0, method) for method in ("wald", "ar")]

        har, hac = best_times([partial(job, "HAR"), partial(job, "HAC")], 5)
        print(f"    {nobs:,} rows: {1000 * har:.3g} ms, {har / hac:.1f}x HAC")


def unequal_clusters(rng, count=12, slope=0.02, nobs=600):
    """Sizes differ tenfold. The instrument and both errors are partly common to a cluster."""
    shares = np.geomspace(1, 10, count)
    groups = np.repeat(np.arange(count), np.ceil(nobs * shares / shares.sum()).astype(int))
    common, own = rng.standard_normal((count, 4)), rng.standard_normal((len(groups), 4))
    z, w, error, noise = (0.6 * common[groups] + 0.8 * own).T
    return model_of(error + w, slope * z + 0.8 * error + 0.6 * noise + 0.5 * w, z, w), groups


def cluster_sizes(draws, seed=0, **options):
    """The percent of true nulls that each 5% test rejects."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(draws):
        model, groups = unequal_clusters(rng, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InferenceWarning)
            test = partial(model.fit("cluster", {"groups": groups}).weak_iv_test, {0: 0})
            tests = {
                "Wald": test("wald"),
                "CRV3": model.fit("cluster-crv3", {"groups": groups}).weak_iv_test({0: 0}, "wald"),
                "bootstrap Wald": test("wald", bootstrap=999, seed=rng),
                "AR": test("ar"),
                "unrestricted AR": test("ar", variance="unrestricted"),
                "bootstrap AR": test("ar", bootstrap=999, seed=rng),
            }
        rows.append([found.pvalue < 0.05 for found in tests.values()])
    return dict(zip(tests, 100 * np.mean(rows, axis=0), strict=True))


def bootstrap_speed(nobs=100_000, count=50):
    rng = np.random.default_rng(0)
    z, error, *controls = rng.standard_normal((7, nobs))
    data = error, 0.1 * z + 0.5 * error + rng.standard_normal(nobs), z, *controls
    groups = {"groups": rng.integers(count, size=nobs)}

    def fit():
        return model_of(*data).fit("cluster", groups)

    def job(name, *args):
        return lambda: getattr(fit(), name)(*args, bootstrap=9999)

    jobs = {f"test, {method}": job("weak_iv_test", {0: 0}, method) for method in ("ar", "wald")}
    jobs |= {f"set, {method}": job("conf_set", 0, method) for method in ("ar", "wald")}
    alone, *times = best_times([fit, *jobs.values()], 5)
    print(f"9,999 draws, {nobs:,} rows, {count} clusters (target for a test: 5x the fit)")
    for label, seconds in zip(jobs, times, strict=True):
        print(f"    {label}: {seconds / alone - 1:.1f}x the fit's {1000 * alone:.3g} ms")


def show_clusters(draws):
    print(f"Percent of true nulls rejected with 12 unequal clusters, {draws:,} samples")
    for label, slope in (("almost irrelevant", 0.02), ("strong", 1.0)):
        sizes = cluster_sizes(draws, slope=slope)
        print(f"    {label}:", ", ".join(f"{test} {size:.1f}" for test, size in sizes.items()))


def run(draws=DRAWS):
    warnings.simplefilter("ignore", InferenceWarning)
    bootstrap_speed()
    har_speed()
    if folder := os.environ.get("OIV_REFERENCE_DATA"):
        military_news(folder)
    show_clusters(2 * draws)
    print(f"Coverage, median length and power of 95% Wald / AR sets, {draws:,} samples")
    show_series(SERIES, ("HAR", "EWC", "HAC"), draws)
