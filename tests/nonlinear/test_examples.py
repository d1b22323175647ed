"""The worked examples recover their true values, and run on real files."""

import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "docs" / "examples"


def load(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def assert_near_truth(results, truth):
    assert results.method == "optimal"
    assert (np.abs(results.params - list(truth.values())) < 4 * results.bse).all()
    assert results.overid_test().pvalue > 0.001


@pytest.mark.parametrize("name", ["habit_formation", "time_aggregation"])
def test_the_simulated_economies_satisfy_their_models(name):
    example = load(name)
    start = [0.8 * value for value in example["TRUTH"].values()]
    results = example["model"](example["simulate"](10_000, seed=1)).fit(start)
    assert_near_truth(results, example["TRUTH"])


def test_simulated_ticks_satisfy_their_model():
    example = load("tick_volatility")
    results = example["model"](example["simulate"](20, 1000, seed=1), lags=1).fit()
    assert results.nobs == 20 * 998
    assert_near_truth(results, example["TRUTH"])


def test_the_euler_equation_on_halls_data(reference, capsys):
    load("euler_equation")["main"](reference / "hall_hansen_singleton.csv")
    output = capsys.readouterr().out
    assert "-0.3443" in output
    assert "11.810" in output


@pytest.mark.parametrize(
    ("file", "days"),
    [
        ("ibm_trades_first5days.csv", 5),
        pytest.param("ibm_trades_1990-11_1991-01.csv.gz", 63, marks=pytest.mark.slow),
    ],
)
def test_table_4_on_ibm_trades(reference, file, days):
    example = load("tick_volatility")
    ticks = example["read_trades"](reference / "ticks" / file)
    assert ticks["day"].nunique() == days
    assert (ticks["d"] > 0).all()
    table = example["column"](ticks)
    assert table.loc["Number of observations", "tau"] == len(ticks) - 2 * days
    assert table["kappa"].iloc[:6].str.fullmatch(r"\d+\.\d+ \(\d+\.\d+\)").all()
