import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from tests.linear.common import FORMULA, arrays


def test_the_summary_shows_both_intervals_within_80_columns(any_model, data):
    results = any_model.from_formula(FORMULA, data).fit()
    summary = results.summary(alpha=0.1)
    text = str(summary)
    assert max(map(len, text.splitlines())) <= 80
    assert any_model.__name__ in text
    assert "Wald" in text
    assert "LM" in text
    printed = [float(cell) for cell in summary.tables[1].data[3][1:]]
    columns = results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(0.1)
    assert_allclose(printed, np.column_stack(columns)[2], atol=5e-4)


def test_long_names_and_large_numbers_fit_and_are_not_cut(any_model, data):
    y, x, z = arrays(data)
    long = "household_expenditure_on_nondurables_and_services_per_head_in_2012_prices"
    model = any_model(y.rename(long * 2) * -1e13, x.rename(columns={"x": long}), z)
    text = str(model.fit().summary(title=long * 2))
    assert max(map(len, text.splitlines())) <= 80
    assert long in text


@pytest.mark.parametrize("method", ["summary", "summary2"])
def test_names_stay_text_in_html_and_latex(any_model, data, method):
    y, x, z = arrays(data)
    name = r"<b>R&D</b> 5% $_#{\bf^~}"
    x = x.rename(columns={"x": name})
    z = z.assign(**{name + "2": z["z1"]})
    with pytest.warns(UserWarning, match="Redundant"):
        summary = getattr(any_model(y.rename(name), x, z).fit(), method)(title=name)
    page = summary._repr_html_()
    assert "<b>" not in page
    assert "&lt;b&gt;R&amp;D&lt;/b&gt;" in page
    latex = summary.as_latex()
    assert r"R\&D" in latex
    assert not re.search(r"\\bf|(?<!\\)[%$_#^~<>]", latex)


def test_weak_instruments_print_an_unbounded_set_and_a_note(data):
    data["noise"] = np.random.default_rng(1).normal(size=len(data))
    results = oiv.WeakIVRobust.from_formula("y ~ w + [x ~ noise]", data).fit()
    assert not results.conf_set("x").is_bounded
    assert "inf" in str(results.summary())
    assert "weak" in results.summary().extra_txt.lower()
    assert results.summary_frame().loc["x", "robust_upper"] == np.inf


def test_summary_frame(any_model, data):
    results = any_model.from_formula(FORMULA, data).fit()
    frame = results.summary_frame(alpha=0.1, method="ar")
    assert_allclose(frame[["ci_lower", "ci_upper"]], results.conf_int(0.1))
    assert frame["endogenous"].tolist() == [False, False, True]
    expected = results.conf_set("x", method="ar", alpha=0.1).intervals
    assert frame.loc["x", "robust_set"].intervals == expected
    assert frame.loc["x", "robust_lower"] == expected[0][0]
    assert frame.loc["w", "robust_set"] is None


def test_a_regression_without_instruments_has_a_summary(any_model, data):
    assert "coef" in any_model.from_formula("y ~ w", data).fit().summary().as_csv()


def sets_table(summary):
    found = [table.data for table in summary.tables if "sets" in str(table.data[0][0])]
    return found[0] if found else None


def test_sets_chooses_the_robust_sets(any_model, data, monkeypatch):
    results = any_model.from_formula(FORMULA, data).fit()
    assert list(sets_table(results.summary())[0][1:]) == ["Wald", "LM", "CLR"]
    just_identified = any_model.from_formula("y ~ w + [x ~ z1]", data).fit()
    assert list(sets_table(just_identified.summary())[0][1:]) == ["Wald", "LM"]
    methods = "wald", "clr", "ar"
    row = sets_table(results.summary(alpha=0.1, sets=methods[1:]))[1]
    assert list(row[1:]) == [f"{results.conf_set('x', m, 0.1):.4g}" for m in methods]
    with pytest.raises(ValueError, match="Unknown set 'k'"):
        results.summary(sets="k")
    monkeypatch.setattr(results._results, "_confidence_set", None)
    assert sets_table(results.summary(sets=())) is None


@pytest.mark.parametrize("count, checks_strength", [(8, True), (26, False)])
def test_a_wide_summary_says_what_it_leaves_out(count, checks_strength):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(400, 2 * count))
    x = z[:, :count] + z[:, count:] + rng.normal(size=(400, count))
    summary = oiv.IV2SLS(x.sum(axis=1) + rng.normal(size=400), x, z).fit("HC1").summary()
    text = " ".join(str(summary).split())
    assert sets_table(summary) is None and 'summary(sets="lm")' in text
    assert ("Effective F" in text) == checks_strength == ("first_stage()" not in text)


def test_a_nonlinear_summary_takes_sets_and_leaves_out_many():
    x = np.random.default_rng(0).normal(size=(200, 7))

    def fit(count):
        model = oiv.ConditionalGMM(
            lambda b, d: d[:, 6] - d[:, :count] @ b,
            x,
            x[:, :count],
            param_names=[*"abcdef"][:count],
        )
        return model.fit(np.zeros(count))

    assert sets_table(fit(1).summary(sets="s"))[0][2] == "S"
    assert sets_table(fit(1).summary(sets=())) is None
    assert "6 coefficients would be slow" in " ".join(str(fit(6).summary()).split())
