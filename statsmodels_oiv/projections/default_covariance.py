"""Lag augmentation where the data bear it out, and otherwise a long-run covariance.

If the controls leave the instrument and the outcome unpredictable, the scores of every horizon are
serially uncorrelated, although the errors overlap (Montiel Olea and Plagborg-Møller 2021).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import signal

from statsmodels_oiv.covariance.effects import Effects
from statsmodels_oiv.linear.estimate import TwoStageEstimate
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.sample import Sample

# One-sided, at under 10% for each window: a false alarm costs only time and some precision.
_CRITICAL = 1.28
_LEAST_PERIODS, _MOST_UNITS = 30, 50


def default_covariance(
    impact: Sample, last: Sample, names: Sequence[str], reach: int
) -> tuple[str, dict[str, Any], str]:
    """The ``cov_type`` and ``cov_kwds`` for horizons 0 to `reach`, and the reason."""
    estimates, rows = [TwoStageEstimate(sample) for sample in (impact, last)], impact.rows
    series = [(e.weights(np.isin(e.sample.exog_names, names)), e.sample.rows) for e in estimates]
    shock = ls.residualize(impact.whiten(impact.endog), impact.whiten(impact.instrument))
    if np.linalg.norm(shock) > 1e-10 * np.linalg.norm(impact.blocks[2]):
        series.append((shock[:, None], rows))
    is_white = max(_persistence(v, r, reach) for each, r in series for v in each.T) < _CRITICAL
    reason = "Given the controls, the instrument " + (
        "and the outcome seem unpredictable, so the default covariance takes no lags."
        if is_white
        else "or the outcome seems serially correlated, which the default covariance allows for."
    )
    if panel := panel_covariance(rows, is_white=is_white):
        return *panel, reason
    has_dummy = max((e.leverage() + Effects.of(e.sample).leverage).max() for e in estimates) > 0.99
    return "HAR" if not is_white else "HC1" if has_dummy else "HC3", {}, reason


def panel_covariance(rows: Rows, *, is_white: bool = False) -> tuple[str, dict[str, Any]] | None:
    """For a panel with dates, whose units may share their shocks."""
    count = len(np.unique(rows.take(rows.calendar.periods))) if rows.calendar else rows.nobs
    if not rows.calendar or count == rows.nobs:
        return None
    if is_white and rows.nobs <= _MOST_UNITS * count:  # Among more, the jackknife is slow.
        return "cluster-crv3", {"groups": rows.calendar.periods}
    if is_white or count >= _LEAST_PERIODS:
        return "hac-groupsum", {"maxlags": 0 if is_white else int(1.3 * count**0.5)}
    return "cluster", {"groups": [rows.series, rows.calendar.periods]}


def is_exact(sample: Sample) -> bool:
    """Whether the outcome is a combination of the regressors, as at a normalised impact."""
    _, exog, endog = sample.blocks
    errors = sample.errors[-1 - exog.shape[1] :]
    return bool(ls.in_span(endog[:, None], exog, errors[-1:], errors[:-1])[0])


def _persistence(values: FloatArray, rows: Rows, reach: int) -> float:
    """The larger robust t statistic, of the first autocovariance and of a tapered sum of them."""
    timeline, taper = rows.timeline, np.arange(max(reach, 4), 0, -1)
    past = signal.lfilter(np.r_[0, taper], 1, timeline.spread(values, len(taper)))
    found = []
    for earlier in timeline.shift(values, 1), past[timeline.spread_rows(len(taper))]:
        products = values * earlier
        if rows.periods is not None:
            products = np.bincount(rows.periods, products)
        found.append(products.sum() / (np.linalg.norm(products) or 1.0))
    return max(found)
