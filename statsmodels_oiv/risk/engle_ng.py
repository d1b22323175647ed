"""Engle and Ng's variance: a spline in recent shocks, plus a share of the last variance.

It is fitted in the form ``h[t] = beta * h[t-1] + (1 - beta) * news[t] @ weights``, which keeps
the weights' scale apart from the persistence. The columns of ``news``, a constant and the spline's
pieces, are non-negative and of mean one, so non-negative weights keep ``h`` positive.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.exceptions import ConvergenceError
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.risk.variance import Shocks, VarianceFit

_MOST_BINS, _MOST_LAGS = 20, 10
_LEAST_CONSTANT = 1e-4
_MOST_BETA = 0.998
# The likelihood often has one peak with short memory and one with long.
_STARTING_BETAS = (0.3, 0.85)
_FLAT = 1e-4
_ROUGH, _EXACT = 1e-7, 1e-11
# The stand-in for a flat fit; with two quadratic bins, GARCH(1,1) with alpha 0.05 and beta 0.9.
_STAND_IN_SHARE, _STAND_IN_BETA = 0.5, 0.9
_GRADIENT_TOLERANCE = 1e-2


class _Fit(NamedTuple):
    bic: float
    bins: int
    lags: int
    params: FloatArray  # the constant's weight, those of each lag's pieces, and beta


@dataclass(frozen=True, kw_only=True)
class EngleNgVariance:
    """The spline news-impact model of Engle and Ng (1993); ``RiskIV(variance="engle-ng")``.

    ``h[t] = omega + f_1(e[t-1]) + ... + f_p(e[t-p]) + beta * h[t-1]``, by Gaussian
    quasi-likelihood. Each ``f`` is zero at zero and does not fall with the size of the shock,
    which keeps the variance positive. Its knots split the shocks on each side of zero into bins
    of equal counts.

    Parameters
    ----------
    bins : int, optional
        The number of bins, an even number: half of them lie on each side of zero.
    lags : int, optional
        The number p of shocks. Bins and lags that are not given start at 2 and 1, and grow while
        that lowers BIC.
    degree : {2, 1}
        Within a bin, ``f`` is linear in this power of the shock's size. 2 holds GARCH and
        GJR-GARCH as special cases; 1 is Engle and Ng's own spline.
    """

    bins: int | None = None
    lags: int | None = None
    degree: int = 2

    def __post_init__(self) -> None:
        check_count("degree", self.degree, most=2)
        if self.lags is not None:
            check_count("lags", self.lags, most=_MOST_LAGS)
        if self.bins is not None:
            check_count("bins", self.bins, least=2, most=_MOST_BINS)
            if self.bins % 2:
                raise ValueError(f"bins must be even, half on each side of zero, not {self.bins}.")

    def fit_variance(self, shocks: Shocks) -> VarianceFit:
        """Estimate the conditional variance at every row."""
        scale = np.sqrt(np.mean(shocks.residual**2))
        # Rounded, the same data in other units lead the optimiser along the same path.
        errors, timeline = (shocks.residual / scale).round(8), shocks.timeline

        @cache
        def likelihood(bins: int, lags: int) -> _Likelihood:
            pieces = self._pieces(errors, errors, bins) - 1
            news = np.hstack([timeline.shift(pieces, lag + 1) for lag in range(lags)])
            return _Likelihood(errors**2, news, timeline)

        def fit(bins: int, lags: int, betas: Sequence[float], tolerance: float) -> _Fit:
            deviance, params = _maximise(likelihood(bins, lags), betas, tolerance)
            return _Fit(deviance + len(params) * np.log(len(errors)), bins, lags, params)

        best = fit(self.bins or 2, self.lags or 1, _STARTING_BETAS, _EXACT)
        while True:
            # A larger model is tried roughly, from the peak in hand, and fitted in full if it wins.
            start = [float(np.clip(best.params[-1], *_STARTING_BETAS))]
            steps = [best]
            if self.bins is None and best.bins < _MOST_BINS:
                steps.append(fit(best.bins + 2, best.lags, start, _ROUGH))
            if self.lags is None and best.lags < _MOST_LAGS:
                steps.append(fit(best.bins, best.lags + 1, start, _ROUGH))
            winner = min(steps, key=lambda step: step.bic)
            if winner is best:
                break
            best = fit(winner.bins, winner.lags, sorted({*_STARTING_BETAS, *start}), _EXACT)

        params, note = best.params, ""
        if params[1:-1].sum() < _FLAT:
            params = _even_params(len(params) - 2, _STAND_IN_SHARE, _STAND_IN_BETA)
            note = (
                "Past shocks do not raise the variance in this sample, so the Engle-Ng fit is "
                "constant. A fixed moving average of them stands in as the instrument. The "
                "coefficient of risk is probably not identified: go by its LM set."
            )
        grid = np.union1d(np.linspace(errors.min(), errors.max(), 200), _kinks(errors, best.bins))
        pieces = self._pieces(grid, errors, best.bins) - 1
        impact = params[:-1].sum() + (1 - params[-1]) * pieces @ params[1 : 1 + pieces.shape[1]]
        return VarianceFit(
            scale**2 * likelihood(best.bins, best.lags).variance(params)[0],
            {"bins": best.bins, "lags": best.lags, "beta": float(params[-1])},
            (scale * grid, scale**2 * impact),
            note,
            is_stand_in=bool(note),
        )

    def _pieces(self, points: FloatArray, errors: FloatArray, bins: int) -> FloatArray:
        """How far `points` reach into each bin, over the mean of that for `errors`."""
        columns = []
        for sign in (-1, 1):
            sizes, known = (np.maximum(sign * x, 0) ** self.degree for x in (points, errors))
            if known.any():
                knots = [0.0, *_inner_knots(known, bins), np.inf]
                columns += [
                    (sizes.clip(low, high) - low) / np.mean(known.clip(low, high) - low)
                    for low, high in pairwise(knots)
                ]
        return np.column_stack(columns)


def _inner_knots(sizes: FloatArray, bins: int) -> FloatArray:
    """The order statistics that split the positive `sizes` into half of the bins."""
    positive = sizes[sizes > 0]
    if bins == 2 or not len(positive):
        return np.empty(0)
    inner = np.quantile(positive, np.arange(1, bins // 2) / (bins // 2), method="lower")
    return np.unique(inner[inner < positive.max()])


def _kinks(errors: FloatArray, bins: int) -> FloatArray:
    return np.concatenate([-_inner_knots(-errors, bins), [0.0], _inner_knots(errors, bins)])


def _even_params(count: int, share: float, beta: float) -> FloatArray:
    """Parameters that spread `share` of a unit variance evenly over `count` pieces."""
    return np.array([1 - share, *np.full(count, share / count), beta])


class _Likelihood:
    """The Gaussian quasi-likelihood of `squares`, given the centred columns of `news`."""

    def __init__(self, squares: FloatArray, news: FloatArray, timeline: Timeline) -> None:
        self.squares, self.news = squares, news
        # The recursion's bidiagonal matrix, less its unit diagonal, for a beta of 1.
        self._band = np.zeros((2, len(squares)), order="F")
        self._band[0, timeline.reaches(1)] = -1.0

    def variance(self, params: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The variance, which starts each run at its average, and the discounted news in it."""
        discounted = self._filter(self.news @ params[1:-1], params[-1], "T")
        return params[:-1].sum() + (1 - params[-1]) * discounted, discounted

    def mean_deviance(self, params: FloatArray) -> tuple[float, FloatArray]:
        """Minus twice the mean log-likelihood, and its gradient by the transposed filter."""
        variance, discounted = self.variance(params)
        ratio = self.squares / variance
        slope = (1 - ratio) / variance
        adjoint = (1 - params[-1]) * self._filter(slope, params[-1], "N")
        gradient = np.full(len(params), slope.sum())
        gradient[1:-1] += adjoint @ self.news
        gradient[-1] = -(adjoint * self._band[0])[1:] @ discounted[:-1] - slope @ discounted
        return (np.log(variance) + ratio).sum() / len(ratio), gradient / len(ratio)

    def _filter(self, values: FloatArray, beta: float, transpose: str) -> FloatArray:
        # Building a BandedFilter for each beta would cost more than all the rest.
        return lapack.dtbtrs(beta * self._band, values, uplo="U", trans=transpose, diag="U")[0]


def _maximise(
    likelihood: _Likelihood, betas: Sequence[float], tolerance: float
) -> tuple[float, FloatArray]:
    """The lowest deviance that is reached from the starting values, and its parameters."""
    count = likelihood.news.shape[1]
    lower = np.array([_LEAST_CONSTANT, *np.zeros(count + 1)])
    upper = np.array([*np.full(count + 1, np.inf), _MOST_BETA])
    runs = [
        optimize.minimize(
            likelihood.mean_deviance,
            _even_params(count, 0.5, beta),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(lower, upper),
            options={"ftol": tolerance, "gtol": 1e-6},
        )
        for beta in betas
    ]
    # A line search can give up at the optimum itself, where only rounding error is left.
    converged = [
        run
        for run in runs
        if run.success
        or abs((run.x - run.jac).clip(lower, upper) - run.x).max() < _GRADIENT_TOLERANCE
    ]
    if not converged:
        raise ConvergenceError(
            "The Engle-Ng likelihood could not be maximised. Look for outliers and runs of equal "
            'values in the series, or use variance="kernel".'
        )
    best = min(converged, key=lambda run: run.fun)
    return best.fun * len(likelihood.squares), best.x
