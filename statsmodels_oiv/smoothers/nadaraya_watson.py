"""Kernel regressions for many bandwidths and targets in one pass over the pairs of rows."""

import numpy as np

from statsmodels_oiv._progress import draw_bar
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray

_MOST_ROWS = 100_000
MOST_QUIET_ROWS = 10_000
# A few square tiles of this side stay in the processor's second-level cache.
_TILE = 144
_FAR = 1e30


def check_kernel_rows(nobs: int, remedy: str) -> None:
    """Refuse a sample whose pairs of rows are too many to visit."""
    if nobs > _MOST_ROWS:
        raise ValueError(
            f"Kernel regression compares every pair of rows and takes at most "
            f"{_MOST_ROWS:,} rows, but there are {nobs:,}. {remedy}"
        )


def nadaraya_watson(
    points: FloatArray,
    targets: FloatArray,
    bandwidths: FloatArray,
    *,
    kernel: str,
    clock: IntArray,
    gap: int | None,
    clusters: tuple[IntArray, ...] = (),
    usable: BoolArray | None = None,
    past_only: bool = False,
    progress: str | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Locally weighted means of `targets`, (n, k), at all `points`, (n, m), for g `bandwidths`.

    The product `kernel` is ``"epanechnikov"`` or ``"normal"``. Only `usable` rows get weight, and
    none that shares one of the row's `clusters`, or whose `clock` is within `gap` of its own, or
    with `past_only` is later. `progress` is the label of a progress bar on stderr.

    It returns the fit, (g, n, k), which is the target's mean where no row has weight; and the sum
    of the weights, (g, n), in which a row at distance zero counts as 1. That is the density
    estimate times ``n * prod(h) / K(0)**m``.
    """
    nobs = len(points)
    # Sorted by the first coordinate, tiles beyond a compact kernel's reach can be skipped.
    order = np.argsort(points[:, 0], kind="stable")
    coordinates, clock = np.ascontiguousarray(points[order].T), clock[order]
    clusters = tuple(codes[order] for codes in clusters)
    centre = targets.mean(axis=0)
    values = np.column_stack([targets - centre, np.ones(nobs)])
    values = (values if usable is None else values * usable[:, None])[order]
    squares = bandwidths**2
    compact = kernel == "epanechnikov"
    reach = bandwidths[:, 0] if compact else np.full(len(bandwidths), np.inf)
    weigh = _epanechnikov if compact else _normal
    # With one bandwidth for all coordinates, a normal kernel needs only the distances' sum.
    radial = not compact and bool((bandwidths == bandwidths[:, :1]).all())

    sums = np.zeros((len(bandwidths), nobs, values.shape[1]))
    for top in range(0, nobs, _TILE):
        rows = slice(top, top + _TILE)
        for left in range(top, nobs, _TILE):
            columns = slice(left, left + _TILE)
            near = np.flatnonzero(reach > coordinates[0, left] - coordinates[0, rows][-1])
            if not len(near):
                break
            distances = coordinates[:, rows, None] - coordinates[:, None, columns]
            distances *= distances
            if radial:
                distances = distances.sum(axis=0, keepdims=True)
            if gap is not None:
                distances[0][abs(clock[rows, None] - clock[columns]) <= gap] = _FAR
            for codes in clusters:
                distances[0][codes[rows, None] == codes[columns]] = _FAR
            earlier = clock[columns] < clock[rows, None] if past_only else None
            weights, scratch = np.empty((2, *distances.shape[1:]))
            for index in near:
                weigh(distances, squares[index], weights, scratch)
                onto_rows = weights if earlier is None else weights * earlier
                sums[index, rows] += onto_rows @ values[columns]
                if left != top:
                    onto_columns = weights if earlier is None else weights - onto_rows
                    sums[index, columns] += onto_columns.T @ values[rows]
        if progress is not None:
            draw_bar(progress, top, min(top + _TILE, nobs), nobs)

    sums = sums[:, np.argsort(order)]
    total = sums[..., -1:]
    fitted = centre + sums[..., :-1] / np.where(total > 1e-290, total, np.inf)
    return fitted, total[..., 0] / (squares.prod(axis=1, keepdims=True) if compact else 1.0)


def _epanechnikov(
    distances: FloatArray, squares: FloatArray, out: FloatArray, scratch: FloatArray
) -> None:
    """The product of ``max(h**2 - d**2, 0)``; the caller divides by that of ``h**2``."""
    np.subtract(squares[0], distances[0], out=out)
    out.clip(0.0, np.inf, out=out)
    for distance, square in zip(distances[1:], squares[1:], strict=True):
        np.subtract(square, distance, out=scratch)
        out *= scratch.clip(0.0, np.inf, out=scratch)


def _normal(
    distances: FloatArray, squares: FloatArray, out: FloatArray, scratch: FloatArray
) -> None:
    if len(distances) == 1:
        np.multiply(distances[0], -0.5 / squares[0], out=scratch)
    else:
        np.dot(-0.5 / squares, distances.reshape(len(squares), -1), out=scratch.reshape(-1))
    # Weights below 1e-300 count for nothing, and are slow to compute.
    np.exp(scratch.clip(-700.0, 0.0, out=scratch), out=out)
