"""Monte Carlo comparison of estimators on a design."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from statsmodels_oiv._checks import check_count, warn
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.studies.design import Design
from statsmodels_oiv.studies.runner import replicate

_INTERVALS = ("wald", "ar", "lm", "clr")
_RESAMPLES = 400
_SPREADS: dict[str, Callable[[FloatArray], Any]] = {
    "median_bias": partial(np.median, axis=-1),
    "std": partial(np.std, axis=-1, ddof=1),
    "rmse": lambda errors: np.sqrt(np.mean(errors**2, axis=-1)),
    "iqr": partial(stats.iqr, axis=-1),
}
# Warnings are caught for a whole process, so threads take turns to keep each fit's own.
_CATCHING_WARNINGS = threading.RLock()


@dataclass(frozen=True, eq=False)
class MonteCarloResults:
    """What :func:`monte_carlo` found. Print it for a table with simulation errors.

    Attributes
    ----------
    draws : DataFrame
        A row for each estimator and repetition: the estimate, whether each interval covered and
        was unbounded, and the message of a failure or of the first warning.
    target : str
        The parameter reported on.
    truth : float
    nobs : int
    """

    draws: pd.DataFrame = field(repr=False)
    target: str
    truth: float
    nobs: int

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each repetition and a column for each estimator; NaN where a fit failed."""
        return self.draws["estimate"].unstack("estimator")[self.draws.index.unique("estimator")]

    @property
    def failures(self) -> pd.Series:
        """The message of each failed fit, by estimator and repetition."""
        return self.draws["failure"].dropna()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each estimator, computed from the fits that did not fail.

        The columns are ``bias``, ``median_bias``, ``std``, ``rmse``, ``iqr``, for each interval
        the shares ``coverage_<method>`` and ``unbounded_<method>``, and the counts of
        ``failures`` and of fits that ``warned``.
        """
        counts = self.draws[["failure", "warning"]].groupby("estimator", sort=False).count()
        return self._summary.xs("value", level=1).assign(
            failures=counts["failure"], warned=counts["warning"]
        )

    @property
    def errors(self) -> pd.DataFrame:
        """The simulation standard errors of `table`; bootstrapped for all but the means."""
        return self._summary.xs("error", level=1)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        fitted = self.draws.drop(columns=["failure", "warning"]).astype(float)
        groups = fitted.groupby("estimator", sort=False)
        return pd.concat({label: _describe(rows, self.truth) for label, rows in groups})

    def __str__(self) -> str:
        cells = self.table.astype(str)
        for name, errors in self.errors.items():
            cells[name] = self.table[name].map("{:.4g}".format) + errors.map(" ({:.2g})".format)
        reps = len(self.estimates)
        return (
            f"{self.target} = {self.truth:g}; {reps} samples of {self.nobs} rows; "
            f"simulation errors in brackets\n{cells.T.to_string()}"
        )


def monte_carlo(
    design: Design,
    estimators: Mapping[str, Any],
    *,
    nobs: int,
    reps: int = 1000,
    seed: int = 0,
    target: str | None = None,
    intervals: Sequence[str] = ("wald",),
    alpha: float = 0.05,
    n_jobs: int | None = None,
    progress: bool = True,
) -> MonteCarloResults:
    """Fit several estimators to the same simulated samples.

    Parameters
    ----------
    design : Design
    estimators : dict
        By label: a model class, which is fitted with its defaults; ``design.estimator(...)``; or
        any function of a sample that returns statsmodels-style results or just the estimate.
    nobs, reps : int
        The rows in a sample, and the number of samples.
    seed : int
        It fixes every sample, whatever the number of workers.
    target : str, optional
        The parameter to report on; by default ``design.target``.
    intervals : sequence of {"wald", "ar", "lm", "clr"}
        The confidence sets whose coverage to measure. It is NaN for results that lack them.
    alpha : float
    n_jobs : int, optional
        The number of joblib workers. By default one, or those of an enclosing
        ``joblib.parallel_config``, such as a Dask cluster's.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    MonteCarloResults

    Warns
    -----
    DataWarning
        If a fit raised an error or gave no finite estimate. Such fits are counted as failures.
    """
    check_count("nobs", nobs)
    target = design.target if target is None else target
    intervals = [intervals] if isinstance(intervals, str) else list(intervals)
    if target not in design.truth:
        raise ValueError(f"target must be one of {list(design.truth)}; got {target!r}.")
    if not set(intervals) <= set(_INTERVALS):
        raise ValueError(f"intervals must be among {_INTERVALS}; got {intervals}.")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie strictly between 0 and 1; got {alpha!r}.")
    if not (
        isinstance(estimators, Mapping) and estimators and all(map(callable, estimators.values()))
    ):
        raise TypeError("estimators must be a dict of model classes or functions, by label.")

    fits = {
        label: design.estimator(estimator) if isinstance(estimator, type) else estimator
        for label, estimator in estimators.items()
    }
    trial = _Trial(design, fits, nobs, target, intervals, alpha)
    outcomes = replicate(trial, reps, seed=seed, n_jobs=n_jobs, progress=progress)
    draws = pd.DataFrame(
        [outcome[label] for label in fits for outcome in outcomes],
        index=pd.MultiIndex.from_product([list(fits), range(reps)], names=["estimator", "rep"]),
        columns=["estimate", *trial.shares, "failure", "warning"],
    )
    results = MonteCarloResults(draws, target, design.truth[target], nobs)
    for label, messages in results.failures.groupby("estimator", sort=False):
        warn(
            f"{len(messages)} of {reps} fits of {label!r} failed and are left out of its "
            f"figures; see .failures. The first: {messages.iloc[0]}"
        )
    return results


@dataclass(frozen=True)
class _Trial:
    """One sample, and what each estimator makes of it."""

    design: Design
    fits: Mapping[str, Callable[[pd.DataFrame], Any]]
    nobs: int
    target: str
    intervals: Sequence[str]
    alpha: float

    @property
    def shares(self) -> list[str]:
        return [f"coverage_{method}" for method in self.intervals] + [
            f"unbounded_{method}" for method in self.intervals if method != "wald"
        ]

    def __call__(self, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
        data = self.design.simulate(self.nobs, rng)
        outcomes = {}
        for label, fit in self.fits.items():
            with _CATCHING_WARNINGS, warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    outcome = self._read(fit(data.copy()))
                except Exception as error:
                    outcome = {"failure": f"{type(error).__name__}: {error}"}
            if caught:
                outcome["warning"] = str(caught[0].message)
            outcomes[label] = outcome
        return outcomes

    def _read(self, results: object) -> dict[str, Any]:
        """Take what the user's estimator offers: results of any package, or bare estimates."""
        truth = self.design.truth[self.target]
        params: Any = getattr(results, "params", results)
        position = self._position(params)
        outcome = {"estimate": float(np.ravel(params)[position])}
        if not np.isfinite(outcome["estimate"]):
            raise ValueError("the estimate is not finite")
        for method in self.intervals:
            if method == "wald" and hasattr(results, "conf_int"):
                low, high = np.asarray(results.conf_int(alpha=self.alpha))[position]
                if np.isnan(high - low):
                    raise ValueError("the Wald interval is NaN")
                outcome["coverage_wald"] = float(low <= truth <= high)
            elif method != "wald" and hasattr(results, "conf_set"):
                values = results.conf_set(position, method=method, alpha=self.alpha)
                outcome[f"coverage_{method}"] = float(truth in values)
                outcome[f"unbounded_{method}"] = float(not (values.is_bounded or values.is_empty))
        return outcome

    def _position(self, params: Any) -> int:
        if isinstance(params, pd.Series) and self.target in params.index:
            return params.index.get_loc(self.target)
        if np.size(params) == 1:
            return 0
        names = list(self.design.truth)
        if isinstance(params, pd.Series) or np.size(params) != len(names):
            raise ValueError(f"the estimates must name {self.target!r}, or be an array of {names}")
        return names.index(self.target)


def _describe(rows: pd.DataFrame, truth: float) -> pd.DataFrame:
    """The figures of one estimator, and their simulation errors."""
    errors = rows["estimate"].dropna() - truth
    figures = {"bias": (errors.mean(), errors.sem())}
    sample = errors.to_numpy()
    resamples = np.random.default_rng(0).choice(sample, (_RESAMPLES, len(sample)))
    for name, statistic in _SPREADS.items():
        enough = len(sample) > 1
        figures[name] = (statistic(sample), statistic(resamples).std()) if enough else (np.nan,) * 2
    for name, flags in rows.drop(columns="estimate").items():
        figures[name] = (flags.mean(), flags.sem())
    return pd.DataFrame(figures, index=["value", "error"])
