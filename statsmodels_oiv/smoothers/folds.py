"""Folds that keep dependent observations together, for a learner with no closed form."""

from collections.abc import Iterator

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.smoothers.protocol import State


def random_order(values: FloatArray, state: State, clusters: IntArray | None) -> IntArray:
    """Each observation's turn in a shuffle, which the members of a cluster share.

    The shuffle starts from the `values` and the instruments, so it does not depend on the order of
    the rows, on labels, or on units and origins.
    """
    deviations = (values - values.mean()) ** 2
    keys = np.array([deviations / deviations.mean(), np.sum(state.current**2, axis=1)])
    if clusters is not None:
        keys = np.array([np.bincount(clusters, key) for key in keys])
    turns = np.empty(keys.shape[1], dtype=int)
    # Rounding keeps ties tied, whatever order the sums were taken in.
    turns[np.lexsort(keys.astype(np.float32))] = np.random.default_rng(0).permutation(len(turns))
    return turns if clusters is None else turns[clusters]


def folds(target: FloatArray, state: State, n_folds: int) -> Iterator[tuple[BoolArray, BoolArray]]:
    """The observations to fit on, and those to predict, for each fold.

    Clusters are dealt out whole, and time is cut into blocks. With several kinds of dependence each
    combination is a fold, as in Chiang, Kato, Ma and Sasaki (2022).
    """
    # The features of a row hold the instruments of the `max_lag` rows before it.
    dependence = state.dependence.widened(state.max_lag)
    orders = [random_order(target, state, clusters) for clusters in dependence.clusters]
    if dependence.clock is not None:
        orders.append(_order_in_time(target, state, dependence.clock, n_folds))
    if not orders:
        orders.append(random_order(target, state, None))
    labels = np.zeros(state.nobs, dtype=int)
    for turns in orders:
        labels = labels * n_folds + turns * n_folds // (turns.max() + 1)
    for label in np.unique(labels):
        predicted = labels == label
        yield dependence.group_sums(predicted.astype(float)) == 0, predicted


def _order_in_time(target: FloatArray, state: State, clock: IntArray, n_folds: int) -> IntArray:
    """Turns that keep neighbours in time together, and do not depend on the order of the series."""
    periods, turns = np.unique(clock, return_inverse=True)
    if len(periods) < state.nobs:
        # The series share their periods, and depend on one another.
        return turns
    labels, series = np.unique(state.timeline.series, return_inverse=True)
    if len(labels) >= n_folds:
        return random_order(target, state, series)
    return np.unique(state.timeline.clock, return_inverse=True)[1]
