"""Small versions of ``benchmarks/own_errors.py`` and ``benchmarks/ablation.py``.

Each target is allowed 2.5 simulation errors.
"""

from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest

import statsmodels_oiv as oiv
from benchmarks import ablation, defaults
from benchmarks import stress_designs as designs
from tests.optimal.test_defaults import ALLOWANCE, assert_share


def assert_covers_nearly_as_2sls_does(found, shortfall):
    difference = found["covers"] - found["2SLS covers"]
    assert difference.mean() >= -shortfall - ALLOWANCE * difference.sem()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [name for name in designs.OWN_ERRORS if name not in ("faint products", "100 instruments")],
)
def test_walds_interval_covers_and_the_agreement_test_keeps_its_size(name):
    found = defaults.simulate(designs.OWN_ERRORS[name], defaults.errors, 200)
    assert_covers_nearly_as_2sls_does(found, 0.025)
    assert_share(found.disagrees, 0.0, 0.08)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("faint products", 0.88), ("100 instruments", 0.9)])
def test_many_terms_bring_none_of_the_bias_of_2sls(name, least):
    found = defaults.simulate(designs.OWN_ERRORS[name], defaults.errors, 100)
    assert_share(found.covers, least)
    assert found["2SLS covers"].mean() < 0.75
    assert_share(found.disagrees, 0.0, 0.08)


@pytest.mark.slow
def test_a_forest_does_not_learn_the_clusters_effects_and_a_lasso_replaces_the_first_stage():
    pytest.importorskip("sklearn", reason="needs scikit-learn")
    from benchmarks.own_errors import REGRESSORS

    forest, lasso = (
        defaults.simulate(design, partial(defaults.errors, **options), 50)
        for design, options in REGRESSORS.values()
    )
    assert_covers_nearly_as_2sls_does(forest, 0.04)
    assert_share(lasso.covers, 0.9)


@pytest.mark.parametrize("name", ["GammaRegressor", "PoissonRegressor"])
def test_a_regressor_with_a_log_link_serves_for_the_variance_and_the_filter(name):
    regressor = getattr(pytest.importorskip("sklearn.linear_model"), name)(alpha=1e-4)
    design = oiv.studies.RoughVolatility(shape="exponential")
    matrices = design.matrices(design.simulate(1000, seed=0))
    results = oiv.OptimalIV(*matrices, variance_smoother=regressor).fit()
    assert name in results.instrument_report.smoothers["variance"]
    assert results.bse["x"] < 0.5 * oiv.HomoskedOptimalIV(*matrices).fit().bse["x"]
    assert abs(results.tvalues["x"]) < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "removal"),
    [pytest.param(design, removal, id=device) for device, design, removal in ablation.ABLATIONS],
)
def test_each_ablation_takes_out_something_that_is_used(design, removal):
    def differs(draws):
        full, ablated = (ablation.outcomes(design, each, draws) for each in (nullcontext, removal))
        return not np.allclose(full, ablated, rtol=1e-9, atol=0)

    assert differs(3) or differs(60)
