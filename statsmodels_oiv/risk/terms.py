"""Pagan and Ullah's regressors and instruments: products of shocks, and their expectations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.least_squares import least_squares, residualize
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.risk.kernel_variance import LagKernel
from statsmodels_oiv.risk.variance import Shocks, VarianceEstimator, VarianceFit

MEANS = ("kernel", "ar", "linear")
_MOST_AR_LAGS = 12
_MOST_REFITS = 5
_LEAST_GAIN = 0.01


class ConditionalMean:
    """The mean of a series: linear in `controls`, plus a regression on its lags of one `kind`."""

    def __init__(
        self, series: FloatArray, controls: FloatArray, timeline: Timeline, kind: str
    ) -> None:
        self.tuning: dict[str, float] = {}
        self._controls, self._kernel = controls, None
        self.net_of_controls = centred = residualize(series, controls)
        if kind == "ar":
            lagged = _lags_by_bic(series, controls, timeline)
            self._controls, self.tuning = np.hstack([controls, lagged]), {"lags": lagged.shape[1]}
            centred = residualize(series, self._controls)
        elif kind == "kernel":
            self._kernel = LagKernel.tuned(series, centred, timeline)
            self.tuning = self._kernel.tuning
        self.shocks = Shocks(series, centred, self._unexplained(centred), timeline)

    def net_of(self, variances: FloatArray) -> Shocks:
        """The shocks if the mean is linear in `variances` too, by Robinson's (1988) regression."""
        centred = residualize(variances, self._controls)
        left = self._unexplained(centred)
        design = np.column_stack([np.ones(len(left)), left])
        slopes = least_squares(design, self.shocks.residual)
        return replace(
            self.shocks,
            centred=self.shocks.centred - centred @ slopes[1:],
            residual=self.shocks.residual - design @ slopes,
        )

    def _unexplained(self, values: FloatArray) -> FloatArray:
        return values - self._kernel.smooth(values)[0] if self._kernel else values


def _lags_by_bic(series: FloatArray, controls: FloatArray, timeline: Timeline) -> FloatArray:
    """The first lags of `series`, as many as BIC chooses; at their mean where a run has none."""
    most = min(_MOST_AR_LAGS, timeline.nobs // 10, int(np.median(timeline.age)))
    lagged = np.column_stack([timeline.shift(series - series.mean(), j + 1) for j in range(most)])
    rows = timeline.reaches(most)
    left = residualize(np.column_stack([series, lagged])[rows], controls[rows])
    squares = [np.mean(residualize(left[:, 0], left[:, 1 : 1 + p]) ** 2) for p in range(most + 1)]
    return lagged[:, : np.argmin(squares * len(left) ** (np.arange(most + 1) / len(left)))]


@dataclass(frozen=True, eq=False)
class RiskTerms:
    """The variances and covariances of m series, in the order of `pairs`."""

    pairs: list[tuple[int, int]]  # the two series of each term
    residuals: FloatArray  # (n, m)
    fits: list[VarianceFit]  # the expectation of each term
    mean_tuning: list[dict[str, float]]  # what was chosen for the mean of each series

    @property
    def realised(self) -> FloatArray:
        """The products of residuals, a column for each term."""
        return self.residuals[:, self.pairs].prod(axis=2)

    @property
    def expected(self) -> FloatArray:
        return np.column_stack([fit.values for fit in self.fits])


def risk_pairs(count: int, covariances: bool) -> list[tuple[int, int]]:
    """The terms of `count` series: the half-vectorised covariance matrix, or its diagonal."""
    pairs = combinations_with_replacement(range(count), 2)
    return [(first, second) for first, second in pairs if covariances or first == second]


def risk_terms(
    means: Sequence[ConditionalMean],
    pairs: list[tuple[int, int]],
    variance: VarianceEstimator | FloatArray,
    *,
    premium: bool,
) -> RiskTerms:
    """Estimate the terms' expectations, unless `variance` holds them, and finish the residuals.

    The model's own mean moves with the variance, which a few lags cannot follow. Left in the
    residual, its square is an error that the instrument predicts. With `premium` it is taken out,
    and the variance is fitted again for as long as that shrinks the residuals noticeably.
    """
    shocks = [mean.shocks for mean in means]
    fits = _expectations(shocks, pairs, variance)
    if premium:
        before, shocks = shocks, _net_of(means, fits)
        for _ in range(0 if isinstance(variance, np.ndarray) else _MOST_REFITS):
            if _gain(before, shocks) < _LEAST_GAIN:
                break
            refits = _expectations(shocks, pairs, variance)
            after = _net_of(means, refits)
            # Where the mean moves as much as the shocks do, fitting in turn can diverge.
            if _gain(shocks, after) <= 0:
                break
            before, shocks, fits = shocks, after, refits
    residuals = np.column_stack([each.residual for each in shocks])
    return RiskTerms(pairs, residuals, fits, [mean.tuning for mean in means])


def _net_of(means: Sequence[ConditionalMean], fits: list[VarianceFit]) -> list[Shocks]:
    expected = np.column_stack([fit.values for fit in fits])
    return [mean.net_of(expected) for mean in means]


def _gain(before: list[Shocks], after: list[Shocks]) -> float:
    """The fall in the logarithm of the residual variance, summed over the series."""
    both = zip(before, after, strict=True)
    return float(sum(np.log(old.residual.var() / new.residual.var()) for old, new in both))


def _expectations(
    shocks: list[Shocks], pairs: list[tuple[int, int]], variance: VarianceEstimator | FloatArray
) -> list[VarianceFit]:
    if isinstance(variance, np.ndarray):
        return [VarianceFit(column, {}) for column in variance.T]
    return [
        variance.fit_variance(shocks[i]) if i == j else _covariance(variance, shocks[i], shocks[j])
        for i, j in pairs
    ]


def _covariance(estimator: VarianceEstimator, first: Shocks, second: Shocks) -> VarianceFit:
    """From ``4 cov(a, b) = var(a + b) - var(a - b)``, with both series on one scale."""
    scales = first.residual.std(), second.residual.std()
    a, b = (
        np.array([each.series, each.centred, each.residual]) / scale
        for each, scale in zip((first, second), scales, strict=True)
    )
    if min((a[2] + b[2]).std(), (a[2] - b[2]).std()) < 1e-6:
        raise ValueError("Two of the series in risk are multiples of each other. Drop one.")
    total, difference = (
        estimator.fit_variance(Shocks(series, centred, residual, first.timeline))
        for series, centred, residual in (a + b, a - b)
    )
    return VarianceFit(
        (total.values - difference.values) * scales[0] * scales[1] / 4,
        {},
        note=total.note or difference.note,
        is_stand_in=total.is_stand_in or difference.is_stand_in,
    )
