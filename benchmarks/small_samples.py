"""Coverage, length and power in short series and with few clusters, and the bootstrap's speed."""

import warnings
from functools import partial

import numpy as np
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
SERIES = {
    "local projection": (local_projection, 0.6),
    "  horizon 20": (partial(local_projection, horizon=20), 0.6),
    "  160 rows": (partial(local_projection, nobs=160), 0.6),
    "  twice the noise": (partial(local_projection, noise=2.0), 1.0),
    "overlapping": (overlapping, -0.8),
    "  24 periods": (partial(overlapping, horizon=24), -0.8),
    "  160 rows ": (partial(overlapping, nobs=160), -0.8),
    "  half the signal": (partial(overlapping, slope=0.15), -1.6),
    "  3 instruments": (partial(overlapping, width=3), -0.8),
    "persistent errors": (persistent_errors, -0.3),
    "  root 0.9": (partial(persistent_errors, root=0.9), -0.5),
    "  160 rows  ": (partial(persistent_errors, nobs=160), -0.3),
    "  half the signal ": (partial(persistent_errors, slope=0.5), -0.6),
    "  3 instruments ": (partial(persistent_errors, width=3), -0.3),
}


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


def run(draws=DRAWS):
    bootstrap_speed()
    print(f"Percent of true nulls rejected with 12 unequal clusters, {2 * draws:,} samples")
    for label, slope in (("almost irrelevant", 0.02), ("strong", 1.0)):
        sizes = cluster_sizes(2 * draws, slope=slope)
        print(f"    {label}:", ", ".join(f"{test} {size:.1f}" for test, size in sizes.items()))
    print(f"Coverage, median length and power of 95% Wald / AR sets, {draws:,} samples")
    for label, (design, false_null) in SERIES.items():
        for cov_type in ("HAR", "EWC", "HAC"):
            figures = zip(outcomes(design, false_null, cov_type, draws), (1, 2, 0), strict=True)
            cells = (f"{wald:6.{digits}f} /{ar:6.{digits}f}" for (wald, ar), digits in figures)
            print(f"    {label:<20}{cov_type}", *cells, sep="   ", flush=True)
