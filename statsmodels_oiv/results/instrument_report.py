"""An estimated instrument as summary rows and as a table of its parts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from statsmodels_oiv.instruments.engine import FittedInstrument, InstrumentReport
from statsmodels_oiv.numerics.arrays import FloatArray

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
