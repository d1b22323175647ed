"""The expectation of an endogenous regressor: the linear first stage, and what improves on it.

The projection on the user's instruments is fitted on all observations, as it is in 2SLS. All that
goes beyond it is predicted without each observation's own group.
"""

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.smoothers.evidence import weight_for_gain
from statsmodels_oiv.smoothers.protocol import Smoothed, Smoother, State
from statsmodels_oiv.smoothers.selection import TermSelection


def expected_regressor(
    target: FloatArray, weights: FloatArray, state: State, smoother: Smoother
) -> Smoothed:
    """Estimate the conditional expectation of `target`, so that the instruments identify it."""
    if not state.current.size:
        return smoother.smooth(target, state, role="score", weights=weights)
    fit = _with_linear_part(target, weights, state, smoother)
    # A single excluded instrument leaves nothing to select, and brings no bias of overfitting.
    if np.count_nonzero(~state.is_control) > 1 and hasattr(smoother, "smooth_first_stage"):
        return _better_of(
            fit, smoother.smooth_first_stage(target, state, weights), target, weights, state
        )
    return fit


def _with_linear_part(
    target: FloatArray, weights: FloatArray, state: State, smoother: Smoother
) -> Smoothed:
    n_linear = state.current.shape[1] + 1
    if getattr(smoother, "needs_linear_part", False):
        line = state.projection(target, weights)
        fit = smoother.smooth(target - line, state, role="score", weights=weights)
        if fit.n_terms > 1:
            description = f"linear + {fit.description}"
            return Smoothed(line + fit.values, description, n_linear + fit.n_terms - 1)
    else:
        fit = smoother.smooth(target, state, role="score", weights=weights)
        if fit.n_terms > 1:
            return fit
        # A constant would identify nothing.
        line = state.projection(target, weights)
    return Smoothed(line, "linear (the smoother found no more)", n_linear)


def _better_of(
    linear: Smoothed, selective: Smoothed, target: FloatArray, weights: FloatArray, state: State
) -> Smoothed:
    """Move from the `linear` fit to the `selective` one, as far as that predicts better."""
    columns = np.vstack([np.ones(state.nobs), state.current.T])
    given_controls = TermSelection(columns, weights, [0, *(1 + j for j in state.controls)])
    excluded = given_controls.ridge(np.flatnonzero(given_controls.is_novel), np.ones(len(columns)))
    own_part = excluded.own_part(target - linear.values, state.dependence)

    def gain_over(rival: FloatArray) -> float:
        """The fall in the sum of squared prediction errors, on the chi-squared scale."""
        errors, difference = target - selective.values, selective.values - rival
        fall = weights @ (difference * (difference + 2 * errors))
        noise = state.dependence.variance_of_sum(weights * difference * errors)
        # Where the fits differ, the errors' variance is `noise` over their squared distance.
        return float(fall * (weights @ difference**2) / noise) if noise > 0 else 0.0

    # It must beat the controls alone too, or it would predict well by identifying nothing.
    gain = min(gain_over(linear.values - own_part), gain_over(given_controls.forced_fit(target)))
    share = weight_for_gain(gain)
    return Smoothed(
        linear.values + share * (selective.values - linear.values),
        selective.description if share > 0.5 else linear.description,
        linear.n_terms + share * (selective.n_terms - linear.n_terms),
    )
