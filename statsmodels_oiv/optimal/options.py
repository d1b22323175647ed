"""The options that linear and nonlinear optimal-instrument models share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.instruments.volatility import VOLATILITIES
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.optimal.variance_function import EvaluatedVariance, VarianceFunction
from statsmodels_oiv.sample.formula.design import caller_namespace, formula_frame
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.smoothers.choice import as_smoother
from statsmodels_oiv.smoothers.parametric import ParametricSmoother
from statsmodels_oiv.smoothers.protocol import Smoother, State

# A year of daily data.
MOST_LAGS = 366
_LEAST_ROWS_PER_LAG = 5
_LEAST_ROWS = 20


def checked_lags(ma_order: int, max_lag: int | None, timeline: Timeline) -> tuple[int, int]:
    """`ma_order`, and `max_lag` with its default, if the sample can support them."""
    if max_lag is None:
        max_lag = 2 if ma_order else 0
    for name, value in (("ma_order", ma_order), ("max_lag", max_lag)):
        check_count(name, value, least=0, most=MOST_LAGS)
        needed = max(_LEAST_ROWS, _LEAST_ROWS_PER_LAG * (value + 1))
        if timeline.nobs < needed:
            raise ValueError(
                f"Too few rows: an estimated instrument with {name}={value} needs at least "
                f"{needed} observations, but there are {timeline.nobs}. Use more data, a lower "
                f"{name}, or IV2SLS."
            )
    if np.count_nonzero(timeline.reaches(ma_order)) < _LEAST_ROWS // 2:
        raise ValueError(
            f"ma_order={ma_order} needs runs of more than {ma_order} consecutive rows, but the "
            f"longest has {timeline.run_lengths.max()}. Check segments= and the missing values, "
            "or lower ma_order."
        )
    return int(ma_order), int(max_lag)


def checked_volatility(volatility: str | None, rows: Rows) -> str | None:
    """What the variance follows besides the instruments; by default, drift in a time series."""
    if volatility is not None and not (
        isinstance(volatility, str) and volatility in ("auto", *VOLATILITIES)
    ):
        raise ValueError(
            f"Unknown volatility {volatility!r}. Choose from: 'auto', 'slow', 'past', None."
        )
    if volatility == "auto":
        return "slow" if rows.is_settled else None
    return volatility


def default_cov_type(ma_order: int) -> str:
    """A cross-section's standard errors must not depend on the order of its rows."""
    return "HAC" if ma_order else "HC1"


@dataclass(frozen=True, eq=False)
class _VarianceFormula:
    """The terms of a parametric variance function, on all input rows."""

    text: str
    terms: FloatArray = field(repr=False)

    def on(self, rows: Rows) -> Smoother:
        terms = rows.take(self.terms)
        blank = ~np.isfinite(terms).all(axis=1)
        if blank.any():
            raise ValueError(
                f"The variance formula {self.text!r} is missing or infinite on {blank.sum()} rows "
                "that the model uses. Add its lags to the instruments, so that those rows are "
                "dropped, or leave them out with subset=."
            )
        return ParametricSmoother(terms, self.text)


@dataclass(frozen=True, eq=False)
class Conditioning:
    """What is conditioned on, and by which smoothers. Build one with `checked`."""

    ma_order: int
    max_lag: int
    score_smoother: Smoother
    variance_smoother: Smoother | _VarianceFormula | EvaluatedVariance

    @classmethod
    def checked(
        cls,
        rows: Rows,
        instruments: Mapping[str, FloatArray],
        *,
        ma_order: int,
        max_lag: int | None,
        smoother: Any,
        variance_smoother: Any,
    ) -> Conditioning:
        """Check the options. `instruments`, by name, serve a formula if there is no data frame."""
        ma_order, max_lag = checked_lags(ma_order, max_lag, rows.timeline)
        if _is_formula(smoother) and variance_smoother is None:
            smoother, variance_smoother = "series", smoother
        score = as_smoother(smoother, "smoother")
        if variance_smoother is None:
            return cls(ma_order, max_lag, score, score)
        if not _is_formula(variance_smoother):
            variance = as_smoother(variance_smoother, "variance_smoother")
            return cls(ma_order, max_lag, score, variance)
        frame = rows.source
        if frame is None:
            frame = pd.DataFrame(instruments, np.flatnonzero(rows.kept))
            frame = frame.reindex(range(len(rows.kept)))
            frame.index = frame.index if rows.index is None else rows.index
        if isinstance(variance_smoother, VarianceFunction):
            function = EvaluatedVariance.of(variance_smoother, replace(rows, source=frame))
            return cls(ma_order, max_lag, score, function)
        terms = formula_frame(variance_smoother.strip()[1:], frame, caller_namespace(), rows)
        return cls(ma_order, max_lag, score, _VarianceFormula(variance_smoother, terms.to_numpy()))

    def state(self, instruments: FloatArray, rows: Rows) -> State:
        return State.from_instruments(
            instruments, rows.timeline, max_lag=self.max_lag, ma_order=self.ma_order
        )

    def smoothers(self, rows: Rows) -> tuple[Smoother, Smoother]:
        """The smoothers of the score and of the second moments, for the rows in use."""
        variance = self.variance_smoother
        if isinstance(variance, _VarianceFormula | EvaluatedVariance):
            variance = variance.on(rows)
        return self.score_smoother, variance


def _is_formula(choice: Any) -> bool:
    is_text = isinstance(choice, str) and choice.lstrip().startswith("~")
    return is_text or isinstance(choice, VarianceFunction)
