"""The Anderson-Rubin, score and likelihood-ratio statistics, for stacks of unit directions."""

from functools import cache

import numpy as np
from scipy import special

from statsmodels_oiv.inference.moments import RIDGE, Moments, complement, require_positive, solve
from statsmodels_oiv.numerics.arrays import FloatArray

_ROUNDING = 1e-9


def anderson_rubin(moments: Moments, directions: FloatArray) -> FloatArray:
    """``g' S^-1 g``, on the chi-squared scale."""
    moments, directions = moments.with_leads, moments.filtered(directions, directions)
    sums = directions @ moments.cross.T
    return np.sum(sums * solve(moments.variance(directions), sums), axis=-1)


class Decomposition:
    """Kleibergen's (2005) split of the data into the moments and a Jacobian independent of them.

    `ar`, (N,), is the Anderson-Rubin statistic, and `lm` its part in the Jacobian's direction.
    """

    def __init__(self, moments: Moments, directions: FloatArray) -> None:
        self._others = moments.filtered(complement(directions), directions[:, None, :])
        moments, directions = moments.with_leads, moments.filtered(directions, directions)
        self._moments = moments
        self._variance = moments.variance(directions)
        self._link = moments.covariance(self._others, directions[:, None, :])
        sums = directions @ moments.cross.T
        weighted = solve(self._variance, sums)
        explained = np.einsum("njlm,nm->njl", self._link, weighted)
        self._jacobian = self._others @ moments.cross.T - explained
        root = np.linalg.cholesky(self._variance)
        self._whitened = np.linalg.solve(root, self._jacobian.swapaxes(1, 2))
        span = np.linalg.qr(self._whitened)[0]
        self.ar = np.sum(sums * weighted, axis=1)
        self.lm = np.sum(np.einsum("nlj,nml,nm->nj", span, root, weighted) ** 2, axis=1)

    def strength(self) -> FloatArray:
        """The Wald statistic for the Jacobian's weakest combination of columns being zero."""
        mix = self._weakest_mix()
        other = np.einsum("nj,njp->np", mix, self._others)
        link = np.einsum("nj,njlm->nlm", mix, self._link)
        jacobian = np.einsum("nj,njl->nl", mix, self._jacobian)
        variance = self._moments.covariance(other, other)
        variance -= link @ np.linalg.solve(self._variance, link.swapaxes(1, 2))
        # Singular is legitimate here: it means a first stage that is known exactly.
        spectrum, vectors = np.linalg.eigh(variance)
        require_positive(spectrum[:, :1, None] + _ROUNDING)
        rotated = np.einsum("nlm,nl->nm", vectors, jacobian)
        return np.sum(rotated**2 / np.maximum(spectrum, RIDGE), axis=1)

    def _weakest_mix(self) -> FloatArray:
        count, width, _ = self._others.shape
        if width == 1:
            return np.ones((count, 1))
        precision = np.linalg.inv(self._variance)
        traces = np.einsum("nml,pqlm->npq", precision, self._moments.omega)
        weighted = precision[:, None] @ self._link
        noise = self._others @ traces @ self._others.swapaxes(1, 2)
        noise -= np.einsum("njlm,nklm->njk", weighted @ precision[:, None], self._link)
        signal = self._whitened.swapaxes(1, 2) @ self._whitened
        return weakest_combination(signal, noise)


def weakest_combination(signal: FloatArray, noise: FloatArray) -> FloatArray:
    """The unit vector that minimises the ratio of two quadratic forms; either may be singular."""
    total = signal + noise + RIDGE * np.eye(signal.shape[-1])
    require_positive(total)
    whitener = np.linalg.inv(np.linalg.cholesky(total))
    vectors = np.linalg.eigh(whitener @ signal @ whitener.swapaxes(-1, -2))[1]
    mix = np.einsum("...kj,...k->...j", whitener, vectors[..., 0])
    return mix / np.linalg.norm(mix, axis=-1, keepdims=True)


def quasi_likelihood_ratio(ar: FloatArray, lm: FloatArray, strength: FloatArray) -> FloatArray:
    """Moreira's statistic, written so that a huge `strength` does not cancel."""
    gap = ar - strength
    half_sum = (np.abs(gap) + np.sqrt(gap**2 + 4 * lm * strength)) / 2
    return np.where(gap >= 0, half_sum, lm * strength / np.maximum(half_sum, RIDGE))


def conditional_pvalue(
    statistic: FloatArray, strength: FloatArray, n_tested: int, n_surplus: int
) -> FloatArray:
    """The upper tail of the likelihood ratio given `strength`, by quadrature.

    The ratio is a function of independent chi-squared variables with `n_tested` and `n_surplus`
    degrees of freedom. Given the first one's share in their sum, it exceeds `statistic` when the
    sum exceeds a known bound; the share has a beta law and is integrated out.
    """
    share, weights = _beta_rule(n_tested, n_surplus)
    ratio, given = np.maximum(statistic, RIDGE**2)[:, None], np.maximum(strength, 0.0)[:, None]
    bound = ratio * (ratio + given) / (ratio + given * share)
    return np.minimum(special.chdtrc(n_tested + n_surplus, bound) @ weights, 1.0)


@cache
def _beta_rule(first: int, second: int) -> tuple[FloatArray, FloatArray]:
    # With share = sin(angle)**2 the density is smooth. The panels shrink towards zero, where the
    # integrand turns sharply when the statistic is small and the instruments are strong.
    edges = np.pi / 2 * np.concatenate([[0.0], 2.0 ** np.arange(-13, 0), [0.75, 1.0]])
    nodes, weights = np.polynomial.legendre.leggauss(14)
    widths = np.diff(edges)[:, None]
    angles = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
    density = np.sin(angles) ** (first - 1) * np.cos(angles) ** (second - 1)
    weights = (widths * weights).ravel() * density
    return np.sin(angles) ** 2, weights / weights.sum()
