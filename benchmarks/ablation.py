"""Each device of the optimal estimator, taken out in turn on a design that it is meant for.

The fits with and without a device use the same draws, so their ratio is far more precise than
either RMSE. A device pays if the RMSE rises without it, or the coverage falls.
"""

from contextlib import contextmanager, nullcontext
from functools import cache, partial
from unittest import mock

import numpy as np

from benchmarks import stress_designs as designs
from benchmarks.accuracy import HARD
from benchmarks.defaults import fitted, simulate
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.smoothers.protocol import variance_floor
from statsmodels_oiv.smoothers.series_terms import Terms
from statsmodels_oiv.studies import ArmaGarch

# Other draws than those of the accuracy tables.
SEED = 1


def from_study(design, nobs, ma_order):
    def draw(rng):
        data = design.simulate(nobs, int(rng.integers(2**31)))
        return designs.Draw(data, design.formula, ma_order, design.truth["x"])

    return draw


DESIGNS = {
    **{name: from_study(design, nobs, design.ma_order) for name, (design, nobs) in HARD.items()},
    "AR(1), GARCH": from_study(ArmaGarch(rho=0.5, arch=0.1, garch=0.85), 2500, ma_order=1),
    "outlying regressor": designs.outlying_regressor,
    **designs.OWN_ERRORS,
    **designs.CONTROLS,
    **designs.ROUGH,
    **designs.VOLATILITY,
    **designs.STRONG,
    "Anatolyev's, 0.9": partial(designs.anatolyev, theta=0.9, nobs=1000),
}


def without(path, value):
    """Replace a function or a constant of the package."""
    return lambda: mock.patch(f"statsmodels_oiv.{path}", value)


def without_terms(*kinds):
    """Blank the series smoother's terms of some `kinds`."""

    def blanked(values, all_kinds, *rest):
        values[np.isin(all_kinds, kinds)] = 0.0
        return Terms(values, all_kinds, *rest)

    return without("smoothers.series_terms.Terms", blanked)


@contextmanager
def without_floor():
    def tiny(squares):
        return 1e-9 * squares.mean()

    with (
        mock.patch("statsmodels_oiv.smoothers.protocol.variance_floor", tiny),
        mock.patch("statsmodels_oiv.instruments.smoothed.variance_floor", tiny),
    ):
        yield


def zeros(self, residual, *_):
    return np.zeros(len(residual))


IN_SAMPLE = without("smoothers.held_out.Ridge.own_part", zeros)
SINGLY = without("smoothers.selection._joint_relevance", lambda *_: 0.0)
UNTRIMMED = without("instruments.smoothed.trim_filter", lambda phi, *_: (phi, np.zeros(1)))
VARIANCE = "smoothers.series_variance"

# The device, the design, and what takes the device out.
ABLATIONS = [
    ("leaving out the own group", "faint products", IN_SAMPLE),
    ("leaving out the own group", "skewed strata", IN_SAMPLE),
    (
        "clusters as groups",
        "the same, of unequal size",
        without("algorithm.options.dependence_of", lambda *_: Dependence()),
    ),
    ("families of terms", "faint products", SINGLY),
    ("families of terms", "skewed strata", SINGLY),
    (
        "selecting among the instruments",
        "100 instruments",
        without("instruments.first_stage._better_of", lambda linear, *_: linear),
    ),
    ("bounded terms", "step volatility", without_terms("bounded slope")),
    ("volatility terms", "AR(1), GARCH", without_terms("volatility", "log volatility")),
    ("the quadratic variance", "Anatolyev's, 0.3", without(f"{VARIANCE}._share", lambda *_: 0.0)),
    (
        "the log-linear variance",
        "exponential volatility",
        without(f"{VARIANCE}._share", lambda *_: 1.0),
    ),
    ("lifting the quadratic", "Anatolyev's, 0.3", without(f"{VARIANCE}._LIFT", 0.0)),
    ("capping the squares", "skewed strata", without(f"{VARIANCE}._LARGEST_RATIO", np.inf)),
    ("the variance floor", "outlying regressor", without_floor),
    (
        "the leverage floor",
        "outlying regressor",
        without(
            f"{VARIANCE}.leverage_floor",
            lambda squares, _: variance_floor(squares),
        ),
    ),
    (
        "the squares of a binary outcome",
        "binary outcome",
        without("instruments.smoothed.variance_target", lambda errors, state: errors**2),
    ),
    ("the second sweep", "Anatolyev's, 0.9", without("instruments.methods._SWEEPS", 1)),
    ("trimming the filter", "12-period overlap, heteroskedastic", UNTRIMMED),
    (
        "shortening a step of the filter",
        "step volatility",
        without(
            "instruments.smoothed.SmoothedExpectations._no_further_than_helps",
            lambda self, phi, proposal, variance: proposal,
        ),
    ),
    (
        "fading a covariance",
        "12-period overlap, heteroskedastic",
        without("smoothers.series.ramp", lambda *_: 1.0),
    ),
    ("the drift", "volatility falls", without("instruments.smoothed.time_scales", lambda *_: None)),
    (
        "fading later errors",
        "mean of asymmetric returns",
        without("instruments.volatility._feedback", lambda *_: 0.0),
    ),
    (
        "partialling out the controls",
        "curved control",
        without("algorithm.orthogonal.control_partialling", lambda *_: None),
    ),
    ("mixing with 2SLS", "spikes", without("algorithm.steps.mixed", lambda first, *_: first)),
    (
        "discounting many instruments",
        "100 instruments",
        without("optimal.equations.overfit_of_first_stage", lambda *_: 1.0),
    ),
    (
        "the correction for fitted terms",
        "Anatolyev's, 0.3",
        without("covariance.kernel.KernelHAC.allowing_for", lambda self, _: self),
    ),
]


def outcome(draw):
    results = fitted(draw)
    low, high = results.conf_int().loc["x"]
    square = (results.params["x"] - draw.truth) ** 2
    return {"square": square, "covers": low <= draw.truth <= high, "length": high - low}


@cache
def outcomes(design, removal, draws):
    with removal():
        return simulate(DESIGNS[design], outcome, draws, SEED)


def effect(design, removal, draws):
    """The RMSE without the device over that with it, its simulation error, and both coverages."""
    full, ablated = outcomes(design, nullcontext, draws), outcomes(design, removal, draws)
    ratio = np.sqrt(ablated.square.mean() / full.square.mean())
    relative = ablated.square / ablated.square.mean() - full.square / full.square.mean()
    return ratio, ratio * relative.sem() / 2, full.covers.mean(), ablated.covers.mean()


def run(draws=500):
    print("| device | design | RMSE without / with | its error | Wald with | Wald without |")
    for device, design, removal in ABLATIONS:
        cells = "{:.3f} | {:.3f} | {:.1%} | {:.1%}".format(*effect(design, removal, draws))
        print(f"| {device} | {design} | {cells} |", flush=True)
