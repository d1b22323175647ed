"""Pagan and Ullah's regressors and instruments: products of shocks, and their expectations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.least_squares import residualize
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.smoothers.kernel_variance import regress_on_lags
from statsmodels_oiv.smoothers.variance import Shocks, VarianceEstimator, VarianceFit


@dataclass(frozen=True, eq=False)
class RiskTerms:
    """The variances and covariances of m series, in the order of `pairs`.

    Attributes
    ----------
    pairs : list of (int, int)
        The two series of each term.
    residuals : ndarray, (n, m)
    fits : list of VarianceFit
        The expectation of each term.
    mean_tuning : list of dict
        What was chosen for the mean of each series.
    """

    pairs: list[tuple[int, int]]
    residuals: FloatArray
    fits: list[VarianceFit]
    mean_tuning: list[dict[str, float]]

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


def conditional_shocks(
    series: FloatArray, centred: FloatArray, timeline: Timeline, mean: str
) -> tuple[Shocks, dict[str, float]]:
    """Take the conditional mean out of `centred`, and say how it was tuned."""
    if mean == "linear":
        return Shocks(series, centred, centred, timeline), {}
    fitted, _, tuning = regress_on_lags(series, centred, timeline)
    return Shocks(series, centred, centred - fitted, timeline), tuning


def risk_terms(
    prepared: Sequence[tuple[Shocks, dict[str, float]]],
    pairs: list[tuple[int, int]],
    variance: VarianceEstimator | FloatArray,
    *,
    premium: bool,
) -> RiskTerms:
    """Estimate the terms' expectations, unless `variance` holds them, and finish the residuals."""
    shocks = [entry[0] for entry in prepared]
    if isinstance(variance, np.ndarray):
        fits = [VarianceFit(column, {}) for column in variance.T]
    else:
        fits = [
            variance.fit_variance(shocks[i])
            if i == j
            else _covariance(variance, shocks[i], shocks[j])
            for i, j in pairs
        ]
    residuals = np.column_stack([each.residual for each in shocks])
    if premium:
        # The model's own mean moves with the variance, which a few lags cannot follow. Left in
        # the residual, its square would be an error that the instrument predicts.
        design = np.column_stack([np.ones(len(residuals)), *(fit.values for fit in fits)])
        residuals = residualize(residuals, design)
    return RiskTerms(pairs, residuals, fits, [entry[1] for entry in prepared])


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
