"""West's optimality condition on a sample, solved with shrinkage.

Terms that are orthogonal to the homoskedastic instrument say nothing of the regressors. Under
heteroskedasticity their moments are still correlated with its moment, and the condition holds once
that correlation has been regressed out.
"""

from collections.abc import Iterable

import numpy as np
from scipy import linalg

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.instruments.combined import LEAST_NOVELTY
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.least_squares import whitening
from statsmodels_oiv.smoothers.evidence import entry_weight, joint_excess
from statsmodels_oiv.smoothers.protocol import LEAST_ROWS

# Where the forecasts are wrong, the terms do tell of the regressors, and a correction can cancel
# the instrument's correlation with them. It may cost at most this share of it.
_MOST_LOSS = 0.2


def correction(
    base: FloatArray,
    blocks: Iterable[tuple[FloatArray, float]],
    errors: FloatArray,
    regressors: FloatArray,
    covariance: Covariance,
    dependence: Dependence,
) -> tuple[FloatArray, int, float]:
    """What the instrument `base`, (n, s, k), must add to answer heteroskedasticity.

    `base` is the linear projection of the regressors on all the terms. `blocks` are sets of terms,
    (n, s, m), the best first, each with the t statistic at which it begins to enter. A block's
    weights are shrunk by their sampling noise, so that with no evidence of heteroskedasticity
    nothing is added. Each observation gets the weights that are fitted without its own group.
    `errors`, (n, s), and `regressors` are filtered, with uncorrelated equations of unit variance.

    It also returns how many terms were given any weight, and the effective number of weights.
    """
    shape = base.shape

    def times_errors(terms: FloatArray) -> FloatArray:
        """The moments of `terms`, which have a row for each equation of each period."""
        return np.einsum("tsm,ts->tm", terms.reshape(*errors.shape, terms.shape[1]), errors)

    base, regressors = (each.reshape(errors.size, -1) for each in (base, regressors))
    basis, loadings = linalg.qr(base, mode="economic", check_finite=False)
    own = covariance.of_sum(times_errors(basis))
    whiten = whitening(own, share=1e-10)
    scores, loadings = times_errors(basis @ whiten), whiten.T @ own @ loadings
    # Rescaled so that their product with the instrument starts as the identity.
    regressors = linalg.qr(regressors, mode="economic", check_finite=False)[0]
    regressors = regressors @ np.linalg.pinv((basis @ whiten).T @ regressors)
    jacobian = np.eye(whiten.shape[1])

    change, n_terms, n_fitted = np.zeros_like(base), 0, 0.0
    earlier = np.empty((len(base), 0))
    for block, hurdle in blocks:
        terms = _novel_part(block.reshape(errors.size, -1), basis)
        if not terms.size:
            continue
        basis = np.hstack([basis, terms])
        # Moments that are uncorrelated with the earlier ones can be judged on their own.
        terms -= earlier @ (times_errors(earlier).T @ covariance.weigh(times_errors(terms)))
        weighted = covariance.weigh(moments := times_errors(terms))
        whiten = whitening(weighted.T @ moments, share=1e-10)
        whiten = whiten[:, _is_spread(terms @ whiten)]
        terms, moments, weighted = terms @ whiten, moments @ whiten, weighted @ whiten
        earlier = np.hstack([earlier, terms])
        slopes = weighted.T @ scores
        left = scores - moments @ slopes
        gain = np.sum(slopes**2)
        # The noise is at least that of independent observations, which is quick to find.
        noise = np.sum(moments**2, axis=1) @ np.sum(left**2, axis=1)
        if _share(gain, noise, slopes.size, hurdle) == 0:
            continue
        own_part = _own_part(terms, moments, weighted, left, dependence)
        noise = max(noise, np.sum(times_errors(own_part) * covariance.weigh(left)))
        share = _share(gain, noise, slopes.size, hurdle)
        if share == 0:
            continue
        slopes *= share
        loss = slopes.T @ (terms.T @ regressors)
        before, after = (linalg.svdvals(matrix)[-1] for matrix in (jacobian, jacobian - loss))
        if after < min(before, 1 - _MOST_LOSS):
            affordable = max(before - 1 + _MOST_LOSS, 0.0) / (before - after)
            share, slopes, loss = share * affordable, slopes * affordable, loss * affordable
        change -= (terms @ slopes - share * own_part) @ loadings
        scores -= moments @ slopes
        n_terms, jacobian = n_terms + terms.shape[1], jacobian - loss
        n_fitted += share * noise * len(errors) / scores.shape[1]
    return change.reshape(shape), n_terms, float(n_fitted)


def _share(gain: float, noise: float, count: int, hurdle: float) -> float:
    """James and Stein's factor for `count` weights, as far as their `gain` is more than chance."""
    if gain <= noise:
        return 0.0
    return float(
        entry_weight(joint_excess(count * gain / noise, count) - hurdle) * (1 - noise / gain)
    )


def _own_part(
    terms: FloatArray,
    moments: FloatArray,
    weighted: FloatArray,
    left: FloatArray,
    dependence: Dependence,
) -> FloatArray:
    """What each observation's own group adds to the fit ``terms @ weighted.T @ scores``.

    `left` is what that regression on the `moments` leaves of the scores.
    """
    n_equations = len(terms) // len(moments)
    # As in a regression, the residuals understate the errors by the observations' leverage. With a
    # kernel in the weights that is only approximate and can reach one, so it is cut at a half.
    leverage = np.einsum("tm,tm->t", moments, weighted)
    left = left.T / (1 - np.minimum(leverage, 1 / 2))
    total = np.zeros((len(left), len(terms)))
    for term, moment in zip(terms.T, weighted.T, strict=True):
        total += term * dependence.group_sums(left * moment).repeat(n_equations, axis=1)
    return total.T


def _novel_part(block: FloatArray, basis: FloatArray) -> FloatArray:
    """Orthonormal columns for what `block` adds to the orthonormal `basis`."""
    block = block / (np.linalg.norm(block, axis=0) + np.finfo(float).tiny)
    block -= basis @ (basis.T @ block)
    return block @ whitening(block.T @ block, size=LEAST_NOVELTY)


def _is_spread(terms: FloatArray) -> BoolArray:
    """The terms that lie on enough observations for the variance of their moments to be judged.

    What distant lags add to the nearer ones may lie in the first few rows of the series.
    """
    squares = terms**2
    return squares.sum(axis=0) ** 2 >= LEAST_ROWS * np.sum(squares**2, axis=0)
