"""Linear restrictions as text."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from tests.inference.designs import draw


@pytest.fixture(scope="module")
def data():
    made = draw(0, m=2, l=3, strength=60, errors="clustered")
    columns = np.c_[made.y, made.x, made.w[:, 1], made.z, made.groups]
    return pd.DataFrame(columns, columns=["y", "a", "b", "w", "z1", "z2", "z3", "g"])


def fit(formula, data, cov_type):
    keywords = {"groups": "g"} if cov_type == "cluster" else None
    return oiv.IV2SLS.from_formula(formula, data).fit(cov_type, keywords)


@pytest.mark.parametrize(
    ("cov_type", "options"),
    [
        ("nonrobust", {"method": "clr"}),
        ("HC1", {"method": "ar"}),
        ("EWC", {"method": "wald"}),
        ("cluster", {"method": "wald", "bootstrap": 199}),
    ],
)
def test_a_restriction_is_a_value_of_the_model_written_in_it(data, cov_type, options):
    got = fit("y ~ w + [a + b ~ z1 + z2 + z3]", data, cov_type).weak_iv_test(
        "a = 2 * b - 0.8", **options
    )
    rewritten = fit("y ~ w + [a + I(b + 2 * a) ~ z1 + z2 + z3]", data, cov_type)
    expected = rewritten.weak_iv_test({"a": -0.8}, **options)
    assert_allclose([got.statistic, got.pvalue], [expected.statistic, expected.pvalue], rtol=1e-6)
    assert got.null == "a = 2 * b - 0.8"


def test_restrictions_may_join_controls_or_fix_every_coefficient(data):
    results = fit("y ~ w + b + [a ~ z1 + z2]", data, "nonrobust")
    rewritten = fit("y ~ w + b + [I(a + w) ~ z1 + z2]", data, "nonrobust")
    for text, expected in (
        ("w = a", rewritten.weak_iv_test({"w": 0}, "ar")),
        ("a = w, a + w = 2", results.weak_iv_test({"a": 1, "w": 1}, "ar")),
    ):
        assert_allclose(results.weak_iv_test(text, "ar").pvalue, expected.pvalue)
    assert_allclose(results.weak_iv_test("a = b", "wald").pvalue, results.f_test("a = b").pvalue)


@pytest.mark.parametrize(
    ("text", "message"), [("a = c", "Cannot read"), ("a = b, 2 * a = 2 * b + 1", "contradict")]
)
def test_bad_restrictions(data, text, message):
    with pytest.raises(ValueError, match=message):
        fit("y ~ [a + b ~ z1 + z2]", data, "HC1").weak_iv_test(text)
