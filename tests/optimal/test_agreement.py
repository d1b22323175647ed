"""Hausman's contrast, against a plain computation from the two instruments."""

import numpy as np
import pytest

import statsmodels_oiv as oiv
from benchmarks import stress_designs as designs
from benchmarks.defaults import fitted
from statsmodels_oiv.studies import TwoPeriodIV


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_contrast_over_its_joint_influence(seed):
    design = TwoPeriodIV(theta=0, endogeneity=0.5)
    y, x, z = (np.asarray(part) for part in design.matrices(design.simulate(800, seed)))
    results = oiv.OptimalIV(y, x, z, ma_order=0).fit("HC0")
    ours, theirs = (np.linalg.solve(w.T @ x, w.T) for w in (results.optimal_instrument, z))
    scores = (ours - theirs)[1] * (y - x @ theirs @ y)
    contrast = (ours - theirs)[1] @ y
    # The covariance allows for the instrument's fitted parameters, which are few.
    assert results.agreement_test().statistic == pytest.approx(
        contrast**2 / (scores @ scores), rel=0.03
    )


def test_estimators_that_coincide_are_said_to():
    draw = designs.rare_treatment(np.random.default_rng(0))
    test = fitted(draw).agreement_test()
    assert (test.pvalue, test.df, test.note) == (1.0, 0, "The two coincide.")


def test_a_nonlinear_model_is_contrasted_with_gmm():
    draw = designs.predictable_error(np.random.default_rng(0), nobs=2000)
    model = oiv.ConditionalGMM.from_formula("y - a - b * x", draw.data, "z0", {"a": 0, "b": 0})
    results = model.fit()
    assert results.agreement_test().pvalue < 0.001
    assert "disagrees" in str(results.summary())


def test_the_allowance_for_surplus_instruments_leaves_a_wrong_model_rejected():
    for seed in range(5):
        draw = designs.predictable_error(np.random.default_rng(seed), nobs=2000)
        noise = np.random.default_rng([seed, 1]).normal(size=(2, 2000))
        data = draw.data.assign(z1=noise[0], z2=noise[1])
        results = fitted(draw._replace(data=data, formula="y ~ [x ~ z0 + z1 + z2]"))
        assert results.agreement_test().pvalue < 0.001
