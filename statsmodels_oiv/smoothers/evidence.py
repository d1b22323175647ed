"""The one rule by which evidence becomes weight. It is continuous, and so is the estimate."""

from typing import Any

import numpy as np

from statsmodels_oiv.numerics.shrinkage import ramp

# Whatever enters a fit does so over this range of its t statistic.
_ENTRY_WIDTH = 2.0


def entry_threshold(nobs: int, n_candidates: int = 1) -> float:
    """The t statistic at which one of so many candidates begins to enter a fit.

    It has half its weight where the extended BIC of Chen and Chen (2008) would admit it.
    """
    return float(np.sqrt(np.log(nobs) + 2 * np.log(max(n_candidates, 1))) - _ENTRY_WIDTH / 2)


def entry_weight(excess: Any) -> Any:
    """The weight, from 0 to 1, of what has a t statistic `excess` above its threshold."""
    return ramp(excess, 0.0, _ENTRY_WIDTH)


def weight_for_gain(gain: float, threshold: float = 0.0) -> float:
    """The weight of a fit beside a simpler one, from its `gain` on the chi-squared scale."""
    return float(entry_weight(np.sqrt(max(gain, 0.0)) - threshold))


def joint_excess(chi_squared: Any, df: Any) -> Any:
    """A chi-squared statistic on the scale of a t statistic, by Fisher's approximation."""
    return np.sqrt(2 * np.maximum(chi_squared, 0.0)) - np.sqrt(2 * df)
