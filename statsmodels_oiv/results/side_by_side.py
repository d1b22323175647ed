"""Several fits side by side, for a paper."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from statsmodels_oiv._checks import as_flag, check_alpha, check_choice, check_count, listed
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.results.base import IVResults
from statsmodels_oiv.results.paper_table import Figure, SummaryTable

Names = str | Sequence[str]
_SETS = ("lm", "ar", "clr", "s", "tf", "wald")
_STAR_LEVELS = (0.1, 0.05, 0.01)
_MOST_DECIMALS = 8


def summary_table(
    results: Any,
    *,
    keep: Names | None = None,
    drop: Names = (),
    order: Names = (),
    rename: Mapping[str, str] | None = None,
    sets: Names = ("lm",),
    alpha: float = 0.05,
    digits: int = 3,
    stars: bool = False,
    extra_rows: Mapping[str, Sequence[object]] | None = None,
    title: str = "",
) -> SummaryTable:
    """A table with a column for each fit: estimates, standard errors, robust sets and strength.

    Parameters
    ----------
    results : list or dict of results
        Ours, or statsmodels', such as OLS. A dict's keys head the columns. Local projections get
        a column for each horizon.
    keep, drop, order : str or list of str
        The coefficients to show, in that order; to leave out; to put first. ``*`` stands for any
        text, as in ``"C(state)*"``. By default endogenous ones come first and the constant last.
    rename : dict, optional
        Labels for coefficients, outcomes and absorbed effects. Coefficients of different fits that
        get one label share a row.
    sets : str or list of str
        The methods of ``conf_set`` to show for endogenous coefficients; ``()`` computes none.
    alpha : float
        One minus the coverage of the sets.
    digits : int
        Decimal places. A coefficient gets more if its standard error would show as zero.
    stars : bool
        Mark Wald p-values below 0.1, 0.05 and 0.01. Weak instruments invalidate them.
    extra_rows : dict, optional
        Rows of your own, such as ``{"Controls": ["No", "Yes"]}``.
    title : str

    Returns
    -------
    SummaryTable

    Examples
    --------
    >>> import statsmodels_oiv as oiv
    >>> data = oiv.studies.TwoPeriodIV().simulate(500, seed=0)
    >>> fits = [m.from_formula("y ~ [x ~ z]", data).fit() for m in (oiv.IV2SLS, oiv.OptimalIV)]
    >>> latex = oiv.summary_table(fits, keep="x", rename={"x": "Slope"}).as_latex()
    """
    check_alpha(alpha)
    check_count("digits", digits, least=0, most=15)
    methods, stars = _as_list(sets), as_flag("stars", stars, default=False)
    for method in methods:
        check_choice("set", method, _SETS)
    labels = {str(name): str(label) for name, label in (rename or {}).items()}
    columns = [_Column(heading, fit, labels) for heading, fit in _headed(results)]
    blocks = []
    for label in _chosen(columns, keep, drop, order):
        cells = [column.coefficient(label, methods, alpha, digits, stars) for column in columns]
        blocks += [(label, row) for row in _aligned(cells)]
    facts = _aligned([column.facts() for column in columns], _Column.LAST)
    for label, values in (extra_rows or {}).items():
        if isinstance(values, str) or len(values) != len(columns):
            raise ValueError(f"The row {label!r} needs a list of {len(columns)} values.")
        facts.append([str(label), *(_cell(value, digits) for value in values)])
    heading = [["", *(column.heading for column in columns)]]
    heading += _aligned([{"Outcome": c.outcome, "Estimator": c.estimator} for c in columns])
    notes = ["Standard errors in parentheses."]
    notes += ["Wald p-values: * below 0.1, ** below 0.05, *** below 0.01."] * stars
    for remark in dict.fromkeys(remark for column in columns for remark in column.remarks):
        notes.append(f"{', '.join(c.heading for c in columns if remark in c.remarks)}: {remark}")
    return SummaryTable(heading, blocks, facts, notes, title)


class _Column:
    """The cells of one fit, and the `remarks` that they call for."""

    LAST = ("Effective F", "Observations", "Covariance", "Clusters")

    def __init__(self, heading: str, results: Any, labels: Mapping[str, str]) -> None:
        self.fit = fit = getattr(results, "_results", results)
        if not all(hasattr(fit, a) for a in ("bse", "model")) or np.ndim(fit.params) != 1:
            raise TypeError(
                f"Column {heading} is a {type(results).__name__}, not the results of fit() of a "
                "model of this package or of statsmodels, with one vector of coefficients."
            )
        self.heading, self.labels, is_ours = heading, labels, isinstance(fit, IVResults)
        self.names = [str(name) for name in fit.model.data.param_names]
        self.positions = {labels.get(name, name): j for j, name in enumerate(self.names)}
        if len(self.positions) < len(self.names):
            raise ValueError(f"Two coefficients of column {heading} have one label.")
        self.instrumented = fit._instrumented if is_ours else np.zeros(len(self.names), bool)
        self.estimator = fit._title if is_ours else type(fit.model).__name__
        outcome = "" if getattr(fit, "n_equations", 0) else str(fit.model.endog_names)
        self.outcome = labels.get(outcome, outcome)
        self.remarks: list[str] = []

    def rank(self, position: int) -> int:
        is_constant = position == getattr(self.fit.model.data, "const_idx", None)
        return 0 if self.instrumented[position] else 1 + is_constant

    def coefficient(
        self, label: str, methods: list[str], alpha: float, digits: int, stars: bool
    ) -> dict[str, str]:
        if (position := self.positions.get(label)) is None:
            return {}
        fit = self.fit
        coef, error, pvalue = (np.asarray(x)[position] for x in (fit.params, fit.bse, fit.pvalues))
        spec = _format(error, digits)
        marks = "*" * sum(stars and pvalue < level for level in _STAR_LEVELS)
        cells: dict[str, str] = {"coef": Figure(f"{coef:{spec}}{marks}")}
        cells["std err"] = "withheld" if np.isnan(pvalue) else Figure(f"({error:{spec}})")
        for method in methods if self.instrumented[position] else ():
            name = {"wald": "Wald", "tf": "tF"}.get(method, method.upper())
            cells[f"{100 * (1 - alpha):g}% {name} set"] = self._set(position, method, alpha, spec)
        return cells

    def _set(self, position: int, method: str, alpha: float, spec: str) -> str:
        is_linear = not hasattr(self.fit, "n_equations")
        try:
            found = self.fit.conf_set(
                position, "ar" if is_linear and method == "s" else method, alpha
            )
        except NotApplicableError as reason:
            self.remarks.append(str(reason))
            return "withheld"
        if found.is_conservative:
            self.remarks.append(f"The sets are conservative ({found.method}).")
        if getattr(found, "reaches_edge", False):
            self.remarks.append("A set reaches the edge of its search, and is carried on.")
        return "empty" if found.is_empty else Figure(f"{found:{spec}}")

    def facts(self) -> dict[str, str]:
        fit, cells = self.fit, {}
        for factor in map(str, getattr(fit, "absorbed", ())):
            cells[f"{self.labels.get(factor, factor)} effects"] = "Yes"
        if self.instrumented.any() and hasattr(fit, "_first_stage"):
            cells["Effective F"] = "withheld"
            with suppress(NotApplicableError):
                first = fit._first_stage()
                cells["Effective F"] = Figure(f"{first.effective_f:.1f}")
                if first.is_weak:
                    self.remarks.append("Weak instruments, so standard errors can mislead.")
        cells["Observations"] = f"{fit.nobs:,.0f}"
        lags = (getattr(fit, "cov_kwds", None) or {}).get("maxlags")
        cells["Covariance"] = getattr(fit, "cov_type", "") + f"({lags})" * (lags is not None)
        if hasattr(fit, "n_groups") and fit.cov_type.startswith("cluster"):
            cells["Clusters"] = " and ".join(f"{count:,}" for count in np.ravel(fit.n_groups))
        return cells


def _headed(results: Any) -> list[tuple[str, Any]]:
    if not isinstance(results, Mapping):
        fits = results if isinstance(results, Iterable) and not _by_horizon(results) else [results]
        results = {f"({number})": fit for number, fit in enumerate(fits, start=1)}
    if not results:
        raise ValueError("There are no results to put in the table.")
    headed = []
    for heading, fit in results.items():
        prefix = f"{heading} " * (len(results) > 1)
        by_horizon = [(f"{prefix}h={h}", fit[h]) for h in _by_horizon(fit)]
        headed += by_horizon or [(str(heading), fit)]
    return headed


def _by_horizon(results: Any) -> Sequence[int]:
    return getattr(results, "horizons", ())


def _chosen(columns: list[_Column], keep: Names | None, drop: Names, order: Names) -> list[str]:
    """The labels of the rows. A pattern may match a label or the name behind it."""
    rows = [(c.rank(j), c.names[j], label) for c in columns for label, j in c.positions.items()]
    rows.sort(key=lambda row: row[0])

    def matching(patterns: Names) -> list[str]:
        labels = []
        for pattern in _as_list(patterns):
            matches = re.compile(".*".join(map(re.escape, pattern.split("*")))).fullmatch
            found = [label for _, name, label in rows if pattern in (name, label)]
            found = found or [label for _, name, label in rows if matches(name) or matches(label)]
            if not found:
                names = listed(dict.fromkeys(row[1] for row in rows))
                raise ValueError(f"No fit has a coefficient {pattern!r}. They have {names}.")
            labels += found
        return labels

    shown, hidden = matching("*" if keep is None else keep), matching(drop)
    return [x for x in dict.fromkeys(matching(order) + shown) if x in shown and x not in hidden]


def _aligned(columns: list[dict[str, str]], last: Collection[str] = ()) -> list[list[str]]:
    """A labelled row for each key that has a cell in some column."""
    keys = dict.fromkeys(key for cells in columns for key in cells if key not in last)
    rows = [[key, *(cells.get(key, "") for cells in columns)] for key in (*keys, *last)]
    return [row for row in rows if any(row[1:])]


def _as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _format(error: float, digits: int) -> str:
    """Fixed decimals under which `error` does not vanish, or else powers of ten."""
    if 0 < error < 10.0**-digits:
        digits = 1 - math.floor(math.log10(error))
    return f".{digits}f" if digits <= _MOST_DECIMALS and not error > 1e9 else ".3e"


def _cell(value: object, digits: int) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else Figure(f"{value:.{digits}f}")
    return "" if value is None else str(value)
