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
        reach = ma_order or filtered_maxlags(0, covariance.window.timeline.nobs)
        return Dependence(clusters, periods - periods.min(), reach)
    if isinstance(covariance, Clustered):
        given = covariance.clusters
        clusters = given + tuple(codes for codes in clusters if not is_nested(codes, given))

    # The reach ignores the covariance's bandwidth, so that the estimate does not change with it.
    reach = ma_order
    if reach == 0 and covariance.needs_time_order:
        reach = filtered_maxlags(0, rows.nobs)
    holds_whole_series = any(_continues_cluster(codes, rows.timeline).all() for codes in clusters)
    if holds_whole_series or not (reach or rows.is_settled):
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


def covariance_for_learning(covariance: Covariance, state: State) -> Covariance:
    """What judges a filtered moment's precision: the user's clusters, or else a short window."""
    if isinstance(covariance, Clustered):
        return covariance
    lags = filtered_maxlags(state.ma_order, state.nobs) if state.ma_order else 0
    return KernelHAC.newey_west(lags, state.timeline)


def _absorbed_levels(rows: Rows) -> tuple[IntArray, ...]:
    """The levels of the absorbed factors that have many small ones.

    Demeaning puts a share of each error into the other residuals of its level. A factor counts if
    it has at least as many levels as a level has observations, on average. Otherwise that share is
    negligible.
    """
    factors = [factor.on(rows.positions) for factor in (rows.factors or {}).values()]
    return tuple(factor.codes for factor in factors if len(factor.labels) ** 2 >= rows.nobs)


def _continues_cluster(codes: IntArray, timeline: Timeline) -> BoolArray:
    """For each pair of successive observations of a series, whether they share a cluster."""
    return np.diff(codes)[np.diff(timeline.series) == 0] == 0
