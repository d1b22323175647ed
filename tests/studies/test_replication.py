import subprocess
import sys

import numpy as np
import pytest

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import TwoPeriodIV, replicate_table
from statsmodels_oiv.studies.__main__ import main
from statsmodels_oiv.studies.paper_procedure import PAPER_SMOOTHER, PaperProcedure


def test_table_1_reproduces_but_for_the_second_order_filter():
    table = replicate_table("anatolyev1").to_frame()
    printed = table.drop(["(2,0,1)", "solved"], level="column")
    assert len(printed) == 30
    np.testing.assert_allclose(printed["ours"], printed["published"], rtol=0.005)
    assert set(table["ours"].unstack().idxmin(axis=1)) == {"solved"}


@pytest.mark.slow
def test_table_2_reproduces():
    table = replicate_table("anatolyev2").to_frame()
    assert len(table) == 20
    np.testing.assert_allclose(table["ours"], table["published"], rtol=0.005)


@pytest.mark.slow
def test_a_short_table_3_is_within_simulation_error_of_the_paper_and_the_bound():
    reps = 25
    table = replicate_table("anatolyev3-defaults", reps=reps).to_frame()
    ours, published = table["ours"].unstack(), table["published"].unstack()
    # The mean of six independent log standard deviations.
    error = 1 / np.sqrt(2 * reps * 6)
    assert abs(np.log(ours["2SLS"] / published["2SLS"]).mean()) < 4 * error
    assert abs(np.log(ours["solved"] / ours["bound"]).mean()) < 4 * error


@pytest.mark.slow
def test_table_3_runs_by_the_papers_procedure():
    table = replicate_table("anatolyev3", reps=2)
    frame = table.to_frame()
    assert frame["published"].count() == 30
    assert np.isfinite(frame["ours"]).all()
    assert "0 fits failed" in str(table)


def test_sharing_the_kernel_search_does_not_change_the_estimates():
    design = TwoPeriodIV(theta=0.6)
    procedure = PaperProcedure(design)
    for seed, model in (
        (0, oiv.HomoskedOptimalIV),
        (0, oiv.ApproxOptimalIV),
        (1, oiv.ApproxOptimalIV),
    ):
        data = design.simulate(150, seed)
        plain = design.estimator(model, smoother=PAPER_SMOOTHER)(data)
        assert procedure.slope(model, data) == pytest.approx(plain.params["x"], rel=1e-8)


@pytest.mark.slow
def test_the_command_prints_published_figures_beside_ours():
    command = [sys.executable, "-m", "statsmodels_oiv.studies", "anatolyev1", "--reps", "5"]
    printed = subprocess.run([*command, "perron2"], capture_output=True, text=True, check=True)
    assert "3.047 / 3.047" in printed.stdout
    assert "Perron, Table 2" in printed.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["table9"], "choose from anatolyev1"),
        (["--reps", "1"], "at least 2"),
        (["--jobs", "0"], "must not be 0"),
    ],
)
def test_the_command_refuses_bad_arguments_before_it_computes(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out
