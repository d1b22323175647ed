import numpy as np
import pytest
from numpy.testing import assert_allclose

from statsmodels_oiv.instruments.trimming import trim_filter
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.timeline import Timeline

# Two series, the first with a missing row.
POSITION = np.r_[0:14, 15:40]
SERIES = (POSITION >= 27).astype(int)


def linked(t, lag):
    return t >= lag and POSITION[t] - POSITION[t - lag] == lag and SERIES[t] == SERIES[t - lag]


@pytest.mark.parametrize(("order", "size"), [(1, 1), (3, 1), (1, 2), (2, 3)])
def test_banded_solves_equal_plain_loops(order, size):
    rng, nobs = np.random.default_rng(0), len(POSITION)
    phi = rng.normal(0, 0.4, (nobs, order, size, size))
    forcing, errors = rng.normal(size=(nobs, size, 2)), rng.normal(size=(nobs, size))
    zeta, u = forcing.copy(), errors.copy()
    for t in range(nobs):
        for lag in range(1, order + 1):
            if linked(t, lag):
                zeta[t] += phi[t, lag - 1].T @ zeta[t - lag]
    for t in reversed(range(nobs)):
        for lag in range(1, order + 1):
            if t + lag < nobs and linked(t + lag, lag):
                u[t] += phi[t + lag, lag - 1] @ u[t + lag]

    banded = BandedFilter(phi, Timeline(POSITION, SERIES))
    assert_allclose(banded.recurse(forcing), zeta, atol=1e-10)
    assert_allclose(banded.forward(errors), u, atol=1e-10)
    assert_allclose(banded.forcing_of(zeta), forcing, atol=1e-10)
    assert_allclose(
        np.einsum("tak,ta->k", banded.recurse(forcing), errors),
        np.einsum("tak,ta->k", forcing, banded.forward(errors)),
    )


def test_persistence_is_the_largest_root_of_a_constant_filter():
    phi = np.array([0.5, 0.3]).reshape(2, 1, 1)
    found = BandedFilter(phi, Timeline.unbroken(1000)).persistence()
    assert found == pytest.approx(np.abs(np.roots([1, -0.5, -0.3])).max(), rel=1e-6)


def test_a_coefficient_above_one_can_be_stable():
    phi = np.tile([1.6, 0.1], 50).reshape(-1, 1, 1, 1)
    assert BandedFilter(phi, Timeline.unbroken(100)).persistence() == pytest.approx(0.4, rel=0.02)


def test_a_system_is_trimmed_by_its_singular_values():
    phi = np.random.default_rng(1).normal(0, 0.6, (50, 1, 2, 2))
    cut, trimmed = trim_filter(phi, np.zeros((1, 2, 2)), np.eye(2), 0.99)
    before, after = (np.linalg.svd(p[:, 0], compute_uv=False) for p in (phi, cut))
    assert 0 < trimmed.sum() == (before[:, 0] > 0.99).sum() < 50
    assert_allclose(after, np.minimum(before, 0.99))


def test_a_trimmed_filter_of_higher_order_has_stable_roots_on_every_row():
    wold = -np.array([0.9, 0.8, 0.7]).reshape(3, 1, 1)
    phi = wold + np.random.default_rng(2).normal(0, 0.5, (200, 3, 1, 1))
    cut, _ = trim_filter(phi, wold, np.eye(1), 0.99)

    def radius(rows):
        return max(np.abs(np.roots(np.r_[1, -row.ravel()])).max() for row in rows)

    assert radius(cut) < 1 < radius(phi)


def test_an_array_without_columns_never_reaches_lapack(monkeypatch):
    banded, empty = BandedFilter(np.full((9, 1, 1, 1), 0.5), Timeline.unbroken(9)), np.zeros((9, 0))
    monkeypatch.setattr("statsmodels_oiv.numerics.banded.lapack", None)
    assert banded.recurse(empty).shape == banded.forward(empty).shape == (9, 0)
