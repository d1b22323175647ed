"""The robust tests of a result that release 0.1.0 stored, so that it keeps the sets it had.

That release took the fitted instrument as given if it was strong, and otherwise its terms.
"""

import numpy as np
from scipy import linalg

from statsmodels_oiv.covariance.kernel import unfiltered_maxlags
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.kernel_sums import bartlett_weights, long_run_covariance
from statsmodels_oiv.optimal.estimate import FilteredEstimate

NOTE = (
    "Release 0.1.0 stored these results. It let functions of the controls identify a coefficient, "
    "and its LM and CLR sets can be too narrow. Fit the model again to correct both."
)
_TOLERABLE_SHIFT = 0.2


def stored_problem(estimate: FilteredEstimate) -> LinearProblem:
    endogenous, fits = estimate.sample.endogenous, vars(estimate.fitted)["score_fits"]
    controls = estimate.fitted.parts.score[:, 0, ~endogenous] / estimate.scale
    excluded = estimate.instrument[:, controls.shape[1] :]
    if endogenous.any() and fits:
        spare = max(fit.n_terms for fit in fits) - len(endogenous)
        if max(spare, 1) > _TOLERABLE_SHIFT * _weakest_t(estimate):
            excluded = _basis(estimate) / estimate.scale
    return LinearProblem(estimate.endog, estimate.regressors, endogenous, excluded, controls)


def _unfiltered_problem(estimate: FilteredEstimate) -> LinearProblem:
    """Pickles with Hansen and Hodrick's covariance name this function."""
    return estimate.unfiltered_problem(stored_problem(estimate))


def _weakest_t(estimate: FilteredEstimate) -> float:
    """The robust first-stage t statistic of the worst identified combination of regressors."""
    endogenous = estimate.sample.endogenous
    own, excluded = np.hsplit(estimate.instrument, [int(np.sum(~endogenous))])
    controls, regressors = estimate.regressors[:, ~endogenous], estimate.regressors[:, endogenous]
    regressors = regressors - controls @ np.linalg.solve(own.T @ controls, own.T @ regressors)
    regressors = linalg.qr(regressors, mode="economic", check_finite=False)[0]
    left, correlations, right = np.linalg.svd(excluded.T @ regressors)
    instrument = excluded @ left[:, -1]
    scores = instrument * (regressors @ right[-1] - correlations[-1] * instrument)
    order = estimate.fitted.parts.phi.shape[1]
    lags = order and unfiltered_maxlags(order, len(scores))
    variance = long_run_covariance(
        scores[:, None], bartlett_weights(lags), estimate.sample.timeline
    )
    return float(correlations[-1] / np.sqrt(variance[0, 0] + np.finfo(float).tiny))


def _basis(estimate: FilteredEstimate) -> FloatArray:
    """The user's excluded instruments, and the other terms of the fitted scores."""
    sample = estimate.sample
    bases = [fit.basis for fit in vars(estimate.fitted)["score_fits"] if fit.basis is not None]
    controls = sample.controls[:, ls.constant_first(sample.blocks[1][:, ~sample.endogenous])]
    terms = np.column_stack([np.ones(sample.nobs), sample.excluded, *bases])
    terms[:, 1:] -= terms[:, 1:].mean(axis=0)
    keep = ls.independent_columns(ls.coordinates(controls, terms))
    return terms[:, keep[controls.shape[1] :]]
