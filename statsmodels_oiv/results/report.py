"""The parts of a summary that linear and nonlinear results share."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import forg

from statsmodels_oiv._checks import check_alpha, check_choice
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.numerics.arrays import BoolArray
from statsmodels_oiv.results.base import IVResults
from statsmodels_oiv.results.summary import Table

SETS_LEFT_OUT = (
    "The robust sets of {} coefficients would be slow, and are left out. Ask for one with "
    'conf_set(name), or for all with summary(sets="lm").'
)


def shown_names(results: IVResults, xname: Sequence[str] | None) -> list[str]:
    """The coefficients' names, or those to print in their place."""
    names = [str(name) for name in (results.model.data.xnames if xname is None else xname)]
    if len(names) != len(results.params):
        raise ValueError(f"xname has {len(names)} names for {len(results.params)} coefficients.")
    return names


def chosen_sets(sets: str | Sequence[str], valid: Sequence[str]) -> list[str]:
    """The methods in a summary's ``sets=``, checked. Wald's intervals are always shown."""
    given = sets if isinstance(sets, Iterable) and not isinstance(sets, str) else [sets]
    methods = [method.lower() if isinstance(method, str) else method for method in given]
    for method in methods:
        check_choice("set", method, (*valid, "wald"))
    return [method for method in dict.fromkeys(methods) if method != "wald"]


def heading_pairs(results: IVResults, yname: str | None, method: str) -> list[tuple[str, Any]]:
    """The left half of the heading."""
    return [
        *([] if yname is None else [("Dep. Variable:", yname)]),
        ("Model:", type(results.model).__name__),
        ("Method:", method),
        ("Date:", time.strftime("%a, %d %b %Y")),
        ("Time:", time.strftime("%H:%M:%S")),
        ("No. Observations:", int(results.nobs)),
        ("Covariance Type:", results.cov_type),
    ]


def statistic_pairs(test: HypothesisTest) -> list[tuple[str, str]]:
    name = test.method.removesuffix(" test")
    return [
        (f"{name} ({test.df} df):", f"{test.statistic:.3f}"),
        (f"Prob ({name}):", f"{test.pvalue:.3g}"),
    ]


def coefficient_table(
    results: IVResults, names: Sequence[str], alpha: float, *, df_varies: bool = False
) -> Table:
    """Estimates, standard errors, tests and Wald intervals.

    With `df_varies`, each t ratio has degrees of freedom of its own, and a column shows them.
    """
    letter = "t" if results.use_t else "z"
    ends = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
    columns = results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)
    rows = [
        [name, forg(coef, prec=4), _number(se), forg(t), f"{p:.3f}", _number(low), _number(high)]
        if p == p or se != se
        else [name, forg(coef, prec=4), *["n/a"] * 5]
        for name, (coef, se, t, p, low, high) in zip(names, np.column_stack(columns), strict=True)
    ]
    headers = ["", "coef", "std err", letter, f"P>|{letter}|", *ends]
    if df_varies and results.use_t:
        headers.insert(4, "df")
        for row, df in zip(rows, results.effective_df, strict=True):
            row.insert(4, f"{df:.1f}" if df == df else "n/a")
    return Table(rows, headers)


def _number(value: float) -> str:
    # statsmodels prints a standard error of 0.0004 as 0.000.
    return f"{value:.2g}" if 0 < abs(value) < 0.001 else forg(value)


def tidy_frame(
    results: IVResults, alpha: float, method: str, endogenous: BoolArray, *, plain: bool = False
) -> pd.DataFrame:
    """The table of ``summary_frame``, with sets for the `endogenous` rows."""
    check_alpha(alpha)
    names = shown_names(results, None) if plain else results.model.data.param_names
    frame = pd.DataFrame(
        np.column_stack(
            [results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)]
        ),
        index=pd.Index(names, name="term"),
        columns=["coef", "std_err", "statistic", "pvalue", "ci_lower", "ci_upper"],
    )
    sets, ends = np.full(len(frame), None), np.full((len(frame), 2), np.nan)
    for position in np.flatnonzero(endogenous).tolist():
        try:
            sets[position] = found = results.conf_set(position, method=method, alpha=alpha)
        except NotApplicableError:
            continue
        if not found.is_empty:
            ends[position] = found.intervals[0][0], found.intervals[-1][1]
    return frame.assign(
        endogenous=endogenous,
        robust_set=["" if s is None else str(s) for s in sets] if plain else sets,
        robust_lower=ends[:, 0],
        robust_upper=ends[:, 1],
    )
