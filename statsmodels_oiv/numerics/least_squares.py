"""Least squares that does not depend on the units or the origin of the columns.

Tall data are reduced once, by `coordinates`, to a small matrix with the same inner products.
Ranks and regressions are then found on that matrix.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray

# A column is redundant if others leave less than this share of its spread; R's `lm` uses the same.
_RANK_TOLERANCE = 1e-7
# The same judged from sums of squares, which hold only half the digits: a share of the variance.
REDUNDANT_SHARE = 1e-9
_DOUBLE, _SINGLE = 2.0**-52, 2.0**-24
_ROUNDING = 32 * _DOUBLE
# Cholesky's relative error is about eps / rcond of the scaled Gram matrix: at most 1e-11 here.
_LEAST_GRAM_RCOND = 2e-5
# A block of this many rows stays in the processor's cache.
BLOCK_ROWS = 8192
_PROBE_ROWS = 32


def coordinates(*blocks: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """A small matrix ``C`` with ``sqrt(weights) * column_stack(blocks) = Q @ C``, Q orthonormal.

    The first column of ``Q`` is the constant. So the first row of ``C`` holds the means, and the
    other rows hold the variation about them, accurately however large the means are.
    """
    distinct, origin, places, levels = distinct_columns(blocks)
    factor = _cholesky_factor(_centred_blocks(distinct, origin, weights))
    if factor is None:
        factor = np.zeros((len(origin), len(origin)))
        for block in _centred_blocks(distinct, origin, weights):
            factor = triangular_factor(np.vstack([factor, block]))
    factor[0] += factor[0, 0] * origin
    return factor[:, places] * levels


def distinct_columns(
    blocks: Sequence[FloatArray],
) -> tuple[list[FloatArray], FloatArray, list[int], list[float]]:
    """The distinct varying columns and their rough means; each column's place and multiplier.

    Place 0 is the column of ones. Repeats are set aside as they make the Gram matrix singular.
    """
    distinct: list[FloatArray] = []
    origin, places, levels = [0.0], [], []
    seen: dict[bytes, list[int]] = {}
    step = max(1, len(blocks[0]) // _PROBE_ROWS)
    for block in blocks:
        columns = np.atleast_2d(block.T)
        probes = columns[:, ::step]
        flat = (probes == probes[:, :1]).all(axis=1).tolist()
        means = (probes.sum(axis=1) / probes.shape[1]).tolist()
        for i, column in enumerate(columns):
            if flat[i] and not np.count_nonzero(column != column[0]):
                places.append(0)
                levels.append(column[0])
                continue
            alike = seen.setdefault(probes[i].tobytes(), [])
            for place in alike:
                if not np.count_nonzero(distinct[place - 1] != column):
                    break
            else:
                distinct.append(column)
                origin.append(means[i])
                place = len(distinct)
                alike.append(place)
            places.append(place)
            levels.append(1.0)
    if not distinct:  # The number of rows must not be lost.
        distinct, origin = [np.zeros(len(blocks[0]))], [0.0, 0.0]
    return distinct, np.array(origin), places, levels


def _centred_blocks(
    columns: list[FloatArray], origin: FloatArray, weights: FloatArray | None
) -> Iterator[FloatArray]:
    """Successive rows of the weighted ``[1, columns - origin]``, in one reused buffer."""
    nobs = len(columns[0])
    buffer = np.empty((len(origin), min(nobs, BLOCK_ROWS)))
    for start in range(0, nobs, BLOCK_ROWS):
        rows, block = slice(start, start + BLOCK_ROWS), buffer[:, : nobs - start]
        block[0] = 1.0
        for column, mean, centred in zip(columns, origin[1:], block[1:], strict=True):
            np.subtract(column[rows], mean, out=centred)
        if weights is not None:
            block *= np.sqrt(weights[rows])
        yield block.T


def _cholesky_factor(blocks: Iterator[FloatArray]) -> FloatArray | None:
    """The triangular factor by way of the Gram matrix, or None if that would lose accuracy."""
    with np.errstate(over="ignore", invalid="ignore"):
        gram: FloatArray = sum(block.T @ block for block in blocks)  # type: ignore[assignment]
    norms = np.sqrt(gram.diagonal())
    if not 0 < norms.min() <= norms.max() < np.inf:
        return None
    scaled = gram / norms / norms[:, None]
    factor, failed = lapack.dpotrf(scaled)
    if failed or not lapack.dpocon(factor, np.abs(scaled).sum(axis=0).max())[0] > _LEAST_GRAM_RCOND:
        return None
    return factor * norms


def triangular_factor(matrix: FloatArray) -> FloatArray:
    """The R of a QR decomposition."""
    return np.triu(lapack.dgeqrf(matrix)[0][: matrix.shape[1]])


def negligible(coords: FloatArray) -> FloatArray:
    """For each column, the length below which a part of it counts as nothing."""
    spread = np.sqrt(np.einsum("ij,ij->j", coords[1:], coords[1:]))
    return _RANK_TOLERANCE * spread + _ROUNDING * np.abs(coords[0])


def rounding_errors(coords: FloatArray, *blocks: FloatArray) -> FloatArray:
    """A bound on the length of the error with which each column of `blocks` was stored.

    Fractions that single precision holds exactly have been through it, as in a Stata file.
    """
    step = max(1, len(blocks[0]) // _PROBE_ROWS)
    probes = np.concatenate([np.atleast_2d(block[::step].T) for block in blocks])
    with np.errstate(over="ignore"):
        single = (probes.astype(np.float32) == probes).all(axis=1) & (probes % 0.25).any(axis=1)
    return np.where(single, _SINGLE, _DOUBLE) * np.hypot.reduce(coords, axis=0)


def independent_columns(coords: FloatArray, errors: FloatArray | None = None) -> BoolArray:
    """Which columns are not combinations of those to their left, given their `coordinates`.

    `errors` are their `rounding_errors`; by default, those of double precision.
    """
    errors = _DOUBLE * np.abs(coords[0]) if errors is None else errors
    size = coords.shape[1]
    limits = negligible(coords) + errors
    # A combination of columns far from zero inherits their rounding error, so what is merely
    # small is judged with that in mind, below.
    if 0 < size <= len(coords):
        left_over = np.abs(lapack.dgeqrf(coords)[0].diagonal())
        if (left_over > 1e4 * limits).all():
            return np.ones(size, dtype=bool)
    keep = np.zeros(size, dtype=bool)
    basis = np.zeros((len(coords), size), order="F")
    factor = np.zeros((size, size), order="F")
    rank = 0
    for position, column in enumerate(coords.T):
        found, rest, loadings = basis[:, :rank], column, np.zeros(rank)
        for _ in range(2):  # Gram-Schmidt is orthogonal to rounding error after a second pass.
            step = found.T @ rest
            rest, loadings = rest - found @ step, loadings + step
        coefficients = solve_triangular(factor[:rank, :rank], loadings)
        inherited = np.abs(coefficients) @ errors[keep]
        length = np.linalg.norm(rest)
        if length > limits[position] + inherited:
            keep[position] = True
            basis[:, rank] = rest / length
            factor[:rank, rank], factor[rank, rank] = loadings, length
            rank += 1
    return keep


def in_span(
    coords: FloatArray,
    spanning: FloatArray,
    errors: FloatArray | float,
    spanning_errors: FloatArray,
) -> BoolArray:
    """Which columns are combinations of the independent columns `spanning`, within the errors."""
    factor, along, across = project(spanning, coords)
    inherited = spanning_errors @ np.abs(solve_triangular(factor, along))
    left_over = np.sqrt(np.einsum("ij,ij->j", across, across))
    return left_over <= negligible(coords) + errors + inherited


def solve_triangular(factor: FloatArray, values: FloatArray) -> FloatArray:
    """Solve an upper-triangular system, which may be empty, without SciPy's per-call checks."""
    if not values.size:
        return values
    # OpenBLAS wakes its threads for LAPACK's trtrs however small the system is, which takes 1 ms.
    return blas.dtrsm(1.0, factor, values.reshape(len(values), -1)).reshape(values.shape)


