"""Least squares on the dummies of one or more factors, without making the dummies.

Group means remove the factor with the most levels exactly. The effects of the others solve the
Schur complement of their normal equations, by conjugate gradients on sparse tables of counts. So
the rows are passed over twice, however slowly the iteration converges.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from statsmodels_oiv.exceptions import ConvergenceError
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.least_squares import whitening

# Relative to a column's spread. The error in a slope is of the order of its square.
_TOLERANCE = 1e-12
# A level that keeps less than this share of its weight is absorbed by the largest factor.
_NEGLIGIBLE = 1e-12
_MOST_STEPS = 100_000
# By now the factors are known to be poorly connected, and their Schur complement may be sparse.
_PATIENCE = 30


class Demeaner:
    """Removes the effects of factors, each given as codes 0, 1, ... with no level unused."""

    def __init__(self, factors: Sequence[IntArray], weights: FloatArray | None = None) -> None:
        self.factors, self.weights = tuple(factors), weights
        self.totals = [np.bincount(codes, weights) for codes in factors]
        self.by_size = sorted(range(len(factors)), key=lambda j: -len(self.totals[j]))
        self._tables: dict[tuple[int, int], sparse.csr_matrix] = {}
        self._groups: dict[tuple[int, int], int] = {}

    def split(self, columns: Sequence[FloatArray]) -> tuple[FloatArray, list[FloatArray]]:
        """The residuals (n, m) of the `columns`, and each factor's effects (levels, m).

        The effects of every factor but the largest have a weighted mean of zero.
        """
        (first, *others), weights = self.by_size, self.weights
        rest = np.array(columns, dtype=float)
        means = (rest.sum(axis=1) if weights is None else rest @ weights) / self.totals[0].sum()
        rest -= means[:, None]
        sums, squares = [np.empty((len(t), len(rest))) for t in self.totals], np.empty(len(rest))
        for i, column in enumerate(rest):
            weighted = column if weights is None else column * weights
            squares[i] = weighted @ column
            for codes, found in zip(self.factors, sums, strict=True):
                found[:, i] = np.bincount(codes, weighted)
        effects: dict[int, FloatArray] = {first: sums[first] / self.totals[first][:, None]}
        if others:
            targets = np.vstack([sums[j] for j in others]) - self._cross.T @ effects[first]
            solved = self._solve(targets, _TOLERANCE**2 * squares)
            edges = np.cumsum([len(self.totals[j]) for j in others])[:-1]
            for j, part in zip(others, np.split(solved, edges), strict=True):
                part -= self.totals[j] @ part / self.totals[j].sum()
                effects[j] = part
            effects[first] -= self._cross @ solved / self.totals[first][:, None]
        for j, part in effects.items():
            for column, values in zip(rest, part.T.copy(), strict=True):
                column -= values.take(self.factors[j])
        effects[first] += means
        return rest.T, [effects[j] for j in range(len(effects))]

    def _connected(self, a: int, b: int) -> int:
        """The number of groups into which shared rows connect the levels of two factors."""
        if (a, b) not in self._groups:
            table = self._table(a, b)
            count, size = table.shape[0], sum(table.shape)
            starts = np.pad(table.indptr, (0, size - count), "edge")
            graph = sparse.csr_matrix((table.data, table.indices + count, starts), (size, size))
            self._groups[a, b] = csgraph.connected_components(graph, False, return_labels=False)
        return self._groups[a, b]

    def rank(self, without: Sequence[int] = ()) -> int:
        """The number of effects that the factors identify; at most this, if they are over two."""
        order, count = [j for j in self.by_size if j not in without], 0
        for place, b in enumerate(order):
            shared = (self._connected(a, b) for a in order[:place])
            count += len(self.totals[b]) - int(max(shared, default=0))
        return count

    def basis(self, without: Sequence[int]) -> FloatArray:
        """An orthonormal basis of the weighted dummies that some factors leave of the others."""
        others = [j for j in self.by_size if j not in without]
        if not others:
            return np.empty((len(self.factors[0]), 0))
        dummies = np.vstack([np.diag(self.totals[j] ** -0.5)[:, self.factors[j]] for j in others]).T
        if without:
            dummies = Demeaner([self.factors[j] for j in without], self.weights).split(
                [*dummies.T]
            )[0]
        if self.weights is not None:
            dummies *= np.sqrt(self.weights)[:, None]
        return dummies @ whitening(dummies.T @ dummies, size=1e3 * _NEGLIGIBLE)

    def _table(self, a: int, b: int) -> sparse.csr_matrix:
        """The weight in each pair of levels of two factors."""
        if a == b:
            return sparse.diags(self.totals[a], dtype=float, format="csr")
        if (b, a) in self._tables:
            return self._tables[b, a].T.tocsr()
        if (a, b) not in self._tables:
            weights = np.ones(len(self.factors[a])) if self.weights is None else self.weights
            self._tables[a, b] = sparse.csr_matrix((weights, (self.factors[a], self.factors[b])))
        return self._tables[a, b]

    @cached_property
    def _cross(self) -> sparse.csr_matrix:
        first, *others = self.by_size
        return sparse.hstack([self._table(first, j) for j in others], format="csr")

    def _solve(self, targets: FloatArray, goals: FloatArray) -> FloatArray:
        """Conjugate gradients, for all columns at once, with the diagonal as preconditioner."""
        (first, *rest), cross = self.by_size, self._cross
        others = sparse.bmat([[self._table(a, b) for b in rest] for a in rest], format="csr")
        scale, totals = 1 / self.totals[first][:, None], others.diagonal()[:, None]
        diagonal = totals - cross.power(2).T @ scale
        inverse = 1 / np.where(diagonal > _NEGLIGIBLE * totals, diagonal, np.inf)
        solved, direction, schur = np.zeros_like(targets), inverse * targets, None
        sizes = np.einsum("ij,ij->j", targets, direction)
        for step in range(_MOST_STEPS):
            live = ~(sizes <= goals)
            if not live.any():
                return solved
            if step == _PATIENCE and np.sum(np.diff(cross.indptr) ** 2.0) < 50 * cross.nnz:
                schur = others - cross.T @ cross.multiply(scale)
                schur = schur if schur.nnz < 2 * cross.nnz else None
            if schur is None:
                image = others @ direction - cross.T @ (scale * (cross @ direction))
            else:
                image = schur @ direction
            curvatures = np.where(live, np.einsum("ij,ij->j", direction, image), 1)
            if not (curvatures > 0).all():
                break
            solved += live * sizes / curvatures * direction
            targets -= live * sizes / curvatures * image
            scaled, before = inverse * targets, sizes
            sizes = np.einsum("ij,ij->j", targets, scaled)
            direction = scaled + live * sizes / np.where(live, before, 1) * direction
        raise ConvergenceError(
            "The absorbed effects did not converge: the factors are too weakly connected, or the "
            "weights too unequal. Absorb fewer factors, or their interaction, as in 'firm:year'."
        )
