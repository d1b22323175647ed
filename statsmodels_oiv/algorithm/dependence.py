"""The one notion of dependence, from the model's options and the fit's covariance."""

from dataclasses import replace

import numpy as np

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.cluster import Clustered
from statsmodels_oiv.covariance.driscoll_kraay import DriscollKraay
from statsmodels_oiv.covariance.effects import is_nested
from statsmodels_oiv.covariance.kernel import KernelHAC, filtered_maxlags
from statsmodels_oiv.numerics.arrays import BoolArray, IntArray
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.smoothers.protocol import State


def dependence_of(rows: Rows, ma_order: int, covariance: Covariance) -> Dependence:
    """Group the observations whose errors the model or the `covariance` lets be dependent."""
    clusters = _absorbed_levels(rows)
    if isinstance(covariance, DriscollKraay):
        periods = covariance.window.timeline.position[covariance.groups]
        return Dependence(clusters, periods - periods.min(), ma_order)
    if isinstance(covariance, Clustered):
        given = covariance.clusters
        clusters = given + tuple(codes for codes in clusters if not is_nested(codes, given))

    reach = ma_order
    if reach == 0 and covariance.needs_time_order:
        reach = filtered_maxlags(0, rows.nobs)
    holds_whole_series = any(_continues_cluster(codes, rows.timeline).all() for codes in clusters)
    if reach == 0 or holds_whole_series:
        return Dependence(clusters)
    return replace(Dependence.in_time(rows.timeline, reach), clusters=clusters)


def joins_neighbours(clusters: tuple[IntArray, ...], timeline: Timeline) -> bool:
    """Whether any cluster holds two successive observations of a series."""
    return any(_continues_cluster(codes, timeline).any() for codes in clusters)


def cautions_on_clusters(dependence: Dependence, covariance: Covariance) -> tuple[str, ...]:
    """Warn of clusters that a `covariance` brings after the instrument was learnt without them."""
    if not isinstance(covariance, Clustered):
        return ()
    known = dependence.clusters
    if dependence.clock is not None:
        known += (dependence.clock,)
    if all(is_nested(codes, known) for codes in covariance.clusters):
        return ()
    return (
        f"The instrument was learnt without regard to these {covariance.units}, so it may hold "
        "their errors, and the estimate may be biased. Give this covariance to fit() instead.",
    )


def covariance_for_mixing(covariance: Covariance, state: State) -> Covariance:
    """What compares two estimators' precision: a short window."""
    lags = filtered_maxlags(state.ma_order, state.nobs) if state.ma_order else 0
    return KernelHAC.newey_west(lags, state.timeline)


def _absorbed_levels(rows: Rows) -> tuple[IntArray, ...]:
    """The levels of the finest absorbed factor, if they are small.

    Demeaning puts a share of each error into the other residuals of its level. That share is
    negligible where the levels have more observations each than there are levels.
    """
    factors = [factor.on(rows.positions) for factor in (rows.factors or {}).values()]
    finest = max(factors, key=lambda factor: len(factor.labels), default=None)
    if finest is None or len(finest.labels) ** 2 < rows.nobs:
        return ()
    return (finest.codes,)


def _continues_cluster(codes: IntArray, timeline: Timeline) -> BoolArray:
    """For each pair of successive observations of a series, whether they share a cluster."""
    return np.diff(codes)[np.diff(timeline.series) == 0] == 0