def project(design: FloatArray, targets: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """With ``design = Q R``: R, and the coordinates of `targets` along Q and across it.

    `design` has full column rank, and all are small matrices. Only the upper triangle of R is
    meaningful, which is all that `solve_triangular` reads.
    """
    size = design.shape[1]
    if not size:
        return np.zeros((0, 0)), targets[:0], targets
    packed, reflectors, _, _ = lapack.dgeqrf(design)
    rotated = lapack.dormqr("L", "T", packed, reflectors, targets, 64 * targets.shape[1] + 64)[0]
    return packed[:size], rotated[:size], rotated[size:]


def constant_first(coords: FloatArray) -> IntArray:
    """An order of the columns that starts with the constant; eliminating it first centres them."""
    return np.argsort(coords[1:].any(axis=0), kind="stable")


def two_stage(
    instrument: FloatArray, regressors: FloatArray, endog: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """2SLS on `coordinates`: the coefficients, and the matrix that maps instruments to influence.

    With that matrix ``M``, the coefficients are ``(Z @ M).T @ y``. `instrument` has full rank.
    """
    by_instrument, by_regressor = constant_first(instrument), constant_first(regressors)
    size, count = instrument.shape[1], regressors.shape[1]
    regressors = regressors[:, by_regressor]
    first, along, _ = project(instrument[:, by_instrument], np.column_stack([regressors, endog]))
    if size >= count:
        targets = np.column_stack([along[:, -1], np.eye(size)])
        second, fitted, _ = project(along[:, :-1], targets)
    if size < count or (np.abs(second.diagonal()) <= negligible(regressors) / 1e3).any():
        raise ValueError(
            "The instruments do not identify the coefficients: the regressors' first-stage "
            "fitted values are collinear. Each endogenous regressor needs an instrument of its "
            "own that is correlated with it, given the controls."
        )
    solved = solve_triangular(second, fitted)[np.argsort(by_regressor)]
    return solved[:, 0], solve_triangular(first, solved[:, 1:].T)[np.argsort(by_instrument)]


def solve_iv(instrument: FloatArray, regressors: FloatArray, endog: FloatArray) -> FloatArray:
    """IV coefficients; those of 2SLS if there are more instruments than regressors."""
    coords = coordinates(instrument, regressors, endog)
    spanning, rest = np.hsplit(coords, [instrument.shape[1]])
    return two_stage(spanning[:, independent_columns(spanning)], rest[:, :-1], rest[:, -1])[0]


def least_squares(design: FloatArray, target: FloatArray) -> FloatArray:
    """The coefficients of `target`, (n,) or (n, m), on `design`; zero for redundant columns."""
    spanning, targets = np.hsplit(coordinates(design, target), [design.shape[1]])
    order = constant_first(spanning)
    order = order[independent_columns(spanning[:, order])]
    factor, along, _ = project(spanning[:, order], targets)
    coefficients = np.zeros((design.shape[1], targets.shape[1]))
    coefficients[order] = solve_triangular(factor, along)
    return coefficients.reshape(design.shape[1], *target.shape[1:])


def residualize(target: FloatArray, design: FloatArray) -> FloatArray:
    """What least squares on `design`, which may have no columns, leaves of `target`."""
    if not design.size or not target.size:
        return target
    return target - design @ least_squares(design, target)


def orthonormal_basis(design: FloatArray) -> FloatArray:
    """Orthonormal columns with the span of `design`, found from left to right."""
    if not design.size:
        return design
    coords = coordinates(design)
    keep = independent_columns(coords)
    inverse = solve_triangular(triangular_factor(coords[:, keep]), np.eye(keep.sum()))
    return (design if keep.all() else design[:, keep]) @ inverse


def whitening(gram: FloatArray, *, share: float = 0.0, size: float = 0.0) -> FloatArray:
    """``W`` with ``W.T @ gram @ W = I``, for eigenvalues over `size` and a `share` of the top."""
    values, axes = np.linalg.eigh(gram)
    kept = values > max(size, share * values.max(initial=0.0))
    return axes[:, kept] / np.sqrt(values[kept])
