"""Sums over groups, against a plain matrix of who is related to whom."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.timeline import Timeline

NOBS = 60
RNG = np.random.default_rng(0)
FIRMS, YEARS = RNG.permutation(NOBS) % 7, RNG.permutation(NOBS) % 5
UNBROKEN = Timeline.unbroken(NOBS)
PANEL = Timeline(np.cumsum(RNG.integers(1, 3, NOBS)), np.arange(NOBS) // 25)


def alike(codes):
    return codes[:, None] == codes


def near(timeline, reach):
    return alike(timeline.series) & (abs(timeline.position[:, None] - timeline.position) <= reach)


CASES = {
    "independent": (Dependence(), np.eye(NOBS, dtype=bool)),
    "no reach": (Dependence.in_time(UNBROKEN, 0), np.eye(NOBS, dtype=bool)),
    "near neighbours": (Dependence.in_time(UNBROKEN, 2), near(UNBROKEN, 2)),
    "far neighbours": (Dependence.in_time(UNBROKEN, 2).widened(20), near(UNBROKEN, 22)),
    "series with gaps": (Dependence.in_time(PANEL, 3), near(PANEL, 3)),
    "clusters": (Dependence((FIRMS,)).widened(4), alike(FIRMS)),
    "two-way clusters": (Dependence((FIRMS, YEARS)), alike(FIRMS) | alike(YEARS)),
    "shared periods": (Dependence(clock=YEARS, reach=1), abs(YEARS[:, None] - YEARS) <= 1),
    "all at once": (
        replace(Dependence.in_time(PANEL, 2), clusters=(FIRMS, YEARS)),
        alike(FIRMS) | alike(YEARS) | near(PANEL, 2),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_sums_are_those_over_related_observations(name):
    dependence, related = CASES[name]
    values = np.random.default_rng(1).normal(size=(3, NOBS))
    assert_allclose(dependence.group_sums(values), values @ related, atol=1e-12)
    assert dependence.largest_group == related.sum(axis=1).max()
    centred = values - values.mean(axis=1, keepdims=True)
    variances = np.maximum(np.diag(centred @ related @ centred.T), np.sum(values**2, axis=1))
    assert_allclose(dependence.variance_of_sum(values), variances)


@pytest.mark.parametrize("name", CASES)
def test_the_sums_split_by_cell(name):
    dependence, related = CASES[name]
    rng = np.random.default_rng(2)
    values, cells = rng.normal(size=(2, NOBS)), rng.integers(-1, 4, NOBS)
    observations, wanted = np.array([0, 24, 25, 59]), rng.integers(4, size=(4, 3))
    counted = related[observations, None] & (cells == wanted[:, :, None])
    found = dependence.sums_by_cell(values, cells, observations, wanted)
    assert_allclose(found, np.einsum("vt,owt->vow", values, counted), atol=1e-12)
