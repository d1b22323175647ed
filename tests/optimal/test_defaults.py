"""Small versions of ``benchmarks/defaults.py``. Each target is allowed 2.5 simulation errors."""

from functools import partial

import numpy as np
import pytest

from benchmarks import defaults, robust_tests
from benchmarks import stress_designs as designs

pytestmark = pytest.mark.slow
DRAWS = 100
ALLOWANCE = 2.5
DESIGNS = designs.CONTROLS | designs.ROUGH | designs.VOLATILITY


def assert_share(outcomes, low, high=1.0):
    def error(share):
        return ALLOWANCE * np.sqrt(share * (1 - share) / outcomes.size)

    assert low - error(low) <= outcomes.mean() <= high + error(high)


@pytest.mark.parametrize(
    ("name", "most", "options"),
    [
        ("curved control", 1.05, {}),
        ("step control, heteroskedastic", 0.8, {}),
        ("several controls, dummies", 1.05, {}),
        ("omitted lag, heteroskedastic", 0.8, {}),
        ("spikes", 1.05, {}),
        ("volatility falls", 0.72, {}),
        ("volatility rises", 0.72, {}),
        ("constant volatility", 1.03, {}),
        ("GARCH", 0.75, {"volatility": "past"}),
    ],
)
def test_the_default_covers_and_gains_what_there_is(name, most, options):
    found = defaults.simulate(DESIGNS[name], partial(defaults.errors, **options), DRAWS)
    excess = found["ours"] - most**2 * found["2SLS"]
    assert excess.mean() <= ALLOWANCE * excess.sem()
    assert_share(found.covers, 0.92)
    assert_share(found.disagrees, 0.0, 0.08)


def test_a_curved_control_does_mislead_if_it_may_identify():
    measure = partial(defaults.errors, identify="all")
    found = defaults.simulate(designs.CONTROLS["curved control"], measure, 20)
    assert found.covers.mean() < 0.2 and found["ours"].mean() > 4 * found["2SLS"].mean()


def test_the_agreement_test_finds_an_error_that_past_instruments_predict():
    assert defaults.simulate(designs.predictable_error, defaults.errors, 40).disagrees.mean() > 0.8


@pytest.mark.parametrize("model", defaults.MODELS)
@pytest.mark.parametrize(
    "name", ["overdifferenced noise", "borderline products", "one square among 12 instruments"]
)
def test_the_robust_tests_keep_their_size(name, model):
    measure = partial(defaults.rejections, model=model, methods=("lm", "clr"))
    found = defaults.simulate(designs.WEAK[name], measure, DRAWS)
    for method in found:
        assert_share(found[method], 0.02, 0.075)


def test_a_noise_instrument_gives_an_unbounded_set_whatever_the_control_predicts():
    def measure(draw):
        return {"unbounded": not defaults.fitted(draw).conf_set("x", method="clr").is_bounded}

    assert_share(defaults.simulate(designs.noise_instrument, measure, 60).unbounded, 0.925)


def test_with_strong_instruments_clr_is_nearly_as_short_as_wald():
    found = defaults.simulate(designs.STRONG["Anatolyev's, 0.3"], robust_tests.lengths, 30)
    assert found.ratio.median() < 1.15


@pytest.mark.parametrize("seed", range(2))
def test_the_estimate_moves_in_small_steps(seed):
    assert defaults.largest_step(seed) < 0.1


def test_no_sample_of_a_system_is_far_from_the_bound():
    ratios = np.array([defaults.system_variance(-0.5, seed) for seed in range(12)]) / 0.75
    assert ratios.mean() == pytest.approx(1, abs=0.05) and ratios.max() < 1.15
