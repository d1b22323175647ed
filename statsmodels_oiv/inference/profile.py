"""Minimise the Anderson-Rubin statistic over a subspace of directions."""

from functools import cache

import numpy as np

from statsmodels_oiv.inference.moments import RIDGE, Moments, complement, solve
from statsmodels_oiv.inference.statistics import anderson_rubin
from statsmodels_oiv.numerics.arrays import FloatArray

_SCREENED_STARTS = 3
_SAME_BASIN_COSINE = 0.94
_MOST_STEPS = 100
_TOLERANCE = 1e-12
_DIFFERENCE_STEP = 1e-6


def smallest_anderson_rubin(moments: Moments, bases: FloatArray) -> FloatArray:
    """The minimum over the span of each of N sets of orthonormal rows, (N, q, p)."""
    if moments.is_robust:
        return local_minima(moments, bases)[0].min(axis=1)
    return anderson_rubin(moments, _principal_axes(moments, bases)[:, 0])


def local_minima(moments: Moments, bases: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The values (N, s) and directions (N, s, p) that Newton's method reaches from s starts.

    The robust statistic is not convex. One start is the LIML direction, which lies in the narrow
    valley that strong instruments make; the others are the best well-separated points of a
    screen of the whole subspace.
    """
    count, width, _ = bases.shape
    axes = _principal_axes(moments, bases)
    screen = _screen(width)
    values = anderson_rubin(moments, screen @ axes)
    starts = [np.tile(np.eye(width)[0], (count, 1))]
    for _ in range(_SCREENED_STARTS):
        starts.append(screen[values.argmin(axis=1)])
        values[np.abs(starts[-1] @ screen.T) > _SAME_BASIN_COSINE] = np.inf
    points = np.stack(starts, axis=1).reshape(-1, width)
    minima, directions = _descend(moments, np.repeat(axes, len(starts), axis=0), points)
    return minima.reshape(count, -1), directions.reshape(count, len(starts), -1)


def _principal_axes(moments: Moments, bases: FloatArray) -> FloatArray:
    """The bases rotated so that the first row is the one least explained by the instruments."""
    sums = bases @ moments.cross.T
    return np.linalg.eigh(sums @ sums.swapaxes(1, 2))[1].swapaxes(1, 2) @ bases


@cache
def _screen(width: int) -> FloatArray:
    if width == 2:
        angles = np.linspace(0, np.pi, 24, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.random.default_rng(0).standard_normal((32 * width, width))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _descend(
    moments: Moments, bases: FloatArray, points: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Trust-region Newton steps on the unit sphere, for all starts at once."""
    directions = np.einsum("nq,nqp->np", points, bases)
    values = anderson_rubin(moments, directions)
    radius = np.full(len(points), 0.3)
    live = np.arange(len(points))
    for _ in range(_MOST_STEPS):
        tangents = complement(points[live])
        slope, curvature = _derivatives(moments, directions[live], tangents @ bases[live])
        spectrum, vectors = np.linalg.eigh(curvature)
        slope = np.einsum("njk,nj->nk", vectors, slope)
        step = -slope / np.maximum(np.abs(spectrum), RIDGE)
        length = np.maximum(np.linalg.norm(step, axis=1), RIDGE)
        step *= np.minimum(1.0, radius[live] / length)[:, None]
        trial = points[live] + np.einsum("njk,nk,njq->nq", vectors, step, tangents)
        trial /= np.linalg.norm(trial, axis=1, keepdims=True)
        trial_directions = np.einsum("nq,nqp->np", trial, bases[live])
        trial_values = anderson_rubin(moments, trial_directions)
        better = trial_values < values[live]
        moved = live[better]
        points[moved], values[moved] = trial[better], trial_values[better]
        directions[moved] = trial_directions[better]
        radius[live[~better]] = np.minimum(radius[live], length)[~better] / 4
        live = live[-np.sum(slope * step, axis=1) > _TOLERANCE * (1 + values[live])]
        if not live.size:
            break
    return values, directions


def _derivatives(
    moments: Moments, directions: FloatArray, tangents: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Half the gradient and half the Hessian of the statistic along `tangents`."""
    if moments.null_filter is not None:
        # The filter changes along a tangent too. Its curvature is left out of the Hessian.
        ahead = directions[:, None] + _DIFFERENCE_STEP * tangents
        behind = directions[:, None] - _DIFFERENCE_STEP * tangents
        change = moments.filtered(ahead, ahead) - moments.filtered(behind, behind)
        tangents = change / (2 * _DIFFERENCE_STEP)
        moments, directions = moments.with_leads, moments.filtered(directions, directions)
    variance = moments.variance(directions)
    weighted = solve(variance, directions @ moments.cross.T)
    applied = np.tensordot(weighted, moments.omega, axes=(1, 3))
    jacobian = moments.cross.T - np.einsum("njkl,nk->njl", applied, directions)
    slope = np.einsum("nij,njl,nl->ni", tangents, jacobian, weighted)
    change = tangents @ (jacobian - np.einsum("nkjl,nk->njl", applied, directions))
    bend = tangents @ np.einsum("njkl,nl->njk", applied, weighted) @ tangents.swapaxes(1, 2)
    return slope, change @ np.linalg.solve(variance, change.swapaxes(1, 2)) - bend
