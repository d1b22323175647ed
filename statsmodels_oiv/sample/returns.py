"""Checks on a series whose variance is wanted, and on a variance that the user supplies."""

from __future__ import annotations

import numpy as np
from scipy import stats

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline

_LEAST_ROWS = 30
_LOOK_AHEAD_T_RATIO = 4.0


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


def look_ahead_note(variance: FloatArray, squares: FloatArray, timeline: Timeline) -> str:
    """A caution if `variance` knows more of its own row's shock than of those on either side.

    A forecast is closest to the shock before it; a realised variance, to that of its own period.
    """
    ranks, sizes = (stats.rankdata(x) - (len(x) + 1) / 2 for x in (variance, squares))
    products = sizes * (2 * ranks - timeline.shift(ranks, 1) - timeline.shift(ranks, -1))
    if products.sum() <= _LOOK_AHEAD_T_RATIO * np.linalg.norm(products):
        return ""
    return (
        "The supplied variance moves with the shock of its own period more than with those before "
        "and after, as a realised variance does. It is a valid instrument only if it is known "
        "before the period starts: if it is not, lag it by one period."
    )
