"""Coverage, precision and size by simulation. Run with ``-m slow -s`` to see the figures."""

import numpy as np
import pytest

from tests.nonlinear import designs

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::statsmodels_oiv.exceptions.FallbackWarning"),
]
DRAWS = 600
# With these draws the upper limit of 97% lies five simulation errors above a coverage of 95%.
COVERAGE_DRAWS = 3000


def test_the_optimal_instrument_covers_and_beats_iterated_gmm():
    truth, draws = list(designs.TRUTH.values()), {"gmm": [], "optimal": []}
    for seed in range(COVERAGE_DRAWS):
        model = designs.model(designs.exponential(1000, seed))
        for method, rows in draws.items():
            results = model.fit(method=method)
            rows.append([results.params - truth, results.bse])
    rmse, coverage = {}, {}
    for method, rows in draws.items():
        error, bse = np.array(rows).swapaxes(0, 1)
        rmse[method] = np.sqrt(np.mean(error**2, axis=0))
        coverage[method] = np.mean(np.abs(error) < 1.96 * bse, axis=0)
        print(f"\n{method}: RMSE {rmse[method].round(4)}, coverage {coverage[method].round(3)}")
    assert (rmse["optimal"] < rmse["gmm"]).all()
    assert ((coverage["optimal"] >= 0.92) & (coverage["optimal"] <= 0.97)).all()


def weak_exponential(seed):
    sample = designs.exponential(500, seed, strength=0.05, endogeneity=0.8, theta=-0.6)
    return designs.model(sample, "z + z_lag"), designs.TRUTH


def weak_euler(seed):
    return designs.euler_model(designs.euler(200, seed, persistence=0.05)), designs.EULER_TRUTH


@pytest.mark.parametrize("design", [weak_exponential, weak_euler])
def test_s_and_lm_keep_their_size_where_wald_does_not(design):
    pvalues = []
    for seed in range(DRAWS):
        model, truth = design(seed)
        results, weak = model.fit(maxiter=2), dict([*truth.items()][-1:])
        pvalues.append(
            [
                [results.weak_iv_test(null, method).pvalue for method in ("s", "lm", "wald")]
                for null in (truth, weak)
            ]
        )
    size = np.mean(np.array(pvalues) < 0.05, axis=0)
    print(f"\n{design.__name__}: S, LM, Wald; joint {size[0].round(3)}, one {size[1].round(3)}")
    assert np.abs(size[:, :2] - 0.05).max() < 3 * np.sqrt(0.05 * 0.95 / DRAWS)
    assert size[:, 2].min() > 0.1
