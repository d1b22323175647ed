"""The options of the optimal models: checked when a model is made, and settled for each fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from statsmodels_oiv._checks import check_choice, check_count, warn
from statsmodels_oiv.algorithm.dependence import (
    covariance_for_learning,
    dependence_of,
    joins_neighbours,
)
from statsmodels_oiv.algorithm.variance_function import (
    EvaluatedVariance,
    VarianceFormula,
    evaluated,
    is_parametric,
)
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.exceptions import FallbackWarning
from statsmodels_oiv.instruments.approximate import check_approximation
from statsmodels_oiv.instruments.linear import default_lags, supported_lags
from statsmodels_oiv.instruments.settings import Settings
from statsmodels_oiv.instruments.volatility import VOLATILITIES
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.smoothers.choice import as_smoother
from statsmodels_oiv.smoothers.protocol import Smoother, State

# A year of daily data.
MOST_LAGS = 366
_LEAST_ROWS_PER_LAG = 5
_LEAST_ROWS = 20


class UnstatedOrder(int):
    """The default of ``ma_order``. It is 1, but can be told from a 1 that the user gave."""


DEFAULT_MA_ORDER: int = UnstatedOrder(1)
_UNDATED = (
    "ma_order was not given, so it is 1, and the rows are taken as a time series in the order in "
    "which they lie. Nothing in the data shows that they are one. For a cross-section pass "
    "ma_order=0, or the estimate depends on how the file is sorted. For a time series, pass "
    "ma_order or time=."
)


@dataclass(frozen=True, eq=False)
class InstrumentOptions:
    """What the user has asked of the instrument. Build one with `checked_options`."""

    ma_order: int
    max_lag: int
    has_default_lags: bool
    score_smoother: Smoother
    variance_smoother: Smoother | VarianceFormula | EvaluatedVariance
    volatility: str | None  # as given, so it may be "auto"
    identify: str
    order: tuple[int, int, int]
    trim: float

    @property
    def is_termwise(self) -> bool:
        """Whether Anatolyev's own kernel procedure was asked for."""
        smoothers = (self.score_smoother, self.variance_smoother)
        return any(getattr(smoother, "termwise", False) for smoother in smoothers)


def needs_time_order(rows: Rows, ma_order: int, max_lag: int | None, volatility: Any) -> bool:
    """Whether these options make a time series of `rows`.

    A model then puts its rows in time order, as ``time=`` or a lag in the formula would have. From
    there on ``rows.is_settled`` is the one test for a time series.
    """
    return bool(ma_order or max_lag) or volatility in VOLATILITIES or _is_absorbed_panel(rows)


def warn_if_undated(rows: Rows, ma_order: int, max_lag: int | None, volatility: Any) -> None:
    """Warn if nothing but the default `ma_order` makes a time series of `rows`."""
    if not isinstance(ma_order, UnstatedOrder):
        return
    asks_for_time_series = bool(max_lag) or volatility in VOLATILITIES
    if not asks_for_time_series and not rows.shows_time_order:
        warn(_UNDATED)


def checked_options(
    rows: Rows,
    instruments: Mapping[str, FloatArray],
    *,
    ma_order: int,
    max_lag: int | None,
    smoother: Any = "series",
    variance_smoother: Any = None,
    volatility: str | None = "auto",
    identify: str = "instruments",
    order: tuple[int, int, int] = (1, 0, 1),
    trim: float = 0.01,
) -> InstrumentOptions:
    """Check a model's options. `instruments`, by name, serve a formula that has no data frame."""
    check_choice("identify", identify, ("instruments", "all"))
    _check_volatility(volatility)
    has_default_lags = max_lag is None
    ma_order, max_lag = checked_lags(ma_order, max_lag, rows.timeline)
    check_approximation(order, trim, ma_order)

    if is_parametric(smoother) and variance_smoother is None:
        variance_smoother = smoother
        smoother = "series"
    score_smoother = as_smoother(smoother, "smoother")
    if variance_smoother is None:
        variance_smoother = score_smoother
    elif is_parametric(variance_smoother):
        variance_smoother = evaluated(variance_smoother, rows, instruments)
    else:
        variance_smoother = as_smoother(variance_smoother, "variance_smoother")

    options = InstrumentOptions(
        ma_order=ma_order,
        max_lag=max_lag,
        has_default_lags=has_default_lags,
        score_smoother=score_smoother,
        variance_smoother=variance_smoother,
        volatility=volatility,
        identify=identify,
        order=(order[0], order[1], order[2]),
        trim=trim,
    )
    if options.is_termwise and volatility in VOLATILITIES:
        warn(
            f"volatility={volatility!r} is not used: termwise=True follows Anatolyev's procedure, "
            "in which the variance depends on the instruments alone. Leave out one of the two.",
            FallbackWarning,
        )
    return options


