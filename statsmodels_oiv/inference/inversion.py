"""Invert a test of one coefficient into a confidence set, over the whole real line."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from statsmodels_oiv.inference import boundaries
from statsmodels_oiv.inference.bootstrap import BootstrapAR, WildBootstrap
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import Law
from statsmodels_oiv.inference.profile import local_minima
from statsmodels_oiv.inference.weak_tests import WeakIVTest
from statsmodels_oiv.numerics.arrays import FloatArray

Margin = Callable[[FloatArray], FloatArray]

# An end this close to the direction of infinity cannot be told from it.
_RESOLUTION = 1e-9
_SCAN = np.linspace(-np.pi / 2, np.pi / 2, 48, endpoint=False)
_FINE_SCAN = _SCAN + np.pi / len(_SCAN) / 2
_MULTIPLES = np.array([-4, -2, -1, -0.5, 1.5, 2, 3, 5])
_ZOOMS = 6
_NEAR_INFINITY = np.pi / 2 - 1e-4


def rejection_margin(pvalues: FloatArray, alpha: float) -> FloatArray:
    """Positive where a test rejects. It is nearly linear in the null, so it interpolates well."""
    return np.sqrt(-np.log(np.maximum(pvalues, 1e-300))) - np.sqrt(-np.log(alpha))


def invert(test: WeakIVTest, alpha: float, name: str) -> ConfidenceSet:
    """The values of the tested coefficient whose p-value is at least `alpha`."""

    def margin(angles: FloatArray) -> FloatArray:
        directions = np.column_stack([np.sin(angles), np.cos(angles)])
        return rejection_margin(test.evaluate(directions)[1], alpha)

    return ConfidenceSet(
        _accepted(margin, _ends(test, alpha, margin), test.moments.transform),
        alpha=alpha,
        method=test.label,
        name=name,
        is_conservative=test.is_conservative,
        note=test.note,
    )


def invert_bootstrap(
    test: WildBootstrap, alpha: float, name: str, estimate: float, error: float
) -> ConfidenceSet:
    """The same for a bootstrap. The search is finest within a few `error` of the `estimate`."""

    def margin(angles: FloatArray) -> FloatArray:
        # Wald's statistic is undefined at infinity itself.
        angles = np.clip(np.arctan(np.tan(angles)), -_NEAR_INFINITY, _NEAR_INFINITY)
        return np.array([test.margin(np.array([np.sin(a), np.cos(a)]), alpha) for a in angles])

    plain = test.plain
    near = plain.directions(estimate + 3 * error * np.tan(_SCAN[2::2, None]))
    if plain.n_surplus and isinstance(test, BootstrapAR):
        # The set can be a sliver about the statistic's least value.
        near = np.vstack([near, local_minima(plain.moments, np.eye(2)[None])[1][0]])
    nodes = np.r_[np.arctan2(*near.T).round(12), _SCAN[1::2], _NEAR_INFINITY, -_NEAR_INFINITY]
    pieces = _accepted(margin, _crossings(margin, nodes, zooms=2), plain.moments.transform)
    return ConfidenceSet(pieces, alpha=alpha, method=test.label, name=name, note=test.note)


def _accepted(margin: Margin, ends: FloatArray, transform: FloatArray) -> list[tuple[float, float]]:
    """The arcs between `ends` on which the test does not reject, as values of the coefficient."""
    ends = ends[np.abs(ends) < np.pi / 2 - _RESOLUTION]
    edges = np.concatenate([[-np.pi / 2], ends, [np.pi / 2]])
    accepted = margin((edges[:-1] + edges[1:]) / 2) <= 0
    (slope, offset), (_, spread) = transform[-2:, -2:]
    tangents = np.concatenate([[-np.inf], np.tan(ends), [np.inf]])
    values = (offset - spread * tangents) / slope
    return np.sort(np.column_stack([values[:-1], values[1:]])[accepted], axis=1).tolist()


def _ends(test: WeakIVTest, alpha: float, margin: Margin) -> FloatArray:
    """Angles between which the verdict does not change."""
    moments = test.moments
    if not moments.is_robust:
        return boundaries.homoskedastic_ends(test, alpha)
    if test.is_projection:
        # Every piece of a projection holds a local minimum of the joint statistic.
        minima = local_minima(moments, np.eye(len(moments.omega))[None])[1][0]
        seeds = np.arctan2(minima[:, -2], minima[:, -1])
        return _crossings(margin, np.concatenate([_SCAN, seeds.round(10)]), zooms=_ZOOMS)
    # An arc on which the covariance is not positive withholds the set, however short it is.
    margin(_subdivided(boundaries.anderson_rubin_roots(moments, np.inf), 2)[1::2])
    is_algebraic = moments.null_filter is None
    if test.form == "ar" and is_algebraic:
        return boundaries.anderson_rubin_roots(moments, test.law.critical_value(alpha))
    # CLR is at least LM and its critical value at most AR's, so its set lies within an LM set.
    law = test.law if test.form == "lm" else Law(moments.n_instruments)
    roots = boundaries.score_roots(moments, law.critical_value(alpha))
    if test.form == "lm" and is_algebraic and moments.df_variance is None and not test.is_guarded:
        return _crossings(margin, _subdivided(roots, 2), zooms=0)
    # Other ends lie between these roots. Each arc is searched at its own scale, however narrow.
    nodes = [_SCAN, _subdivided(roots, 12)]
    if not is_algebraic:
        # The roots are those of the first step's filter, and a refitted one moves them a little.
        nodes += [_FINE_SCAN, _around(roots)]
    return _crossings(margin, np.concatenate(nodes), zooms=_ZOOMS)


def _around(angles: FloatArray) -> FloatArray:
    """Points on both sides of the sorted `angles`, at multiples of the distance to the next."""
    arcs = np.diff(angles, append=angles[:1] + np.pi)
    return (angles[:, None] + arcs[:, None] * _MULTIPLES)[arcs < np.pi / len(_SCAN)].ravel()


def _subdivided(angles: FloatArray, parts: int) -> FloatArray:
    """The sorted `angles`, with each arc between neighbours on the circle cut into `parts`."""
    angles = angles if angles.size else np.zeros(1)
    arcs = np.diff(angles, append=angles[0] + np.pi)
    return (angles[:, None] + arcs[:, None] * np.arange(parts) / parts).ravel()


def _crossings(margin: Margin, nodes: FloatArray, *, zooms: int) -> FloatArray:
    """The zeros of `margin`, after closer looks wherever it turns back just short of zero."""
    nodes = boundaries.wrapped(nodes)
    values = margin(nodes)
    for _ in range(zooms):
        rise = np.sign(values) * (np.stack([np.roll(values, 1), np.roll(values, -1)]) - values)
        turns = (rise.min(axis=0) > 0) & (np.abs(values) < 3 * rise.max(axis=0))
        suspect = turns | np.roll(turns, -1)
        if not suspect.any():
            break
        extra = boundaries.wrapped(_subdivided(nodes, 4).reshape(-1, 4)[suspect, 1:].ravel())
        nodes, order = np.unique(np.concatenate([nodes, extra]), return_index=True)
        values = np.concatenate([values, margin(extra)])[order]
    nodes, values = np.append(nodes, nodes[0] + np.pi), np.append(values, values[0])
    # The bracket's known values are reused: computed again, one near zero might change sign.
    known = dict(zip(nodes, values, strict=True))

    def scalar(angle: float) -> float:
        return known[angle] if angle in known else margin(np.array([angle]))[0]

    changes = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    zeros = [optimize.brentq(scalar, nodes[i], nodes[i + 1], xtol=1e-14) for i in changes]
    return boundaries.wrapped(np.array(zeros))
