"""Anatolyev's Tables 1 to 3, computed afresh beside the published figures."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from statsmodels_oiv.linear.gmm import LinearGMM
from statsmodels_oiv.linear.iv2sls import IV2SLS
from statsmodels_oiv.optimal.models import (
    ApproxOptimalIV,
    HomoskedOptimalIV,
    LinearOptimalIV,
    OptimalIV,
)
from statsmodels_oiv.studies.efficiency import asymptotic_variance
from statsmodels_oiv.studies.paper_designs import (
    HeatonOgaki,
    QuadraticHeteroskedasticity,
    TwoPeriodIV,
)
from statsmodels_oiv.studies.paper_procedure import PaperProcedure
from statsmodels_oiv.studies.simulation import monte_carlo
from statsmodels_oiv.studies.table import Table, figures_of

_TABLE_1_COLUMNS: dict[str, dict[str, Any]] = {
    "z": {"instrument": "basic"},
    "Hansen": {"instrument": "homosked"},
    "(1,0,1)": {"instrument": "approx"},
    "(2,0,1)": {"instrument": "approx", "order": (2, 0, 1)},
    "(1,1,1)": {"instrument": "approx", "order": (1, 1, 1)},
    "(1,0,2)": {"instrument": "approx", "order": (1, 0, 2)},
    "solved": {"instrument": "optimal"},
}
# The published figures, by theta. The paper prints a dash for a variance that it finds too high.
_TABLE_1 = {
    -0.9: (3.503, 3.047, 2.318, np.nan, 2.309, 2.307),
    -0.5: (2.063, 1.922, 1.632, 1.795, 1.635, 1.632),
    -0.1: (1.103, 1.097, 1.029, 1.032, 1.029, 1.029),
    0.1: (0.803, 0.797, 0.769, 0.772, 0.769, 0.769),
    0.5: (0.563, 0.422, 0.392, 0.540, 0.393, 0.392),
    0.9: (0.803, 0.347, 0.271, np.nan, 0.271, 0.270),
}
_TABLE_2_COLUMNS = {
    "optimal (solved)": ("optimal", True),
    "(1,0,1)": ("approx", True),
    "Hansen": ("homosked", True),
    "first equation": ("optimal", False),
}
# By beta.
_TABLE_2 = {
    -0.8: (0.360, 0.363, 0.399, 0.466),
    -0.3: (0.910, 0.917, 1.070, 3.293),
    0.0: (1.000, 1.012, 1.313, 13.93),
    0.3: (0.910, 0.923, 1.235, 749.4),
    0.8: (0.360, 0.371, 0.430, 0.786),
}
_TABLE_3_COLUMNS = ("IV", "2SLS", "GMM", "Hansen", "(1,0,1)")
# By theta and sample size.
_TABLE_3 = {
    (-0.3, 500): (0.125, 0.100, 0.247, 0.099, 0.073),
    (0.3, 500): (0.099, 0.065, 0.176, 0.063, 0.048),
    (-0.6, 1000): (0.102, 0.087, 0.199, 0.081, 0.075),
    (0.6, 1000): (0.060, 0.038, 0.115, 0.033, 0.028),
    (-0.9, 2000): (0.089, 0.079, 0.187, 0.067, 0.059),
    (0.9, 2000): (0.047, 0.025, 0.077, 0.024, 0.022),
}
_PAPER_REPS = {500: 300, 1000: 200, 2000: 100}
_REPS = 1_000
_EXACT = "Ours are computed by quadrature, so they have no simulation error."


def quadratic_table(**_: Any) -> Table:
    """Table 1."""
    figures = []
    for theta, printed in _TABLE_1.items():
        design = QuadraticHeteroskedasticity(theta=theta)
        ours = {name: asymptotic_variance(design, **how) for name, how in _TABLE_1_COLUMNS.items()}
        figures += figures_of(f"theta = {theta:+}", ours, dict(zip(ours, printed, strict=False)))
    title = "Anatolyev, Table 1: asymptotic variances under quadratic heteroskedasticity"
    return Table(title, figures, [_EXACT])


def heaton_ogaki_table(**_: Any) -> Table:
    """Table 2, with a row for each beta."""
    figures = []
    for beta, printed in _TABLE_2.items():
        ours = {
            name: asymptotic_variance(HeatonOgaki(beta=beta, second_equation=both), instrument)
            for name, (instrument, both) in _TABLE_2_COLUMNS.items()
        }
        figures += figures_of(f"beta = {beta:+}", ours, dict(zip(ours, printed, strict=True)))
    title = "Anatolyev, Table 2: asymptotic variances in the Heaton-Ogaki example"
    return Table(title, figures, [_EXACT])


def _paper_estimators(design: TwoPeriodIV) -> dict[str, Any]:
    wider, procedure = replace(design, overidentified=True), PaperProcedure(design)
    return {
        "IV": IV2SLS,
        "2SLS": wider.estimator(IV2SLS),
        "GMM": wider.estimator(LinearGMM, fit={"cov_type": "HAC"}),
        "Hansen": partial(procedure.slope, HomoskedOptimalIV),
        "(1,0,1)": partial(procedure.slope, ApproxOptimalIV),
        "solved": OptimalIV,
    }


def _default_estimators(design: TwoPeriodIV) -> dict[str, Any]:
    return {
        "2SLS": replace(design, overidentified=True).estimator(IV2SLS),
        "Hansen": HomoskedOptimalIV,
        "linear": LinearOptimalIV,
        "(1,0,1)": ApproxOptimalIV,
        "solved": OptimalIV,
    }


def _simulated_table(
    title: str,
    estimators: Callable[[TwoPeriodIV], Mapping[str, Any]],
    default_reps: Mapping[int, int],
    *,
    reps: int | None = None,
    **run: Any,
) -> Table:
    counts = {nobs: reps or count for nobs, count in default_reps.items()}
    figures, mishaps = [], np.zeros(2, int)
    for seed, ((theta, nobs), printed) in enumerate(_TABLE_3.items()):
        design, row = TwoPeriodIV(theta=theta), f"theta = {theta:+}, T = {nobs}"
        study = monte_carlo(
            design, estimators(design), nobs=nobs, reps=counts[nobs], seed=seed, intervals=(), **run
        )
        mishaps += study.table[["failures", "warned"]].to_numpy().sum(axis=0)
        ours = {name: (std, study.errors["std"][name]) for name, std in study.table["std"].items()}
        bound = {"bound": np.sqrt(asymptotic_variance(design, "optimal") / nobs)}
        figures += figures_of(row, ours | bound, dict(zip(_TABLE_3_COLUMNS, printed, strict=True)))
    draws = ", ".join(f"{count:,} at T = {nobs}" for nobs, count in counts.items())
    notes = [
        "The bound is the asymptotic standard deviation under the true optimal instrument.",
        f"Draws: {draws}. {mishaps[0]} fits failed and are left out; {mishaps[1]} warned.",
    ]
    return Table(title, figures, notes, digits=4)


TABLES: dict[str, Callable[..., Table]] = {
    "anatolyev1": quadratic_table,
    "anatolyev2": heaton_ogaki_table,
    "anatolyev3": partial(
        _simulated_table,
        "Anatolyev, Table 3: standard deviations; Hansen and (1,0,1) by the paper's procedure",
        _paper_estimators,
        _PAPER_REPS,
    ),
    "anatolyev3-defaults": partial(
        _simulated_table,
        "Anatolyev, Table 3: standard deviations; every model with its default settings",
        _default_estimators,
        dict.fromkeys(_PAPER_REPS, _REPS),
    ),
}
