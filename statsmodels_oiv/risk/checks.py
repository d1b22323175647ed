"""Checks on a series whose variance is wanted, and on a variance that the user supplies."""

import numpy as np
from scipy import stats

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline

_LEAST_ROWS = 30
_CLEAR_T_RATIO = 4.0
_MOST_PREDICTABLE = 0.2
_MOST_AUTOCORRELATION = 0.25


def check_length(timeline: Timeline) -> None:
    """Refuse a sample with too few rows that follow another."""
    count = int(timeline.reaches(1).sum())
    if count < _LEAST_ROWS or np.median(timeline.age) < 1:
        raise ValueError(
            f"Too few rows: only {count} of {timeline.nobs} observations directly follow another "
            f"of their series. A conditional variance needs at least {_LEAST_ROWS} that do, and "
            "more than half of all. Use a longer series, or one with fewer gaps."
        )


def level_note(series: FloatArray, name: str, timeline: Timeline, *, is_return: bool) -> str:
    """A caution if `series` looks like a level. Series other than returns may be persistent."""
    changes = (series - timeline.shift(series, 1))[timeline.reaches(1)]
    correlation = 1 - np.mean(changes**2) / (2 * series.var())
    limit = (0.8 if series.min() > 0 else 0.95) if is_return else 0.995
    if correlation <= limit:
        return ""
    return (
        f"{name!r} looks like prices or another level, not returns: its first autocorrelation is "
        f"{correlation:.3f}. Pass returns or growth rates, such as np.log(prices).diff()."
    )


def mean_note(centred: FloatArray, shocks: FloatArray, name: str) -> str:
    """A caution if the mean moves so much that the error in its estimate may rival the shocks."""
    share = 1 - shocks.var() / centred.var()
    if share <= _MOST_PREDICTABLE:
        return ""
    return (
        f"The estimated conditional mean accounts for {share:.0%} of the variance of {name!r}. Its "
        "errors then pass for shocks, which can pull the coefficient of risk and its sets towards "
        "zero. The LM test of a zero coefficient does not use the squared shocks."
    )


def serial_note(shocks: FloatArray, name: str, timeline: Timeline) -> str:
    """A caution if the `shocks` could be foreseen from the last, so that the mean is wrong."""
    products = shocks * timeline.shift(shocks, 1)
    correlation = products.sum() / (shocks @ shocks)
    is_clear = abs(products.sum()) > _CLEAR_T_RATIO * np.linalg.norm(products)
    if not is_clear or abs(correlation) <= _MOST_AUTOCORRELATION:
        return ""
    return (
        f"The shocks of {name!r} have a first autocorrelation of {correlation:.2f}, so their "
        'squares do not measure its conditional variance. Use mean="ar", and returns that do not '
        "overlap."
    )


def look_ahead_note(variance: FloatArray, squares: FloatArray, timeline: Timeline) -> str:
    """A caution if `variance` knows more of its own row's shock than of those on either side.

    A forecast is closest to the shock before it; a realised variance, to that of its own period.
    """
    ranks, sizes = (stats.rankdata(x) - (len(x) + 1) / 2 for x in (variance, squares))
    products = sizes * (2 * ranks - timeline.shift(ranks, 1) - timeline.shift(ranks, -1))
    if products.sum() <= _CLEAR_T_RATIO * np.linalg.norm(products):
        return ""
    return (
        "The supplied variance moves with the shock of its own period more than with those before "
        "and after, as a realised variance does. It is a valid instrument only if it is known "
        "before the period starts: if it is not, lag it by one period."
    )
