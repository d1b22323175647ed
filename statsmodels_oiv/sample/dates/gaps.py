"""The one rule for gaps that need a look, as those of a misread code of dates do."""

import numpy as np

from statsmodels_oiv._checks import warn
from statsmodels_oiv.sample.dates.calendar import Calendar

# The share of its observations that a fit may lose to gaps without a warning.
_MOST_LOST = 0.05
# Gaps are regular if there are this many, and this share lie at about the usual distance.
_LEAST_GAPS, _LEAST_ALIKE = 4, 0.75


def is_costly(n_lost: int, n_used: int) -> bool:
    return n_lost > _MOST_LOST * (n_lost + n_used)


def warn_of_gaps(calendar: Calendar | None, n_used: int = 0, n_lost: int = 0) -> None:
    """Warn if the gaps recur regularly, or cost a fit of `n_used` rows too many others."""
    if calendar is None or not calendar.n_gaps:
        return
    is_regular = recur_regularly(calendar)
    if not is_regular and not is_costly(n_lost, n_used):
        return
    effects = []
    if is_regular:
        effects.append("recur in a regular pattern")
    if n_lost > 0:
        effects.append(f"cost the fit {n_lost} of {n_lost + n_used} observations")
    warn(
        f"{calendar.clock.label} has {calendar.n_gaps} gap(s), where a period is "
        f"{calendar.step.name}. They {' and '.join(effects)}. If they come from how time is coded, "
        "or the frequency changes, pass time= as datetimes or as consecutive whole numbers, or "
        "time=False to take the rows as they lie. If they are real, the fit is right, and a blank "
        "row for each absent period stops this warning."
    )


def recur_regularly(calendar: Calendar) -> bool:
    """Whether the periods that no series has come at even intervals."""
    before_gaps = calendar.sequence[np.flatnonzero(calendar.steps > 1)]
    starts = np.unique(calendar.periods[before_gaps]) + 1
    starts = starts[~np.isin(starts, calendar.periods)]
    if len(starts) < _LEAST_GAPS:
        return False
    distances = np.diff(starts)
    usual = np.median(distances)
    return bool(np.mean(abs(distances - usual) <= 0.1 * usual) >= _LEAST_ALIKE)
