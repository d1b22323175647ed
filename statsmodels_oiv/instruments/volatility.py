"""The part of the conditional variance that follows time, and that no instrument shows."""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.linalg import lapack

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.shrinkage import ramp
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.smoothers.protocol import variance_floor

VOLATILITIES = ("slow", "past")
# Half-lives of the drift, in units of n ** (2/3). A weight that rests on h neighbours biases a t
# statistic by up to sqrt(n) / h if errors move later volatility, and this rate makes that vanish.
_SLOW_HALF_LIVES = (0.15, 0.4, 1.0)
_PAST_HALF_LIVES = (1.5, 3.0, 6.0, 12.0)
_PAST_SHARES = (0.7, 1.0)
# The gain in quasi-likelihood over which a moving scale takes over from the one in hand.
_EVIDENCE = (1.0, 7.0)
_FEEDBACK_HALF_LIFE, _FEEDBACK_T = 5.0, (2.0, 3.5)


def time_scales(
    volatility: str, white: FloatArray, errors: FloatArray, timeline: Timeline, ma_order: int
) -> FloatArray | None:
    """The root of `time_variance` for each equation, (n, s); None if all are constant."""
    pairs = zip(white.T, errors.T, strict=True)
    factors = [time_variance(volatility, *pair, timeline, ma_order) for pair in pairs]
    if all(factor is None for factor in factors):
        return None
    return np.sqrt([np.ones(len(white)) if f is None else f for f in factors]).T


def time_variance(
    volatility: str, white: FloatArray, errors: FloatArray, timeline: Timeline, ma_order: int
) -> FloatArray | None:
    """A factor of each row's variance, or None where a constant does as well.

    `white` are the filtered errors and `errors` the plain ones, both (n,) and over the standard
    deviation that the instruments imply. Absolute values are averaged, as squares would let one
    outlier set the weights of all its neighbours.
    """
    sizes = np.abs(white) / np.abs(white).mean()
    average = _Averages(timeline, ma_order)
    half_lives = len(sizes) ** (2 / 3) * np.array(_SLOW_HALF_LIVES)
    sums = [average.sums(sizes, half_life) for half_life in half_lives]

    def drift(weight_of_later: float) -> FloatArray:
        pairs = zip(sums, half_lives, strict=True)
        paths = [_mean(before + weight_of_later * after, h) for (before, after), h in pairs]
        return _averaged(sizes, np.ones(len(sizes)), paths)

    scale = drift(1.0)
    if (scale != 1).any() and (feedback := _feedback(white / scale, average)):
        scale = drift(1 - feedback)
    if volatility == "past":
        # The filtered errors hold later ones, so only the plain errors are known from the past.
        known = np.abs(errors) / np.abs(errors).mean()
        recent = [_mean(average.sums(known, h)[0], h) for h in (*_PAST_HALF_LIVES, half_lives[0])]
        mixed = [1 - share + share * path for path in recent for share in _PAST_SHARES]
        # The drift has seen later rows, so likelihood would always prefer it. Both get a half.
        scale = np.sqrt(scale * _averaged(sizes, np.ones(len(sizes)), mixed))
    if (scale == 1).all():
        return None
    variance = np.maximum(scale**2, variance_floor(scale**2))
    return variance / variance.mean()


def _feedback(errors: FloatArray, average: _Averages) -> float:
    """From 0 to 1, how plainly an error's sign moves later volatility, as in stock returns.

    Later rows would then give less weight to errors of one sign, which biases the estimate.
    """
    sizes = np.abs(errors) / np.abs(errors).mean()
    before, after = average.sums(sizes - 1, _FEEDBACK_HALF_LIFE)
    products = errors * (after - before)[:, 0]
    return ramp(abs(products.sum()) / (np.linalg.norm(products) or 1.0), *_FEEDBACK_T)


def _averaged(sizes: FloatArray, base: FloatArray, scales: list[FloatArray]) -> FloatArray:
    """The `scales` averaged by Laplace's quasi-likelihood, as far as they beat `base`."""
    losses = np.array([np.log(scale).sum() + (sizes / scale).sum() for scale in (base, *scales)])
    gains = (losses[0] - losses[1:]) / max(np.var(sizes / scales[0]), 1e-3)
    share = ramp(gains.max(), *_EVIDENCE)
    return base + share * (special.softmax(gains / 2) @ scales - base) if share else base


class _Averages:
    """Exponentially weighted means within each series, without a row and its `gap` neighbours."""

    def __init__(self, timeline: Timeline, gap: int) -> None:
        position, series, self._skip = timeline.position, timeline.series, gap + 1
        self._steps, self._leaps = (
            np.where(series[k:] == series[:-k], position[k:] - position[:-k], np.inf)
            for k in (1, self._skip)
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


def _mean(sums: FloatArray, half_life: float) -> FloatArray:
    """Where a series is short of neighbours, average ones make up the weight of one side."""
    total, mass = sums.T
    lacking = np.maximum(half_life / np.log(2) - mass, 0.0) + 0.02 * half_life
    return (total + lacking) / (mass + lacking)
