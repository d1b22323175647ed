"""The formula splitter, and the expressions and terms in its parts."""

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_oiv.sample.formula.design import (
    caller_namespace,
    formula_frame,
    sample_from_formula,
)
from statsmodels_oiv.sample.formula.parsing import parse_formula
from statsmodels_oiv.sample.rows import Rows
from tests.linear.common import make_data

# Terms that hold the characters on which a formula is split.
AWKWARD = [
    *("a", "b:c", "é", "v[0]", "v[~mask]", "I(a | b)", "I(~a)", "lag(a, 2)", "f({'k': [1]})"),
    *("Q('x ~ y')", "Q('[x')", "Q('a|b')", 'Q("it\'s ]")', "C(g, levels=[1, 2])"),
]
nan = np.nan


def _terms(names):
    return {patsy.ModelDesc.from_formula(f"0 + {name}").rhs_termlist[0].name() for name in names}


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    terms=st.permutations(AWKWARD),
    counts=st.tuples(st.integers(0, 3), st.integers(1, 3), st.integers(1, 3)),
    place=st.integers(0, 3),
    space=st.sampled_from(["", " ", "\n  "]),
    intercept=st.booleans(),
)
def test_every_syntax_finds_the_same_parts(terms, counts, place, space, intercept):
    y, *rest = (term for term in terms if term != "b:c" or terms.index(term))
    controls, endogenous, excluded = (rest[3 * i : 3 * i + n] for i, n in enumerate(counts))
    plus, end = f"{space}+{space}".join, "" if intercept else " - 1"
    block = f"[{plus(endogenous)}{space}~{space}{plus(excluded)}]"
    for right in (
        plus([*controls[:place], block, *controls[place:]]) + end,
        f"{plus(endogenous + controls)}{end}{space}|{space}{plus(controls + excluded)}{end}",
        f"{plus(controls) or 1}{end} | {plus(endogenous)} | {plus(excluded)}",
    ):
        formula = parse_formula(f"{y}{space}~{space}{right}")
        constant = {""} if intercept else set()
        assert {formula.endog} == _terms([y])
        assert set(map(":".join, formula.regressors)) == _terms(controls + endogenous) | constant
        assert set(map(":".join, formula.instruments)) == _terms(controls + excluded) | constant
        assert parse_formula(formula.structural).regressors == formula.regressors


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.text("xyz01 ~|+-:[]()'", max_size=14))
def test_any_text_is_parsed_or_refused_with_a_value_error(text):
    try:
        parse_formula(f"y ~ {text}")
    except ValueError as error:
        assert "formula" in str(error) or "brackets" in str(error)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y x", "one '~'"),
        ("y ~ w | x ~ z", "one '~'"),
        ("y + x ~ w", "one dependent variable"),
        ("y ~ [x ~ z", "do not match"),
        ("y ~ [x ~ z] + [v ~ u]", "instruments once"),
        ("y ~ [x ~ z] | u", "instruments once"),
        ("y ~ w * [x ~ z]", "Interactions go inside"),
        ("y ~ w [x ~ z]", "joined"),
        ("y ~ [x ~ ]", "Cannot read"),
    ],
)
def test_malformed_formulas(formula, message):
    with pytest.raises(ValueError, match=message):
        parse_formula(formula)


def _frame(terms, data, segments=None):
    rows = Rows.of(len(data), data.index, source=data, segments=segments)
    return formula_frame(terms, data, caller_namespace(depth=1), rows)


@pytest.mark.parametrize(
    "terms",
    [
        "g * w + C(d)",
        "0 + g:C(d) + g:w",
        "C(g, Sum) + C(g, Treatment('b')):x + C(firm)",
        "C(g, levels=['c', 'a', 'b']) + np.exp(w)",
        "bs(w, df=4):g + cr(x, df=3) + standardize(center(k) ** 2)",
    ],
)
def test_terms_are_patsys(terms):
    data = make_data()
    pd.testing.assert_frame_equal(
        _frame(terms, data), patsy.dmatrix(terms, data, return_type="dataframe")
    )


def test_the_design_info_serves_patsy():
    data = make_data()
    sample = sample_from_formula("y ~ g * center(w) + [x ~ z1]", data, {})
    assert_allclose(patsy.dmatrix(sample.design.regressors, data[:5]), sample.exog[:5])


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("lag(x)", [nan, 1, 2, 3, nan, 5, nan, 7]),
        ("lead(x, k=2)", [3, 4, nan, nan, 7, 8, nan, nan]),
        ("lag(lead(x))", [nan, 2, 3, 4, nan, nan, 7, 8]),
        ("I(lag(x) > 2)", [nan, 0, 0, 1, nan, 1, nan, 1]),
        ("lag(x > 2)", [nan, 0, 0, 1, nan, 1, nan, 1]),
        ("np.where((x > 2) & (x < 8), 5, 0)", [0, 0, 5, 5, 5, nan, 5, 0]),
        ("x.fillna(0)", [1, 2, 3, 4, 5, 0, 7, 8]),
        ("I(flag + flag)", [2, 0] * 4),
        ("I(~flag)", [0, 1] * 4),
    ],
)
def test_lags_and_comparisons_keep_missing_values_missing(term, expected):
    data = pd.DataFrame({"x": [1, 2, 3, 4, 5, nan, 7, 8], "flag": [True, False] * 4})
    assert_array_equal(_frame(f"0 + {term}", data, list("aaaabbbb")).iloc[:, 0], expected)


def test_lags_name_their_columns_and_use_the_callers_variables():
    data, lag = make_data(), 3  # noqa: F841
    frame = _frame("0 + lags(x, 2, lag) + lags(w, 1, 1):d + lag(C(g))", data)
    assert {"lag(x, 2)", "lag(x, 3)", "lag(w, 1):d", "lag(C(g))[b]"} < set(frame.columns)
    assert_array_equal(frame["lag(x, 3)"], data["x"].shift(3))


def test_transforms_learn_from_the_rows_in_use():
    data = make_data()
    data.loc[data["w"].idxmax(), "y"] = data.loc[4, "w"] = nan
    formula = "y ~ bs(w, df=4) + center(k) + [x ~ z1]"
    samples = [sample_from_formula(formula, frame, {}) for frame in (data, data.dropna())]
    assert_allclose(samples[0].exog, samples[1].exog)


def test_a_subset_is_taken_after_the_lags():
    data = make_data()
    for subset in (data["d"] == 1, data.index[data["d"] == 1]):
        sample = sample_from_formula("y ~ lag(w)", data, {}, subset=subset)
        assert_array_equal(sample.exog[:, 1], data["w"].shift()[data["d"] == 1].dropna())


def test_a_series_of_the_caller_is_aligned():
    data = make_data()
    sample = sample_from_formula("y ~ outside", data, {"outside": data["w"][::-1]})
    assert_array_equal(sample.exog[:, 1], data["w"])


def test_without_an_intercept_the_controls_get_all_their_dummies():
    sample = sample_from_formula("y ~ 0 + [C(d) ~ z1] + g", make_data(), {})
    assert sample.exog_names == ["g[a]", "g[b]", "g[c]", "C(d)[T.1.0]"]
    assert sample.excluded_names == ["z1"]
    assert sample.constant == (1, None)