class Variables(NamedTuple):
    """A model's rows and basic instruments. Only a linear model has the two masks."""

    rows: Rows
    instrument: FloatArray  # (n, l)
    is_control: BoolArray | None = None  # (l,); the instruments that are regressors too
    is_exogenous: BoolArray | None = None  # (k,); the regressors that are instruments too


def settle(
    options: InstrumentOptions, method: str, variables: Variables, covariance: Covariance
) -> Settings:
    """Resolve the defaults for the `variables` and the `covariance` of one fit."""
    rows, instrument, is_control, is_exogenous = variables
    max_lag = options.max_lag
    if method == "linear" and options.has_default_lags:
        max_lag = default_lags(rows.timeline, int(np.sum(np.ptp(instrument, axis=0) > 0)))
    elif method == "linear":
        # Missing cluster labels can break the series after the lags were checked.
        max_lag = min(max_lag, supported_lags(rows.timeline))

    dependence = dependence_of(rows, options.ma_order, covariance)
    volatility = settled_volatility(options, method, rows)
    if options.volatility == "auto" and joins_neighbours(dependence.clusters, rows.timeline):
        # A drift is learnt from the neighbours, and these are in the observation's own cluster.
        volatility = None

    has_endogenous = is_exogenous is not None and not is_exogenous.all()
    variance_smoother = options.variance_smoother
    if isinstance(variance_smoother, VarianceFormula | EvaluatedVariance):
        variance_smoother = variance_smoother.on(rows)
    state = State.from_instruments(
        instrument,
        rows.timeline,
        max_lag=max_lag,
        ma_order=options.ma_order,
        is_control=is_control,
        dependence=dependence,
        partials_controls=has_endogenous and options.identify == "instruments",
    )
    return Settings(
        state=state,
        is_exogenous=is_exogenous,
        covariance=covariance_for_learning(covariance, state),
        score_smoother=options.score_smoother,
        variance_smoother=variance_smoother,
        volatility=volatility,
        is_termwise=options.is_termwise and method != "linear",
        order=options.order,
        trim=options.trim,
    )


def settled_volatility(options: InstrumentOptions, method: str, rows: Rows) -> str | None:
    """What the variance follows besides the instruments; by default, a drift in a time series."""
    if options.is_termwise:
        return None
    if options.volatility != "auto":
        return options.volatility
    # Hansen's instrument has no weights.
    if method == "homosked":
        return None
    # Demeaned residuals hold later errors, and a drift fitted to them biases the estimate.
    if rows.is_settled and not _is_absorbed_panel(rows):
        return "slow"
    return None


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


def default_cov_type(ma_order: int) -> str:
    """A cross-section's standard errors must not depend on the order of its rows."""
    return "HAC" if ma_order else "HC1"


def _check_volatility(volatility: Any) -> None:
    is_named = isinstance(volatility, str) and volatility in ("auto", *VOLATILITIES)
    if not (is_named or volatility is None):
        raise ValueError(
            f"Unknown volatility {volatility!r}. Choose from: 'auto', 'slow', 'past', None."
        )


def _is_absorbed_panel(rows: Rows) -> bool:
    return bool(rows.factors) and rows.series is not None
