"""``diff()`` in a formula, and columns whose names read as numbers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from tests.sample.dated import panel, shuffled

PANEL = {"time": "year", "segments": "firm"}
DATA = shuffled(panel(20, range(2000, 2020)).drop([5, 47, 200]))
model = oiv.IV2SLS.from_formula


def change(name, k=1):
    wide = DATA.pivot(index="year", columns="firm", values=name).diff(k)
    return wide.to_numpy()[DATA["year"] - 2000, DATA["firm"]]


def test_diff_follows_the_calendar():
    made = DATA.assign(dy=change("y"), dw=change("w", 2), dx=change("x"), dz=change("z"))
    expected = model("dy ~ dw + [dx ~ dz]", made).fit()
    results = model("diff(y) ~ diff(w, 2) + [diff(x) ~ diff(z)]", DATA, **PANEL).fit()
    assert list(results.params.index) == ["Intercept", "diff(w, 2)", "diff(x)"]
    assert_allclose(results.params, expected.params)
    assert_allclose(results.predict(DATA)[expected.resid.index], expected.fittedvalues)
    assert results.model.formula.endswith("diff_w_2 + diff_x")
    assert_allclose(results.model.data.frame["diff_x"], expected.model.exog[:, 2])


def test_diff_nests_and_keeps_a_comparison_missing():
    data = DATA.assign(w=DATA["w"].mask(DATA.index == 30))
    for term, by_hand in (
        ("diff(diff(w))", "I(w - 2 * lag(w) + lag(w, 2))"),
        ("lag(diff(np.exp(w)))", "I(np.exp(lag(w)) - np.exp(lag(w, 2)))"),
        ("diff(w > 0)", "I((np.sign(w) - np.sign(lag(w))) / 2)"),
    ):
        found, expected = (model(f"y ~ {each}", data, **PANEL) for each in (term, by_hand))
        assert_allclose(found.exog, expected.exog, atol=1e-12)


def test_diff_of_a_residual_with_parameters():
    gmm = oiv.ConditionalGMM.from_formula(
        "diff(y - b * x) - a", DATA, "diff(z)", {"a": 0, "b": 0}, **PANEL
    )
    expected = model("diff(y) ~ [diff(x) ~ diff(z)]", DATA, **PANEL).fit()
    assert_allclose(gmm.fit(method="gmm").params, expected.params, rtol=1e-6)


def test_the_users_own_diff_keeps_its_meaning():
    names = {"diff": lambda a, b=0: a - b}
    results = model("y ~ diff(x, z) + diff(w)", DATA, eval_env=names, **PANEL).fit()
    assert_allclose(results.model.exog[:, 1:], np.c_[DATA["x"] - DATA["z"], DATA["w"]])
    with pytest.raises(ValueError, match="your function 'diff'"):
        pickle.loads(pickle.dumps(results)).predict(DATA)
    assert model("y ~ diff(w)", DATA, eval_env={"diff": np.diff}, **PANEL).nobs < len(DATA)


def test_a_column_may_be_called_diff():
    results = model("y ~ diff + diff(diff)", DATA.assign(diff=DATA["w"]), **PANEL).fit()
    assert_allclose(results.params, model("y ~ w + diff(w)", DATA, **PANEL).fit().params)


@pytest.mark.parametrize("name", ["inf", "INF", "nan", "Infinity"])
@pytest.mark.parametrize("role", ["y", "w", "x", "z"])
def test_a_column_may_be_called_inf(name, role):
    formula = "y ~ w + w:firm + [x ~ z]"
    expected = model(formula, DATA).fit()
    data = DATA.rename(columns={role: name})
    results = model(formula.replace(role, name), data).fit()
    assert list(results.params.index) == [
        "Intercept",
        *(each.replace(role, name) for each in expected.params.index[1:]),
    ]
    assert_allclose(results.predict(data), expected.fittedvalues)
    if role in "wx":
        assert_allclose(results.t_test(f"{name} = 1").pvalue, expected.t_test(f"{role} = 1").pvalue)
        found = results.weak_iv_test(f"{name} = 1", "wald")
        assert_allclose(found.pvalue, expected.t_test(f"{role} = 1").pvalue)
