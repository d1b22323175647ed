"""The bias and the degrees of freedom of a Newey-West estimate, under a model of the errors.

The estimate for ``A'e`` is a quadratic form in the residuals ``M e``, where ``M = I - Q Q'``. For
Gaussian errors with covariance ``O``, its mean and variance are traces in ``M O M``. That is
``O - Q W' - W Q'`` with ``W = O Q - Q (Q'O Q) / 2``: a band, less a matrix of low rank.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.kernel_sums import (
    band_matrix,
    kernel_sums,
    neighbour_sums,
    two_sided,
    windows,
)
from statsmodels_oiv.numerics.timeline import Timeline

# No variance is scaled up by more than the inverse of this.
_LEAST_SHARE = 1e-4
# To count degrees of freedom, long series are summed into blocks: this many, and slowly more.
_BLOCKS = 450
_BLOCK_SIZE = 15_000
_MOST_DIRECTIONS = 6
# Each evaluation of the degrees of freedom passes over the rows.
_MOST_EVALUATIONS = 2000
_MONOMIALS_AT_ONCE = 250_000


class WorkingModel:
    """Stationary errors with the tapered autocorrelations of `residual`.

    The residuals are from a fit to the orthonormal `basis`. The estimate is of the covariance of
    ``weights.T @ e``, for orthonormal `weights` in its span, and is unbiased with ``weights @
    correction`` in their place. `lag_weights` are the kernel's, and `taper` goes further.
    """

    def __init__(
        self,
        residual: FloatArray,
        basis: FloatArray,
        weights: FloatArray,
        timeline: Timeline,
        lag_weights: FloatArray,
        taper: FloatArray,
    ) -> None:
        self._basis, self._weights, self._timeline = basis, weights, timeline
        self._lag_weights = lag_weights
        self._correlations = taper * autocorrelations(residual, timeline, len(taper))
        smooth = neighbour_sums(basis, self._correlations, timeline)
        total, loadings = basis.T @ smooth, basis.T @ weights
        self._partner = smooth - basis @ total / 2
        both = lag_weights * self._correlations[: len(lag_weights)]
        half = weights.T @ neighbour_sums(weights, both, timeline) / 2
        (nobs, count), step = weights.shape, max(_BLOCK_SIZE // weights.size, 1)
        for first in range(0, basis.shape[1], step):
            own, other = (
                part[:, first : first + step, None] * weights[:, None, :]
                for part in (basis, self._partner)
            )
            smooth = neighbour_sums(own.reshape(nobs, -1), lag_weights, timeline)
            half -= smooth.reshape(-1, count).T @ other.reshape(-1, count)
        self._root = np.linalg.cholesky(loadings.T @ total @ loadings).T
        whitener = np.linalg.solve(self._root, np.eye(len(self._root)))
        shares, axes = np.linalg.eigh(whitener.T @ (half + half.T) @ whitener)
        self._unbiased = whitener @ (axes / np.sqrt(np.maximum(shares, _LEAST_SHARE))) @ axes.T
        self.correction = self._unbiased @ self._root

    def df(self, directions: FloatArray) -> float:
        """The degrees of freedom of the Wishart law with the corrected estimate's squared error.

        The columns of `directions` are combinations of the weights. For one, this is
        Satterthwaite's number.
        """
        count = min(directions.shape[1], _MOST_DIRECTIONS)
        return max(count * (count + 1) / self._squared_error(directions), 1.0)

    def can_afford(self, n_directions: int) -> bool:
        """Whether `df_of_each` takes a bounded time for so many directions."""
        return min(n_directions, _count_quartic_terms(len(self._root))) <= _MOST_EVALUATIONS

    def df_of_each(self, directions: FloatArray) -> FloatArray:
        """`df` for each column of `directions`, none of them zero, taken alone.

        The squared error is a quartic form in the standardised direction. So its values in a
        fixed number of directions give it exactly in all the others.
        """
        size = len(self._root)
        if directions.shape[1] <= _count_quartic_terms(size):
            return np.array([self.df(direction[:, None]) for direction in directions.T])
        terms = np.array(list(combinations_with_replacement(range(size), 4)))

        def monomials(points: FloatArray) -> FloatArray:
            return (points / np.linalg.norm(points, axis=0))[terms].prod(axis=1).T

        # These points form a simplex lattice, on which a quartic form is determined.
        lattice = np.eye(size)[terms].sum(axis=1).T
        errors = [self._squared_error(d[:, None]) for d in np.linalg.solve(self._root, lattice).T]
        coefficients = np.linalg.solve(monomials(lattice), errors)
        n_blocks = 1 + directions.shape[1] * len(terms) // _MONOMIALS_AT_ONCE
        blocks = np.array_split(self._root @ directions, n_blocks, axis=1)
        return np.maximum(2 / np.concatenate([monomials(b) @ coefficients for b in blocks]), 1.0)

    def _squared_error(self, directions: FloatArray) -> float:
        directions = np.linalg.qr(self._root @ directions)[0]
        if directions.shape[1] > _MOST_DIRECTIONS:
            # A few stand for all. They range from the least biased to the most.
            axes = np.linalg.eigh(directions.T @ self._root @ self._unbiased @ directions)[1]
            chosen = np.linspace(0, len(axes) - 1, _MOST_DIRECTIONS).round().astype(int)
            directions = directions @ axes[:, chosen]
        columns = self._weights @ (self._unbiased @ directions), self._basis, self._partner
        spread = self._timeline.spread(np.hstack(columns), len(self._correlations))
        size, count = max(int((len(spread) / _BLOCKS) ** 0.8), 1), directions.shape[1]
        blocks = windows(spread, 0, size)
        weights, kernel = blocks[:, :, :count], self._lag_weights[size - 1 :: size]
        # The covariance of the block sums of columns s and t is a band less left[s] @ right[t].T.
        left = (weights.swapaxes(1, 2) @ blocks[:, :, count:]).swapaxes(0, 1)
        right = np.roll(left, self._basis.shape[1], axis=2)
        reach = -(-len(self._correlations) // size)
        lags = np.arange(-reach * size, (reach + 1) * size) - np.arange(size)[:, None]
        pairs = np.r_[1.0, self._correlations, np.zeros(2 * size)][np.abs(lags)]
        nearby = windows(weights, reach)
        error, bands = 0.0, []
        for s, t in combinations_with_replacement(range(count), 2):
            if s == t:
                smooth = (weights[:, :, s] @ pairs).reshape(len(blocks), -1, size)
            band = np.einsum("jdb,jdb->jd", smooth, nearby[..., t])
            mean, square = _traces(kernel, band, left[s], right[t])
            # What the blocks or the correction miss of the mean counts as error too.
            error += (square + 2 * (mean - (s == t)) ** 2) * (1 if s == t else 2)
            bands += [band] * (s == t)
        if count > 1:
            square = _traces(
                kernel, np.sum(bands, axis=0), np.hstack(list(left)), np.hstack(list(right))
            )[1]
        return float(error + square)


def _count_quartic_terms(n_variables: int) -> int:
    return math.comb(n_variables + 3, 4)


def autocorrelations(values: FloatArray, timeline: Timeline, count: int) -> FloatArray:
    """Those about zero, at lags 1 to `count`."""
    spread = timeline.spread(values, count)
    size = fft.next_fast_len(len(spread) + count, real=True)
    sums = fft.irfft(np.abs(fft.rfft(spread, size)) ** 2, size)
    return sums[1 : count + 1] / (sums[0] or 1.0)


def _traces(
    lag_weights: FloatArray, band: FloatArray, left: FloatArray, right: FloatArray
) -> tuple[float, float]:
    """The traces of ``K C`` and of its square, for the kernel ``K`` and ``C = G - left @ right.T``.

    Each row of `band` is the part of a row of ``G`` that is centred on the diagonal.
    """
    kernel = band_matrix(two_sided(lag_weights), band.shape[1])
    middle = kernel.shape[1] // 2
    padded = np.zeros((len(band) + 2 * middle, kernel.shape[1]))
    product = np.matmul(band, kernel, out=padded[middle : middle + len(band)])
    transposed = sliding_window_view(padded[:, ::-1], kernel.shape[1], axis=0).diagonal(0, 1, 2)
    left = kernel_sums(left, lag_weights)
    core = right.T @ left
    mixed = np.vdot(
        kernel_sums(right, lag_weights), band[:, None] @ windows(left, band.shape[1] // 2)
    )
    square = np.einsum("jd,jd", product, transposed) - 2 * mixed + np.vdot(core, core.T)
    return product[:, middle].sum() - np.trace(core), square
