"""Continuously updated GMM (Hansen, Heaton and Yaron, 1996), whose criterion is S."""

from contextlib import suppress
from functools import partial

import numpy as np

from statsmodels_oiv.exceptions import ConvergenceError
from statsmodels_oiv.nonlinear.gmm import Minimum, checked, iterated
from statsmodels_oiv.nonlinear.moments import MomentConditions, inverse_root
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.solver import Linearisation, minimise_squares

# The factor by which a search may raise the residuals' kurtosis.
_MOST_CONCENTRATION = 3.0
# Values of S that differ by less than this belong to one minimum.
_TIE = 1e-4


def estimate(conditions: MomentConditions, first: FloatArray, start: FloatArray) -> Minimum:
    """The lowest minimum of S that is reached from the `first` step, two-step GMM or the `start`.

    A search that fails lower down than one that converges shows that the latter is no estimate.
    """
    positions, limit = list(range(len(first))), kurtosis_limit(conditions, first)
    updated = partial(continuously_updated, conditions, positions=positions)
    guarded, bounds = partial(updated, most_kurtosis=limit), conditions.residual.bounds
    starts = [first]
    with suppress(ConvergenceError):
        starts.append(iterated(conditions, first, 2).params)
    found = [minimise_squares(guarded, point, bounds) for point in starts]
    # From a mere guess, the search may run off to where S levels out.
    if (from_guess := minimise_squares(guarded, start, bounds)).converged:
        found.append(from_guess)
    best = min(found, key=lambda s: np.sum(updated(s.params)[0] ** 2) + _TIE * (not s.converged))
    whitener = conditions.whitener(best.params)
    checked(conditions, best, updated(best.params))
    moments, differentiate = conditions.weighted(best.params, whitener)
    return Minimum(best, whitener, moments, differentiate(), steps=len(starts) + 1)


def continuously_updated(
    conditions: MomentConditions,
    params: FloatArray,
    positions: list[int],
    most_kurtosis: FloatArray | None = None,
) -> Linearisation:
    """The moments standardised by their covariance at `params`, with Kleibergen's Jacobian.

    That is the Jacobian less its regression on the moments. It is independent of them in large
    samples, and its product with them is the exact gradient of half the S statistic.

    S is small wherever a few huge residuals dominate, however badly the model fits. So there is
    no Jacobian beyond `most_kurtosis`, which ends a search at its last point short of there.
    """
    values = conditions.residual.values(params)
    errors = conditions.filtered(values)
    root = inverse_root(conditions.variance(errors))
    whitener = np.full((conditions.count,) * 2, np.nan) if root is None else root
    moments = whitener @ conditions.total(errors)

    def jacobian() -> FloatArray:
        if most_kurtosis is not None and (_kurtosis(values) > most_kurtosis).any():
            return np.full((conditions.count, len(positions)), np.nan)
        score = conditions.filtered(conditions.residual.score(params, values, positions))
        multipliers = whitener.T @ moments
        if conditions.covariance.is_robust:
            implied = conditions.products(errors) @ multipliers
            explained = score * conditions.covariance.weigh(implied[:, None])[:, :, None]
        else:
            covariance = np.einsum("tak,tb->abk", score, errors) / len(errors)
            explained = np.einsum("abk,tb->tak", covariance, conditions.instrument @ multipliers)
        return whitener @ conditions.total(explained - score)

    return moments, jacobian


def _kurtosis(errors: FloatArray) -> FloatArray:
    squares = errors**2
    return np.mean((squares / squares.mean(axis=0)) ** 2, axis=0)


def kurtosis_limit(conditions: MomentConditions, start: FloatArray) -> FloatArray:
    """The `most_kurtosis` of a search from an estimate under a fixed weight."""
    return _MOST_CONCENTRATION * _kurtosis(conditions.residual.values(start))
