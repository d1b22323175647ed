"""Exact conditional moments of an MA(1) residual whose state is a Markov chain on a grid."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.stacked import divide_stacked
from statsmodels_oiv.numerics.wold import factor_autocovariances


def _transposed(matrices: FloatArray) -> FloatArray:
    return matrices.swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Chain:
    """The nodes of a state, and how the state moves.

    ``E_t[f_{t+1}] = evaluate @ integrate @ f``. The expectation depends on a part of the state
    only, so the vector between the two factors is short, and recursions are solved for it.
    """

    weights: FloatArray  # (rows,); the stationary probabilities
    integrate: sparse.csr_matrix
    evaluate: sparse.csr_matrix

    def mean(self, values: FloatArray) -> FloatArray:
        return np.tensordot(self.weights, values, 1)

    def ahead(self, values: FloatArray) -> FloatArray:
        """``E_t[values_{t+1}]``."""
        flat = values.reshape(len(values), -1)
        return (self.evaluate @ (self.integrate @ flat)).reshape(values.shape)

    def discounted(self, values: FloatArray, factor: FloatArray) -> FloatArray:
        """The solution of ``x_t = values_t + E_t[factor_{t+1} @ x_{t+1}]``, (rows, s, k)."""
        rows, size, _ = values.shape
        factor = np.broadcast_to(factor, (rows, size, size))
        blocks = sparse.bsr_matrix((factor.copy(), np.arange(rows), np.arange(rows + 1))).tocsr()
        integrate, evaluate = (
            sparse.kron(matrix, sparse.identity(size), "csr")
            for matrix in (self.integrate, self.evaluate)
        )
        step = integrate @ blocks
        system = sparse.csc_matrix(sparse.identity(step.shape[0]) - step @ evaluate)
        future = sparse_linalg.splu(system).solve(step @ values.reshape(rows * size, -1))
        return values + (evaluate @ future).reshape(values.shape)


@dataclass(frozen=True, eq=False)
class ExactExpectations:
    """The instrument engine's `Expectations`, for a known process."""

    chain: Chain
    omega: FloatArray  # (rows, s, s); E_t[e_t e_t']
    gamma: FloatArray  # (rows, s, s); E_t[e_{t-1} e_t']
    raw_score: FloatArray  # (rows, s, k); the expectation of minus the residual's Jacobian
    basic: FloatArray  # (rows, m); the basic instruments

    ma_order = 1

    def wold(self) -> tuple[FloatArray, FloatArray]:
        return factor_autocovariances(self.chain.mean(np.stack([self.omega, self.gamma], axis=1)))

    def variance(self, phi: FloatArray | None) -> FloatArray:
        if phi is None:
            return self.omega
        rows, size, _ = self.omega.shape
        link = self._link(phi)
        cross = self.chain.ahead(self.gamma @ _transposed(link))
        own = (self.omega + cross + _transposed(cross)).reshape(rows, -1, 1)
        both_sides = np.einsum("tac,tbd->tabcd", link, link).reshape(rows, size**2, size**2)
        return self.chain.discounted(own, both_sides).reshape(self.omega.shape)

    def autocovariance(self, phi: FloatArray) -> FloatArray:
        return (self.gamma + self._link(phi) @ self.variance(phi))[:, None]

    def discount(self, phi: FloatArray, variance: FloatArray) -> FloatArray:
        return -divide_stacked(self.gamma, variance)[:, None]

    def score(self, phi: FloatArray | None, variance: FloatArray) -> FloatArray:
        if phi is None:
            return self.raw_score
        return self.chain.discounted(self.raw_score, self._link(phi))

    def future(self, values: FloatArray, factor: float) -> FloatArray:
        total = self.chain.discounted(values.reshape(len(values), 1, -1), np.array(factor))
        return self.chain.ahead(total).reshape(values.shape)

    def moments(self, phi: FloatArray, forcing: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The Jacobian and the long-run covariance of the moment of any instrument, optimal or not.

        The moment is ``b_t' u_t``. Its covariances with all later ones add up to ``E[b_t' g_t]``,
        where ``g_t = E_t[u_t u_{t+1}' b_{t+1} + phi_{t+1} g_{t+1}]``.
        """
        link, variance = self._link(phi), self.variance(phi)
        own = self.chain.ahead((self.gamma + link @ variance) @ forcing)
        jacobian, square, cross = (
            self.chain.mean(_transposed(forcing) @ values)
            for values in (
                self.score(phi, variance),
                variance @ forcing,
                self.chain.discounted(own, link),
            )
        )
        return jacobian, square + cross + cross.T

    def _link(self, phi: FloatArray) -> FloatArray:
        return np.broadcast_to(phi[..., 0, :, :], self.omega.shape)
