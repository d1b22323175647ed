"""Several fits side by side, for a paper."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeGuard

import numpy as np
from statsmodels.base.model import Results
from statsmodels.base.wrapper import ResultsWrapper

from statsmodels_oiv._checks import as_flag, check_alpha, check_choice, check_count, listed
from statsmodels_oiv._markup import Figure
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.results.base import IVResults, instrument_strength, overview
from statsmodels_oiv.results.paper_table import SummaryTable

Names = str | Sequence[str]
_SETS = ("lm", "ar", "clr", "s", "tf", "wald")
_STAR_LEVELS = (0.1, 0.05, 0.01)
_MOST_DECIMALS = 8


class ProjectionsModel(Protocol):
    """What a table reads of `LocalProjectionsIV`, which lies in a higher layer."""

    @property
    def outcome(self) -> str: ...

    @property
    def impulses(self) -> list[str]: ...

    @property
    def cumulative(self) -> str | bool: ...


class ResponsePath(Protocol):
    """What a table reads of the results of local projections."""

    @property
    def model(self) -> ProjectionsModel: ...

    @property
    def horizons(self) -> list[int]: ...

    @property
    def exact_horizons(self) -> list[int]: ...

    def __getitem__(self, horizon: int) -> IVResults: ...


Fit: TypeAlias = Results | ResultsWrapper | ResponsePath


def summary_table(
    results: Fit | Iterable[Fit] | Mapping[str, Fit],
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
        a row for each horizon, named as in ``"g, h=4"``.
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
    if not isinstance(results, Mapping):
        fits = results if isinstance(results, Iterable) and not _is_path(results) else [results]
        results = {f"({number})": fit for number, fit in enumerate(fits, start=1)}
    if not results:
        raise ValueError("There are no results to put in the table.")
    columns = [_Column(str(heading), fit, labels) for heading, fit in results.items()]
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


class _Term(NamedTuple):
    """A coefficient of a fit. A response that holds by definition is exact."""

    name: str
    fit: Any
    position: int
    is_exact: bool = False

    @property
    def is_instrumented(self) -> bool:
        return isinstance(self.fit, IVResults) and overview(self.fit).instrumented[self.position]

    @property
    def rank(self) -> int:
        is_constant = self.position == getattr(self.fit.model.data, "const_idx", None)
        return 0 if self.is_instrumented else 1 + is_constant


class _Column:
    """The cells of one fit or one path of responses, and the `remarks` that they call for."""

    LAST = ("Effective F", "Observations", "Covariance", "Clusters")

    def __init__(self, heading: str, results: Fit, labels: Mapping[str, str]) -> None:
        self.heading, self.labels, self.is_path = heading, labels, _is_path(results)
        terms = self._of_path(results) if _is_path(results) else self._of_fit(results)
        self.terms, self.fit = dict(terms), terms[-1][1].fit
        if len(self.terms) < len(terms):
            raise ValueError(f"Two coefficients of column {heading} have one label.")
        if isinstance(self.fit, IVResults):
            self.estimator = overview(self.fit).estimator
        else:
            self.estimator = type(self.fit.model).__name__
        self.remarks: list[str] = []
        with suppress(AttributeError, NotApplicableError):
            # A reader would otherwise take the estimator's name at its word.
            self.remarks += [] if self.is_path else self.fit.instrument_report.notes

    def _label(self, name: object) -> str:
        return self.labels.get(str(name), str(name))

    def _of_fit(self, results: Results | ResultsWrapper) -> list[tuple[str, _Term]]:
        fit = getattr(results, "_results", results)
        if not all(hasattr(fit, a) for a in ("bse", "model")) or np.ndim(fit.params) != 1:
            raise TypeError(
                f"Column {self.heading} is a {type(results).__name__}, not the results of fit() of "
                "a model of this package or of statsmodels, with one vector of coefficients."
            )
        self.outcome = "" if hasattr(fit, "n_equations") else self._label(fit.model.endog_names)
        names = enumerate(fit.model.data.param_names)
        return [(self._label(name), _Term(str(name), fit, j)) for j, name in names]

    def _of_path(self, path: ResponsePath) -> list[tuple[str, _Term]]:
        model, terms = path.model, []
        self.outcome = self._label(model.outcome) + ", summed" * bool(model.cumulative)
        for name, h in product(model.impulses, path.horizons):
            fit = path[h]._results
            position = fit.model.data.xnames.index(name)
            term = _Term(f"{name}, h={h}", fit, position, h in path.exact_horizons)
            label = self.labels.get(term.name, f"{self._label(name)}, h={h}")
            terms.append((label, term))
        return terms

    def coefficient(
        self, label: str, methods: list[str], alpha: float, digits: int, stars: bool
    ) -> dict[str, str]:
        if (term := self.terms.get(label)) is None:
            return {}
        fit, position = term.fit, term.position
        coef, error, pvalue = (np.asarray(x)[position] for x in (fit.params, fit.bse, fit.pvalues))
        if term.is_exact:
            return {"coef": Figure(f"{coef.round(10) + 0.0:.{digits}f}")}
        spec = _format(error, digits)
        marks = "*" * sum(stars and pvalue < level for level in _STAR_LEVELS)
        cells: dict[str, str] = {"coef": Figure(f"{coef:{spec}}{marks}")}
        cells["std err"] = "withheld" if np.isnan(pvalue) else Figure(f"({error:{spec}})")
        for method in methods if term.is_instrumented else ():
            name = {"wald": "Wald", "tf": "tF"}.get(method, method.upper())
            cells[f"{100 * (1 - alpha):g}% {name} set"] = self._set(term, method, alpha, spec)
        return cells | (self._strength(fit) if self.is_path else {})

    def _set(self, term: _Term, method: str, alpha: float, spec: str) -> str:
        try:
            # For a nonlinear model "ar" is the S test.
            found = term.fit.conf_set(term.position, "ar" if method == "s" else method, alpha)
        except NotApplicableError as reason:
            self.remarks.append(str(reason))
            return "withheld"
        if found.is_conservative:
            self.remarks.append(f"The sets are conservative ({found.method}).")
        if getattr(found, "reaches_edge", False):
            self.remarks.append("A set reaches the edge of its search, and is carried on.")
        return "empty" if found.is_empty else Figure(f"{found:{spec}}")

    def _strength(self, fit: Any) -> dict[str, str]:
        if not isinstance(fit, IVResults):
            return {}
        with suppress(NotApplicableError):
            first = instrument_strength(fit)
            if first is None:
                return {}
            if first.is_weak:
                self.remarks.append("Weak instruments, so standard errors can mislead.")
            return {"Effective F": Figure(f"{first.effective_f:.1f}")}
        return {"Effective F": "withheld"}

    def facts(self) -> dict[str, str]:
        fit, fits = self.fit, [term.fit for term in self.terms.values()]
        cells = {f"{self._label(factor)} effects": "Yes" for factor in getattr(fit, "absorbed", ())}
        cells["Observations"] = _range(int(each.nobs) for each in fits)
        cells["Covariance"] = getattr(fit, "cov_type", "")
        lags = {(getattr(each, "cov_kwds", None) or {}).get("maxlags") for each in fits} - {None}
        if lags:
            cells["Covariance"] += f"({_range(lags)})"
        if hasattr(fit, "n_groups") and fit.cov_type.startswith("cluster"):
            counts = zip(*(np.ravel(each.n_groups) for each in fits), strict=True)
            cells["Clusters"] = " and ".join(map(_range, counts))
        return cells | ({} if self.is_path else self._strength(fit))


def _is_path(results: object) -> TypeGuard[ResponsePath]:
    return hasattr(results, "horizons") and hasattr(results, "model")


def _range(counts: Iterable[Any]) -> str:
    values = list(counts)
    return " to ".join(f"{count:,}" for count in sorted({min(values), max(values)}))


def _chosen(columns: list[_Column], keep: Names | None, drop: Names, order: Names) -> list[str]:
    """The labels of the rows. A pattern may match a label or the name behind it."""
    rows = [
        (0 if column.is_path else term.rank, term.name, label)
        for column in columns
        for label, term in column.terms.items()
    ]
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
