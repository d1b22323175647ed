"""The size and power of the optimal models' AR, LM and CLR tests, and the length of their sets."""

from functools import partial

import numpy as np

import statsmodels_oiv as oiv
from benchmarks import stress_designs as designs
from benchmarks.defaults import MODELS, fitted, matching_covariance, rejections, simulate

# How far the false nulls lie from the truth.
DISTANCES = (-1.0, -0.5, 0.5, 1.0)
DESIGNS = {
    **designs.WEAK,
    "skewed spending": designs.skewed_spending,
    "skewed strata": designs.skewed_strata,
}


def clr_rejections(draw):
    """Whether CLR rejects the truth and each false null, at `OptimalIV` and at `WeakIVRobust`."""
    rival = oiv.WeakIVRobust.from_formula(draw.formula, draw.data)
    fits = {"optimal": fitted(draw)}
    fits["rival"] = rival.fit(*matching_covariance(draw.ma_order, int(rival.nobs)))
    return {
        (name, distance): fit.weak_iv_test({"x": draw.truth + distance}, "clr").pvalue < 0.05
        for name, fit in fits.items()
        for distance in (0.0, *DISTANCES)
    }


def lengths(draw):
    """The CLR set's length over that of Wald's interval, and whether each covers."""
    results = fitted(draw)
    found, (low, high) = results.conf_set("x", method="clr"), results.conf_int().loc["x"]
    return {
        "ratio": found.length / (high - low),
        "CLR": draw.truth in found,
        "Wald": low <= draw.truth <= high,
    }


def print_sizes(draws, seed=0):
    print("| design | model | AR | LM | CLR |")
    for name, design in DESIGNS.items():
        for model in MODELS:
            rates = simulate(design, partial(rejections, model=model), draws, seed).mean()
            cells = " | ".join(f"{100 * rate:.1f}" for rate in rates)
            print(f"| {name} | {model.__name__} | {cells} |", flush=True)


def print_power(draws, seed=0):
    print("| design | size | rival's size | power | rival's power | least difference | at |")
    for name, design in DESIGNS.items():
        rates = 100 * simulate(design, clr_rejections, draws, seed).mean()
        ours, rival = (np.array([rates[fit, d] for d in DISTANCES]) for fit in ("optimal", "rival"))
        worst = np.argmin(ours - rival)
        figures = rates["optimal", 0.0], rates["rival", 0.0], ours.mean(), rival.mean()
        cells = " | ".join(f"{figure:.1f}" for figure in (*figures, ours[worst] - rival[worst]))
        print(f"| {name} | {cells} | {DISTANCES[worst]} |", flush=True)


def print_lengths(draws, seed=0):
    print("| design | median CLR / Wald length | CLR covers | Wald covers |")
    for name, design in designs.STRONG.items():
        found = simulate(design, lengths, draws, seed)
        cells = f"{found.ratio.median():.2f} | {found.CLR.mean():.1%} | {found.Wald.mean():.1%}"
        print(f"| {name} | {cells} |", flush=True)


def run(draws=1000):
    for part in (print_sizes, print_power, print_lengths):
        part(draws)
        print()
