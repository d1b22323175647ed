"""Confidence sets agree with their tests, and ignore units and the instruments' basis."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_oiv as oiv
from statsmodels_oiv.results.hypotheses import position_of
from tests.inference.designs import COVARIANCES, draw, ends, shape

METHODS = ["ar", "lm", "clr"]
examples = settings(deadline=None, derandomize=True, max_examples=40, database=None)
designs = st.builds(
    lambda seed, m, surplus, **options: draw(seed, m=m, l=m + surplus, **options),
    seed=st.integers(0, 10**6),
    m=st.sampled_from([1, 1, 1, 2]),
    surplus=st.sampled_from([0, 1, 4]),
    strength=st.sampled_from([0, 4, 15, 300, 1e5]),
    errors=st.sampled_from(["iid", "heteroskedastic", "clustered"]),
    invalid=st.sampled_from([0, 0.3]),
)
choices = st.sampled_from(COVARIANCES), st.sampled_from(METHODS), st.sampled_from([0, 0, 0, -1])


def assert_inverts_its_test(results, name, method, alpha=0.05, points=200):
    found = results.conf_set(name, method, alpha)
    for end in ends(found):
        assert_allclose(results.weak_iv_test({name: end}, method).pvalue, alpha, rtol=1e-4)
    angles = np.pi * ((np.arange(points) + 0.5) / points - 0.5)
    centre, spread = results.params[name], results.bse[name]
    values = np.r_[centre + np.tan(angles), centre + 3 * spread * np.tan(angles), -1e7, 1e7]
    test = results._weak_test([position_of(name, results._names)], method, None)
    accepted = test.pvalues(values[:, None]) >= alpha
    assert [value in found for value in values] == accepted.tolist()
    return found


@examples
@given(designs, *choices, st.sampled_from([0.01, 0.05, 0.3]))
def test_a_value_is_in_the_set_exactly_when_not_rejected(data, cov_type, method, name, alpha):
    assert_inverts_its_test(data.fit(cov_type), name, method, alpha, points=100)


@examples
@given(designs, *choices, st.sampled_from([1e-12, -1.0, 1e12]))
def test_sets_ignore_the_basis_and_follow_the_units(data, cov_type, method, name, unit):
    size = data.z.shape[1]
    rng = np.random.default_rng(size)
    mixed = (data.z @ rng.standard_normal((size, size)) + 50) * np.logspace(-6, 6, size)
    other = data.fit(cov_type, z=mixed, x=data.x * unit, w=data.w * unit, y=data.y * 1e6)
    found, moved = data.fit(cov_type).conf_set(name, method), other.conf_set(name, method)
    assert shape(found) == shape(moved)
    assert_allclose(sorted(np.array(ends(moved)) * unit / 1e6), ends(found), rtol=1e-6)


def test_perrons_statistic_is_critical_at_each_end_and_every_shape_occurs():
    shapes = set()
    for seed in range(40):
        data = draw(seed, l=1, strength=2, errors="heteroskedastic")
        found = data.model(oiv.WeakIVRobust).fit("HC0").conf_set(0)
        shapes.add(shape(found))
        net = np.eye(len(data.y)) - data.w @ np.linalg.pinv(data.w)
        for end in ends(found):
            scores = (net @ data.z[:, 0]) * (net @ (data.y - end * data.x[:, 0]))
            assert_allclose(scores.sum() ** 2 / (scores @ scores), stats.chi2.ppf(0.95, 1))
    assert shapes == {"interval", "rays", "line"}


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_every_overidentified_shape_occurs(cov_type):
    fits = [draw(s, strength=(1, 8, 60)[s % 3], invalid=s % 2 / 4).fit(cov_type) for s in range(36)]
    shapes = {shape(assert_inverts_its_test(f, 0, m, points=20)) for f in fits for m in METHODS}
    assert shapes == {"empty", "interval", "split", "rays", "rays and interval", "line"}


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_a_narrow_distant_piece_is_found(cov_type):
    """LM is zero where AR is largest, in a piece whose width shrinks like 1 / n."""
    results = draw(1, n=40_000, strength=20_000).fit(cov_type)
    found = assert_inverts_its_test(results, 0, "lm")
    (far,) = [piece for piece in found.intervals if not piece[0] < 1 < piece[1]]
    assert far[1] - far[0] < 1e-3 * abs(far[0] - 1)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HAC"])
def test_sets_with_three_endogenous_regressors(cov_type):
    results = draw(2, m=3, l=5, strength=80).fit(cov_type)
    found = assert_inverts_its_test(results, 1, "ar", points=20)
    assert found.is_conservative == (cov_type != "nonrobust") == ("conservative" in str(found))


@pytest.mark.parametrize("cov_type", COVARIANCES)
def test_without_endogenous_regressors_the_unrestricted_set_is_walds(cov_type):
    data = draw(3, errors="heteroskedastic")
    results = oiv.IV2SLS(data.y, np.c_[data.x, data.w]).fit(cov_type, data.keywords(cov_type))
    for name in range(3):
        found = results.conf_set(name, "ar", variance="unrestricted")
        assert_allclose(found.intervals, results.conf_set(name, "wald").intervals, rtol=1e-8)
        for method in METHODS:
            assert shape(assert_inverts_its_test(results, name, method, points=10)) == "interval"


@pytest.mark.parametrize("method", ["lm", "clr"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_surplus_instruments_without_endogenous_regressors(cov_type, method):
    data = draw(4)
    results = oiv.IV2SLS(data.y, data.w, np.c_[data.w, data.z]).fit(cov_type)
    found = results.conf_set(1, method, variance="unrestricted")
    assert_allclose(found.intervals, results.conf_set(1, "wald").intervals, rtol=0.02)
    assert_inverts_its_test(results, 1, method)


@pytest.mark.parametrize("cls", ["IV2SLS", "LIML", "LinearGMM"])
def test_inference_outlives_the_data(cls):
    data = draw(5, n=5000, strength=50)

    def report(results):
        sets = [results.conf_set(name, method) for name in (0, 2) for method in METHODS]
        return sets, results.overid_test(), results.endogeneity_test(), str(results.first_stage())

    fresh, emptied = (data.model(getattr(oiv, cls)).fit("HC1") for _ in range(2))
    emptied.remove_data()
    stored = pickle.dumps(emptied)
    assert len(stored) < data.y.nbytes
    assert report(pickle.loads(stored)) == report(fresh)
    assert "LM" in str(pickle.loads(stored).summary())
    with pytest.raises(ValueError, match="remove_data"):
        emptied.weak_iv_test({1: 0, 2: 0})


def test_the_set_type():
    found = oiv.ConfidenceSet([(5, np.inf), (0, 1), (0.5, 2)], method="LM", name="x")
    assert found.intervals == [(0, 2), (5, np.inf)]
    assert [value in found for value in (0, 3, 1e300, np.nan)] == [True, False, True, False]
    assert repr(found) == "<95% LM confidence set for x: [0, 2] U [5, inf)>"
    assert not found.is_bounded
    empty = oiv.ConfidenceSet([])
    assert (empty.is_empty, empty.is_bounded, empty.length, f"{empty:.2f}") == (1, 1, 0, "empty")
    with pytest.raises(ValueError, match="lower <= upper"):
        oiv.ConfidenceSet([(np.nan, 1)])
