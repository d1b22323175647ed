"""What a summary says about the assumptions behind an estimated instrument."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from statsmodels_oiv._checks import listed
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.instruments.engine import FittedInstrument, InstrumentReport
from statsmodels_oiv.numerics.arrays import FloatArray

if TYPE_CHECKING:
    from statsmodels_oiv.optimal.results import FilteredIVResults

_AUTOCORRELATION_LEVEL = 0.05
_GAP_LEVEL = 0.01
# The ratio of our standard error to that of 2SLS, beyond which sampling error is no explanation.
_LOSS = 1.5
_GAIN = 1 / _LOSS


def instrument_notes(results: FilteredIVResults) -> Iterator[str]:
    """The notes for the results of a model with an estimated instrument."""
    yield from _on_autocorrelation(results)
    yield from _on_controls(results)
    yield from _on_two_stage(results)
    if results._is_overfitted:
        yield (
            "The weak-instrument sets take the terms of the fitted first stage as separate "
            "instruments. To take their estimated combination as given, it would have to be "
            "stronger."
        )


def _on_autocorrelation(results: FilteredIVResults) -> Iterator[str]:
    test, order = results._shown_autocorrelation(), results.model.ma_order
    if test is None and results.model._time_series:
        yield f"The data do not allow a test for autocorrelation beyond ma_order={order}."
    if test is not None and test.pvalue < _AUTOCORRELATION_LEVEL:
        yield (
            f"The residuals are autocorrelated beyond ma_order={order} (Cumby-Huizinga p = "
            f"{test.pvalue:.2g}). Standard errors may be too small, and lagged outcomes are not "
            "valid instruments. Raise ma_order and lag them further."
        )


def _on_controls(results: FilteredIVResults) -> Iterator[str]:
    names = results._controls_as_instruments
    consequence = (
        "The estimate and its sets, LM too, then hold only if those terms do not belong in the "
        "equation. WeakIVRobust uses your instruments alone."
    )
    if names:
        yield (
            f"Lags or nonlinear functions of the controls {listed(names)} serve as instruments, "
            f"beside yours. {consequence}"
        )
    if names is None and _gains_much(results):
        yield f"Lags or functions of the controls may serve as instruments too. {consequence}"


def _gains_much(results: FilteredIVResults) -> bool:
    """Whether the precision may come from more than the user's instruments."""
    if (results.bse < _GAIN * results._two_stage[1])[results._endogenous].any():
        return True
    with suppress(NotApplicableError):
        return bool(results._first_stage().is_weak)
    return False


def _on_two_stage(results: FilteredIVResults) -> Iterator[str]:
    params, bse = results._two_stage
    names = np.array(results._names, dtype=object)
    judged = results._endogenous if results._endogenous.any() else np.ones(len(names), dtype=bool)
    # The gap to an efficient estimate varies less than the other estimate does (Hausman 1978).
    critical = -special.ndtri(_GAP_LEVEL / 2 / judged.sum())
    apart = judged & (np.abs(results.params - params) > critical * np.maximum(bse, results.bse))
    if apart.any():
        yield (
            f"The estimate of {listed(names[apart])} is further from that of 2SLS than sampling "
            "error explains. That speaks against a conditional mean of zero, which only this model "
            "needs. Check the equation's form and timing, or use WeakIVRobust."
        )
    worse = judged & (results.bse > _LOSS * bse)
    if worse.any():
        yield (
            f"The standard error of {listed(names[worse])} is well above that of 2SLS. The sample "
            "is too small or the instruments too weak to learn a better instrument, or the model "
            "is wrong."
        )


_MOST_COEFFICIENTS = 16


def report_rows(report: InstrumentReport) -> list[list[str]]:
    """A label and a text for each fact about how the instrument was built."""
    rows = [["Instrument", report.title]]
    coefficients = report.ma_coefficients.ravel()
    if len(coefficients):
        shown = "  ".join(f"{value:.3f}" for value in coefficients[:_MOST_COEFFICIENTS])
        rows.append(["MA coefficients", shown + "  ..." * (len(coefficients) > _MOST_COEFFICIENTS)])
    for role in ("score", "variance", "autocovariance"):
        if role in report.smoothers:
            rows.append([f"Smoother, {role}", report.smoothers[role]])
    if len(coefficients):
        rows.append(["Trimmed rows", f"{report.trimmed:.1%}"])
        stability = f"stable, persistence {report.persistence:.3f}"
        rows.append(["Filter", stability + f", sweeps: {report.sweeps}" * (report.sweeps > 0)])
    if report.floored:
        rows.append(["Variance at its floor", f"{report.floored:.1%} of rows"])
    return rows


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
    for k, i in np.ndindex(len(names), size):
        columns[f"score_{names[k]}{suffix(i)}"] = score[:, i, k]
    return columns
