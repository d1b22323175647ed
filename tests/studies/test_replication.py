import re
import subprocess
import sys

import numpy as np
import pytest

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import TwoPeriodIV, replicate_table
from statsmodels_oiv.studies.__main__ import main
from statsmodels_oiv.studies.paper_procedure import PAPER_SMOOTHER, PaperProcedure
from statsmodels_oiv.studies.risk_figures import perron_figures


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


@pytest.mark.slow
def test_the_command_draws_perrons_figures(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    main(["--figures", str(tmp_path / "new"), "--reps", "3"])
    assert sorted(p.name for p in tmp_path.glob("new/*")) == [f"perron{i}.png" for i in range(2, 7)]
    assert "Table" not in capsys.readouterr().out
    figures = perron_figures(reps=3, n_jobs=1, progress=False)
    alpha, rsquared = figures[2].axes[0].lines[4].get_data()
    np.testing.assert_allclose(rsquared, alpha**2 / (1 - 0.9**2 - 2 * alpha * 0.9), atol=1e-10)
    # The masses within 1.96 that the paper reports; a bin at either end holds up to 0.004.
    for ax, mass in zip(
        figures[3].axes + figures[4].axes, (0.965, 0.777, 0.952, 0.951), strict=True
    ):
        t, density = ax.lines[0].get_data()
        assert density[abs(t) < 1.96].sum() * (t[1] - t[0]) == pytest.approx(mass, abs=0.008)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["table9"], "choose from anatolyev1"),
        (["--reps", "1"], "at least 2"),
        (["--jobs", "0"], "must not be 0"),
        (["--figures", __file__], "exists|matplotlib"),
    ],
)
def test_the_command_refuses_bad_arguments_before_it_computes(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    printed = capsys.readouterr()
    assert re.search(message, printed.err)
    assert not printed.out
