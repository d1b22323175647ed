import pickle
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from statsmodels_oiv.exceptions import DataWarning
from statsmodels_oiv.studies import Design, QuadraticHeteroskedasticity, monte_carlo


@dataclass(frozen=True)
class NormalMean(Design):
    @property
    def truth(self):
        return {"mean": 2.0}

    def _draw(self, nobs, rng):
        return {"y": 2 + rng.standard_normal(nobs)}


def t_interval(data):
    return sm.OLS(data["y"], pd.DataFrame({"mean": np.ones(len(data))})).fit()


def shifted_mean(data):
    return data["y"].mean() + 0.5


def erratic(data):
    first = data["y"].iloc[0]
    if first > 3:
        raise RuntimeError("too large")
    if first > 2:
        warnings.warn("rather large", stacklevel=1)
    return first if first > 1 else np.nan


def run(estimators, **options):
    options = {"nobs": 4, "reps": 40, "progress": False, **options}
    return monte_carlo(NormalMean(), estimators, **options)


def test_figures_and_their_errors_match_normal_theory():
    reps = 800
    results = run({"t": t_interval, "shifted": shifted_mean}, reps=reps, alpha=0.2)
    # The mean of four draws has the standard deviation 1/2.
    quartile = stats.norm.ppf(0.75)
    expected = {
        ("shifted", "bias"): (0.5, 0.5),
        ("shifted", "median_bias"): (0.5, 0.5 * np.sqrt(np.pi / 2)),
        ("shifted", "std"): (0.5, 0.5 / np.sqrt(2)),
        ("shifted", "rmse"): (np.sqrt(0.5), np.sqrt(3) / 4),
        ("shifted", "iqr"): (quartile, 0.25 / stats.norm.pdf(quartile)),
        ("t", "coverage_wald"): (0.8, 0.4),
    }
    for cell, (value, spread) in expected.items():
        error = spread / np.sqrt(reps)
        assert results.table.loc[cell] == pytest.approx(value, abs=3.5 * error), cell
        assert results.errors.loc[cell] == pytest.approx(error, rel=0.35), cell
    assert np.isnan(results.table.loc["shifted", "coverage_wald"])
    np.testing.assert_allclose(results.estimates["shifted"] - results.estimates["t"], 0.5)


def test_failures_and_warnings_are_counted():
    with pytest.warns(DataWarning, match="fits of 'erratic' failed"):
        results = run({"first": lambda data: data["y"].iloc[0], "erratic": erratic})
    first = results.estimates["first"]
    assert list(results.table.index) == list(results.estimates) == ["first", "erratic"]
    assert list(results.table["failures"]) == [0, ((first > 3) | (first <= 1)).sum()]
    assert list(results.table["warned"]) == [0, first.between(2, 3).sum()]
    assert set(results.failures) == {
        "RuntimeError: too large",
        "ValueError: the estimate is not finite",
    }
    assert results.table.loc["erratic", "bias"] == pytest.approx(
        first[first.between(1, 3)].mean() - 2
    )


def test_an_estimator_that_always_fails_has_no_figures():
    with pytest.warns(DataWarning, match="40 of 40"):
        results = run({"broken": lambda data: data["absent"]})
    assert results.errors.isna().all(axis=None)
    assert "failures" in str(pickle.loads(pickle.dumps(results)))


def test_an_estimator_cannot_spoil_the_sample_for_the_next():
    def vandal(data):
        data["y"] = 0.0
        return 0.0

    alone, after = run({"m": shifted_mean}), run({"v": vandal, "m": shifted_mean})
    pd.testing.assert_series_equal(alone.estimates["m"], after.estimates["m"])


def test_progress_goes_to_standard_error(capsys):
    run({"m": shifted_mean}, progress=True)
    printed = capsys.readouterr()
    assert not printed.out
    assert "20/40" in printed.err
    assert printed.err.endswith("40/40\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reps": 0}, "reps must be"),
        ({"nobs": 2.5}, "nobs must be"),
        ({"seed": None}, "seed must be"),
        ({"target": "slope"}, "target must be"),
        ({"intervals": ["bayes"]}, "intervals must be"),
        ({"alpha": 5}, "alpha must"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run({"m": shifted_mean}, **options)


def test_estimators_need_labels():
    with pytest.raises(TypeError, match="dict"):
        run([shifted_mean])


def least_squares(data):
    if data["y"].iloc[0] > 0:
        warnings.warn("positive start", stacklevel=1)
    return sm.OLS(data["y"], data[["x"]]).fit()


def draws(**options):
    design = QuadraticHeteroskedasticity()
    return monte_carlo(design, {"ols": least_squares}, nobs=50, reps=30, **options).draws


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_workers_do_not_change_the_numbers(backend):
    joblib = pytest.importorskip("joblib")
    with joblib.parallel_config(backend=backend):
        parallel = draws(n_jobs=2)
    pd.testing.assert_frame_equal(parallel, draws(n_jobs=1), check_exact=True)
    assert not parallel.equals(draws(seed=1))


@pytest.mark.slow
def test_the_same_call_runs_on_a_dask_cluster():
    joblib = pytest.importorskip("joblib")
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        remote = draws()
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    pd.testing.assert_frame_equal(remote, draws(n_jobs=1), check_exact=True)
