"""The conditional moments from which every instrument is built.

An instrument asks for moments of the filtered residual ``u`` and the filtered score, and does not
care whether smoothers estimate them on a sample or quadrature computes them for a known process.
A "row" is an observation in the first case and a node of the state in the second.

With s equations, k parameters and a filter ``phi`` broadcastable to (rows, q, s, s),

    u[t] = e[t] + sum_j phi[t + j, j - 1] @ u[t + j]

and the score, minus the residual's Jacobian, is filtered alike.
"""

from typing import Protocol

from statsmodels_oiv.numerics.arrays import FloatArray


class Expectations(Protocol):
    """Moments given the instruments of a row and of all earlier rows."""

    @property
    def ma_order(self) -> int: ...

    def wold(self) -> tuple[FloatArray, FloatArray]:
        """The constant filter, (q, s, s), that makes ``u`` white, and ``E[u u']``, (s, s)."""

    def variance(self, phi: FloatArray | None) -> FloatArray:
        """``E_t[u_t u_t']``, (rows, s, s), positive definite. ``None`` is no filter."""

    def autocovariance(self, phi: FloatArray) -> FloatArray:
        """``E_t[u_{t-j} u_t']`` for j = 1..q, (rows, q, s, s), under the Wold filter `phi`."""

    def discount(self, phi: FloatArray, variance: FloatArray) -> FloatArray:
        """``-E_t[e_{t-j} u_t'] inv(variance)`` for j = 1..q, (rows, q, s, s).

        `variance` is ``self.variance(phi)``.
        """

    def score(self, phi: FloatArray | None, variance: FloatArray) -> FloatArray:
        """The expected filtered score, (rows, s, k). `variance` may serve to weight the rows."""

    def future(self, values: FloatArray, factor: float) -> FloatArray:
        """``sum_{i >= 1} factor**(i - 1) E_t[values_{t+i}]``, in the shape of `values`.

        `values`, (rows, ...), is a function of the state.
        """
