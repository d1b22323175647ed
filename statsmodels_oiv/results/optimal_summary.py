"""What a summary says of an estimated instrument, and the table of its parts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.instruments.fitted import FittedInstrument, InstrumentReport
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.summary import Table

# By what each is to confirm; None if the data do not allow it.
Checks = Mapping[str, HypothesisTest | None]

_LEVEL = 0.05
_MOST_COEFFICIENTS = 8
# A bound that holds at more of the rows than this is shaping the instrument.
_MANY_ROWS = 0.25


def attempted(test: Callable[[], HypothesisTest]) -> HypothesisTest | None:
    with suppress(NotApplicableError):
        return test()
    return None


def checks_table(checks: Checks) -> Table:
    def cells(test: HypothesisTest | None) -> list[str]:
        if test is None:
            return ["", "", "cannot be tested"]
        verdict = "passes" if test.pvalue >= _LEVEL else "FAILS"
        return [f"{test.statistic:.3f}", f"{test.pvalue:.3g}", verdict]

    rows = [[label, *cells(test)] for label, test in checks.items()]
    return Table(rows, ["Checks", "statistic", "p-value", f"at {_LEVEL:.0%}"])


def check_notes(checks: Checks, ma_order: int) -> list[str]:
    """What to do about each check that fails."""
    remedies = {
        "Hausman agreement test": (
            "The optimal instrument disagrees with the given ones by more than chance. It alone "
            "needs the error to be unpredictable from all their past, and one coefficient for all "
            "rows. Check the equation's form and timing, or use the given instruments."
        ),
        "Cumby-Huizinga": (
            f"The residuals are autocorrelated beyond ma_order={ma_order}. Standard errors may be "
            "too small, and lagged outcomes are not valid instruments. Raise ma_order and lag them "
            "further."
        ),
    }
    failed = (test.method for test in checks.values() if test is not None and test.pvalue < _LEVEL)
    return [remedies[method] for method in failed if method in remedies]


def instrument_table(report: InstrumentReport) -> Table:
    """What the instrument makes use of, and the bounds on it where they matter."""
    rows, (order, size, _) = [], report.ma_coefficients.shape
    # A row of text is no place for matrices.
    if order and size == 1:
        shown = "  ".join(f"{c:.3f}" for c in report.ma_coefficients.ravel()[:_MOST_COEFFICIENTS])
        rows.append(["MA coefficients", shown + "  ..." * (order > _MOST_COEFFICIENTS)])
    fit = report.smoothers.get("variance", "constant")
    sources = [] if fit.endswith("constant") else [fit if "~" in fit else "the instruments"]
    sources += ["time"] * report.follows_time
    rows.append(["Error variance follows", " and ".join(sources) or "nothing: it is constant"])
    for label, share in (
        # With more lags the filter is routinely shrunk towards Hansen's, which does no harm.
        ("Filter trimmed", report.trimmed * (order == 1)),
        ("Variance at its floor", report.floored),
    ):
        if share > _MANY_ROWS:
            rows.append([label, f"{share:.0%} of rows"])
    return Table(rows, ["Instrument", report.title])


def component_columns(fitted: FittedInstrument, names: Sequence[str]) -> dict[str, FloatArray]:
    """The filter, the variance and the expected score of each row, by column name.

    With one lag the filter is ``phi``, with more ``phi1``, ``phi2``, ... In a system each name
    ends with the numbers of its equations.
    """
    phi, variance, score = fitted.filter.phi, fitted.parts.variance, fitted.parts.score
    _, order, size, _ = phi.shape

    def suffix(*equations: int) -> str:
        return "" if size == 1 else f"[{','.join(str(i + 1) for i in equations)}]"

    columns = {
        f"phi{lag + 1 if order > 1 else ''}{suffix(i, j)}": phi[:, lag, i, j]
        for lag, i, j in np.ndindex(order, size, size)
    }
    columns |= {f"variance{suffix(i, j)}": variance[:, i, j] for i, j in np.ndindex(size, size)}
    if fitted.time_factor is not None:
        columns |= {
            f"volatility{suffix(i)}": np.sqrt(fitted.time_factor[:, i]) for i in range(size)
        }
    for k, i in np.ndindex(len(names), size):
        columns[f"score_{names[k]}{suffix(i)}"] = score[:, i, k]
    return columns
