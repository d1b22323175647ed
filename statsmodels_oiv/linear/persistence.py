"""The sign of a predictive regression whose Wald tests reject too often (Stambaugh 1999)."""

import numpy as np

from statsmodels_oiv.linear.estimate import TwoStageEstimate
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.sample import Sample

# Within these limits on n (1 - root) and the correlation, a 5% t test can reject 7.5% or more.
_NEAR, _CORRELATED = 50, 0.5


def nearly_integrated(sample: Sample, residual: FloatArray) -> list[str]:
    """The regressors with a root near one, given the others, whose shocks move with the error."""
    nobs, found = sample.nobs, []
    limit = min(_NEAR / nobs, 0.15)
    if sample.timeline.series.any() or not (_reversion(sample.instrument) < limit).any():
        return []
    reversion, net = _reversion(sample.exog), _reversion(TwoStageEstimate(sample).influence())
    for j in np.flatnonzero((reversion < limit) & (net < limit)):
        shocks = sample.exog[1:, j] - (1 - reversion[j]) * sample.exog[:-1, j]
        total = np.r_[0, np.cumsum(shocks - shocks.mean())]
        # An error that spans k periods moves with the sum of the next k shocks.
        for k in 2 ** np.arange(int(np.log2(max(nobs / 8, 1))) + 1):
            with np.errstate(all="ignore"):
                correlation = np.corrcoef(total[k:] - total[:-k], residual[:-k])[0, 1]
            if abs(correlation) > max(_CORRELATED, 2.5 * np.sqrt(k / nobs)):
                found.append(sample.exog_names[j])
                break
    return found


def _reversion(columns: FloatArray) -> FloatArray:
    """One less each column's first autocorrelation; NaN for a constant."""
    with np.errstate(all="ignore"):
        return np.square(np.diff(columns, axis=0)).mean(axis=0) / (2 * columns.var(axis=0))
