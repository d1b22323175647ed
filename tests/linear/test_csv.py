"""Whatever pandas misreads in a file ends in a clear message, not in a wrong estimate."""

import io

import numpy as np
import pandas as pd
import pytest

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from tests.linear.common import FORMULA, arrays, assert_same_fit


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "spell",
    [
        lambda i, value: f"{value:.3f}".replace(".", ","),
        lambda i, value: f"{value * 1e4:,.2f}",
        lambda i, value: "." if i == 9 else f"{value:.3f}",
        lambda i, value: "N.A." if i % 2 else f"{value:.3f}",
        lambda i, value: f"{value:.1%}",
        lambda i, value: f"{value:.3f} kg",
        lambda i, value: "." if i == 9 else f"{value > 0:d}",
    ],
)
@pytest.mark.parametrize("term", ["w", "np.log(w)", "I(w * 2)", "lag(w)", "center(w)"])
def test_numbers_read_as_text_never_become_dummies(data, spell, term):
    data["w"] = [spell(i, value) for i, value in enumerate(data["w"])]
    with pytest.raises(ValueError, match="numbers as text"):
        oiv.IV2SLS.from_formula(f"y ~ {term} + [x ~ z1]", read(data.to_csv(index=False)))


def test_a_file_is_refused_until_it_is_read_rightly(any_model, data):
    data.loc[9, "w"] = None
    expected = any_model.from_formula(FORMULA, data).fit()
    plain = data.to_csv(index=False)
    for text, remedy, message in [
        (data.to_csv(sep=";"), {"sep": ";"}, "sep="),
        (data.to_csv(decimal=","), {"decimal": ","}, "numbers as text.*decimal="),
        (data.to_csv(na_rep="."), {"na_values": "."}, "'w' holds numbers as text.*na_values="),
        ("Survey" + "," * 9 + "\n" + plain, {"skiprows": 1}, "'Survey'.*skiprows="),
        (plain.replace("\n", "\n" + "kg," * 9 + "kg\n", 1), {"skiprows": [1]}, "skiprows="),
        (plain.replace(",", ", "), {"skipinitialspace": True}, "the column is called ' w'"),
    ]:
        with pytest.raises(ValueError, match=message):
            any_model.from_formula(FORMULA, read(text))
        assert_same_fit(any_model.from_formula(FORMULA, read(text, **remedy)).fit(), expected)
    assert_same_fit(
        any_model.from_formula(FORMULA, read(data.to_csv(na_rep="n/a"))).fit(), expected
    )
    with pytest.raises(ValueError, match="'w' holds numbers as text"):
        any_model(*arrays(read(data.to_csv(na_rep="."))), missing="drop")


def test_unquoted_commas_are_noticed(data):
    values = data[["y", "x", "z1"]].to_numpy()
    commas = "".join(f"{a:.2f},{b:.2f},{c:.2f}\n" for a, b, c in values).replace(".", ",")
    with pytest.raises(ValueError, match="unquoted decimal commas"):
        oiv.IV2SLS.from_formula("y ~ [x ~ z1]", read("y,x,z1\n" + commas))
    dated = "".join(f"{1800 + i},{row}\n" for i, row in enumerate(commas.splitlines()))
    with pytest.raises(ValueError, match="unquoted decimal commas"):
        oiv.IV2SLS.from_formula("y ~ [x ~ z1]", read("year,y,x,z1\n" + dated))
    thousands = "".join(f"{1500 + a:,.1f},{b:.2f},{c:.2f}\n" for a, b, c in values)
    with pytest.warns(DataWarning, match="thousands separators"):
        oiv.IV2SLS.from_formula("y ~ [x ~ z1]", read("y,x,z1\n" + thousands))


@pytest.mark.filterwarnings("error")
def test_stacked_and_resampled_frames_are_not_taken_for_misread(data):
    for frame in (
        pd.concat([data[:12]] * 12),
        pd.concat([data, data], keys=[1, 0]),
        pd.concat([data, data]).sample(frac=1, random_state=0),
        data.sample(frac=1, replace=True, random_state=0),
        data.loc[data.index.repeat(10)],
        data.set_axis(np.repeat(np.arange(len(data)) * 7 % 31, 10)[: len(data)]),
        pd.concat({2001: data[:50], 2002: data[50:]}).sort_values("z1"),
        pd.concat({i: data.sample(50, random_state=i) for i in range(3)}),
    ):
        assert oiv.IV2SLS.from_formula("y ~ [x ~ z1]", frame).nobs == len(frame)


def test_rows_that_end_in_a_separator_shift_the_columns(data):
    header, rows = data.to_csv(index=False).split("\n", 1)
    text = header + "\n" + rows.replace("\n", ",\n")
    with pytest.warns(DataWarning, match="index_col=False"):
        oiv.IV2SLS.from_formula(FORMULA, read(text))
    fits = (oiv.IV2SLS.from_formula(FORMULA, f).fit() for f in (read(text, index_col=False), data))
    assert_same_fit(*fits)
