"""Perron's design, limit laws and simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from statsmodels_oiv import RiskIV, WeakIVRobust
from statsmodels_oiv.risk.kernel_variance import KernelVariance
from statsmodels_oiv.studies import monte_carlo
from statsmodels_oiv.studies.risk_design import GarchInMean, WeakLimit
from statsmodels_oiv.studies.risk_tables import TABLES


def test_the_design_obeys_its_equations():
    design = GarchInMean.experiment("VI")
    y, shock, variance = design.simulate(100, 0).to_numpy().T
    assert_allclose(variance[1:], 2.03e-7 + 0.33 * shock[:-1] ** 2 + 0.651 * variance[:-1])
    assert_allclose(y, 0.0005 + 36.265 * variance + shock)


def test_table_2_reproduces():
    # Perron's Table 2 and section 5. He prints the design's parameters to two or three digits.
    table = TABLES["perron2"]().to_frame()
    assert_allclose(table.loc["lambda", "ours"], [2.145, 0.757], atol=0.01)
    assert_allclose(table.loc["rho", "ours"], [-0.472, 0.953], atol=0.003)
    assert_allclose(table.loc["mass (%)", "ours"], [96.5, 77.7], atol=0.25)
    assert_allclose(table["ours"], table["published"], rtol=0.05)


def test_nuisance_parameters_match_a_long_sample_with_t_shocks():
    design = GarchInMean(delta=2.0, omega=0.5, alpha=0.05, beta=0.5, df=30, nobs=100)
    data = design.simulate(2_000_000, 1)
    z, v = data["variance"] - data["variance"].mean(), data["shock"] ** 2 - data["variance"]
    u, limit = data["shock"] - design.delta * v, design.weak_limit()
    for product, exact in (((z * u) ** 2, limit.sigma_zu), ((z * v) ** 2, limit.sigma_zv)):
        assert abs(product.mean() - exact) < 4 * product.sem()


def test_the_limit_law_is_that_of_a_weak_iv_regression():
    rng = np.random.default_rng(2)
    z, v, noise = rng.normal(size=(3, 4000, 300))
    u = 2 * (-0.8 * v + 0.6 * noise)
    x = 1.5 / np.sqrt(300) * z + v
    error = (z * u).sum(axis=1) / (z * x).sum(axis=1)
    t = error * abs((z * x).sum(axis=1)) / np.linalg.norm(z * (u - error[:, None] * x), axis=1)
    draws = WeakLimit(lam=1.5, rho=-0.8, sigma_zu=4.0).sample(100_000, 3)
    assert stats.ks_2samp(error, draws["error"]).pvalue > 0.001
    assert stats.ks_2samp(t, draws["t"]).pvalue > 0.001
    assert stats.kstest(draws["lm"], "chi2", (1,)).pvalue > 0.001


@pytest.mark.parametrize("name", ["III", "IV", "V", "VI"])
def test_the_other_experiments_lack_the_moments(name):
    with pytest.raises(ValueError, match="no moment"):
        GarchInMean.experiment(name).weak_limit()


def test_the_simulated_tables_set_ours_beside_the_published():
    fourth, fifth = (TABLES[name](reps=2).to_frame() for name in ("perron4", "perron5"))
    assert fourth.loc[("V kernel", "LM"), "published"] == 71.4
    assert np.isfinite(fourth["ours"]).all()
    assert np.isfinite(fifth[["ours", "published"]]).all(axis=None)


def test_a_row_in_its_own_kernel_fit_gives_the_published_row_and_spoils_the_score():
    table = TABLES["perron-kernel"](reps=40).to_frame()
    for column in ("median", "R2"):
        published, ours, error = table.loc[("II all rows", column)]
        assert abs(ours - published) < 3 * error
    scores = table.xs("score mean", level="column").eval("ours / error")
    assert scores["II all rows"] > 3 > abs(scores["II another sample"])
    assert scores["II all but its own"] < -3


def coverage(design, estimator, reps):
    options = {"nobs": design.nobs, "reps": reps, "intervals": ["wald", "lm"], "progress": False}
    table = monte_carlo(design, {"fit": estimator}, **options).table
    assert table.loc["fit", "failures"] == 0
    return table.loc["fit", ["coverage_wald", "coverage_lm"]].to_numpy(dtype=float)


def margin(share, reps):
    return 3 * np.sqrt(share * (1 - share) / reps)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "published"), [("I", [0.974, 0.937]), ("II", [0.818, 0.926]), ("III", [0.898, 0.928])]
)
def test_the_infeasible_rows_of_table_3(name, published):
    ours = coverage(GarchInMean.experiment(name), WeakIVRobust, 800)
    assert (abs(ours - published) < margin(np.array(published), 800)).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["I", "II", "III"])
def test_the_default_lm_set_covers(name):
    assert coverage(GarchInMean.experiment(name), RiskIV, 200)[1] > 0.95 - margin(0.95, 200)


@pytest.mark.slow
def test_only_the_past_only_kernel_covers_in_experiment_ii():
    design = GarchInMean.experiment("II")
    past, both = (
        coverage(design, design.estimator(RiskIV, variance=KernelVariance(past_only=flag)), 250)[1]
        for flag in (True, False)
    )
    assert both < 0.95 - margin(0.95, 250) < past
