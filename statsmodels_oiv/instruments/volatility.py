"""The part of the conditional variance that follows time, and that no instrument shows."""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.linalg import lapack

from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.smoothers.evidence import entry_threshold, entry_weight, weight_for_gain
from statsmodels_oiv.smoothers.protocol import variance_floor

VOLATILITIES = ("slow", "past")
# The longest half-life is the sample size to this power. If errors move later volatility, a weight
# that rests on h neighbours biases a t statistic by up to sqrt(n) / h, and that must vanish.
_RATE = 2 / 3
# Each half-life is this many times the next. The drift takes the first `_N_SLOW` of them.
_HALF_LIFE_RATIO = 2.5
_N_SLOW = 3


def time_scales(
    volatility: str, white: FloatArray, errors: FloatArray, timeline: Timeline, gap: int
) -> FloatArray | None:
    """The root of `time_variance` for each equation, (n, s); None if all are constant."""
    pairs = zip(white.T, errors.T, strict=True)
    factors = [time_variance(volatility, *pair, timeline, gap) for pair in pairs]
    if all(factor is None for factor in factors):
        return None
    return np.sqrt([np.ones(len(white)) if f is None else f for f in factors]).T


def time_variance(
    volatility: str, white: FloatArray, errors: FloatArray, timeline: Timeline, gap: int
) -> FloatArray | None:
    """A factor of each row's variance, or None where a constant does as well.

    `white` are the filtered errors and `errors` the plain ones, both (n,) and over the standard
    deviation that the instruments imply. A row and its `gap` neighbours are left out. Absolute
    values are averaged, as squares would let one outlier set the weights of all its neighbours.
    """
    sizes = np.abs(white) / np.abs(white).mean()
    average = _Averages(timeline, gap)
    longest = len(sizes) ** _RATE
    half_lives = longest / _HALF_LIFE_RATIO ** np.arange(np.log(longest) / np.log(_HALF_LIFE_RATIO))
    slow = half_lives[:_N_SLOW]
    sums = [average.sums(sizes, half_life) for half_life in slow]

    def drift(weight_of_later: float) -> FloatArray:
        pairs = zip(sums, slow, strict=True)
        paths = [_mean(before + weight_of_later * after, h) for (before, after), h in pairs]
        return _averaged(sizes, paths)

    scale = drift(1.0)
    if (scale != 1).any():
        feedback = _feedback(white / scale, average, slow[-1])
        if feedback > 0:
            scale = drift(1 - feedback)
    if volatility == "past":
        # The filtered errors hold later ones, so only the plain errors are known from the past.
        known = np.abs(errors) / np.abs(errors).mean()
        recent = [_mean(average.sums(known, h)[0], h) for h in half_lives]
        # The drift has seen later rows, so likelihood would always prefer it. Both get a half.
        scale = np.sqrt(scale * _averaged(sizes, recent))
    if (scale == 1).all():
        return None
    variance = np.maximum(scale**2, variance_floor(scale**2))
    return variance / variance.mean()


def _feedback(errors: FloatArray, average: _Averages, half_life: float) -> float:
    """From 0 to 1, how plainly an error's sign moves later volatility, as in stock returns.

    Later rows would then give less weight to errors of one sign, which biases the estimate.
    """
    sizes = np.abs(errors) / np.abs(errors).mean()
    before, after = average.sums(sizes - 1, half_life)
    products = errors * (after - before)[:, 0]
    statistic = abs(products.sum()) / (np.linalg.norm(products) or 1.0)
    return float(entry_weight(statistic - entry_threshold(len(errors))))


def _averaged(sizes: FloatArray, scales: list[FloatArray]) -> FloatArray:
    """The `scales` averaged by Laplace's quasi-likelihood, as far as they beat a constant of 1."""
    losses = np.array([np.log(scale).sum() + (sizes / scale).sum() for scale in scales])
    dispersion = np.var(sizes / scales[0]) + 1 / len(sizes)
    gains = 2 * (sizes.sum() - losses) / dispersion
    share = weight_for_gain(gains.max(), entry_threshold(len(sizes), len(scales)))
    if share == 0:
        return np.ones(len(sizes))
    return 1 + share * (special.softmax(gains / 2) @ scales - 1)


class _Averages:
    """Exponentially weighted means within each series, without a row and its `gap` neighbours."""

    def __init__(self, timeline: Timeline, gap: int) -> None:
        position, series, self._skip = timeline.position, timeline.series, gap + 1
        self._steps, self._leaps = (
            _distances(position, series, rows_apart) for rows_apart in (1, self._skip)
        )

    def sums(self, values: FloatArray, half_life: float) -> tuple[FloatArray, FloatArray]:
        """The discounted sums of `values` and of ones, (n, 2), over earlier and over later rows."""
        nobs, skip = len(values), self._skip
        band = np.zeros((2, nobs), order="F")
        band[0, 1:] = -np.exp2(-self._steps / half_life)
        columns = np.array([values, np.ones(nobs)]).T
        links = np.exp2((1 - self._leaps) / half_life)[:, None]
        before, after = np.zeros((2, 2, nobs)).swapaxes(1, 2)
        before[skip:] = links * lapack.dtbtrs(band, columns, "U", "T", "U")[0][:-skip]
        after[:-skip] = links * lapack.dtbtrs(band, columns, "U", "N", "U")[0][skip:]
        return before, after


def _distances(position: IntArray, series: IntArray, rows_apart: int) -> FloatArray:
    """The periods between rows that lie so far apart; one number if it is the same for all."""
    same_series = series[rows_apart:] == series[:-rows_apart]
    distances = np.where(same_series, position[rows_apart:] - position[:-rows_apart], np.inf)
    return distances[:1] if (distances == distances[:1]).all() else distances


def _mean(sums: FloatArray, half_life: float) -> FloatArray:
    """Average neighbours make up the weight of one side where a series is short, and add one."""
    total, mass = sums.T
    lacking = np.maximum(half_life / np.log(2) - mass, 0.0) + 1
    return (total + lacking) / (mass + lacking)
