"""IV with the best instrument that is linear in the lags of the given ones."""

from __future__ import annotations

from typing import Any

from statsmodels_oiv.instruments.engine import FittedInstrument
from statsmodels_oiv.instruments.linear import default_lags, linear_instrument, supported_lags
from statsmodels_oiv.models.conditioning import checked_lags
from statsmodels_oiv.models.optimal import FilteredIVModel
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.optimal import LinearOptimalIVResults
from statsmodels_oiv.smoothers.protocol import State


class LinearOptimalIV(FilteredIVModel):
    """IV with the best instrument that is linear in all lags of the instruments.

    This is the estimator of West (2001) and of West, Wong and Anatolyev (2009). It is as efficient
    as GMM on infinitely many lags, under any heteroskedasticity, without estimating a weight for
    each lag. The error of each row must have mean zero given the instruments of that row and of
    all earlier rows.

    Parameters
    ----------
    endog : array_like
        The dependent variable, in time order.
    exog : array_like
        All regressors.
    instrument : array_like, optional
        All instruments, with the exogenous columns of `exog`. By default, `exog`.
    ma_order : int
        The order of the error's serial correlation: ``h - 1`` for a forecast ``h`` periods
        ahead. At most 366.
    max_lag : int, optional
        The most lags that get a coefficient of their own; longer ones enter through geometric
        sums. By default from 2 to 20, growing with the sample. No rows are lost to them. Unlike
        the other models this one uses lags when ``ma_order=0`` too: for a cross-section, pass 0.
    smoother : {"series"}
        The expectations are always series of linear terms.
    segments : array_like, optional
        Labels of separate series, such as trading days or panel units. Lags and filters do not
        cross from one to the next.
    missing : {"none", "drop", "raise"}
        Whether rows with missing values are dropped. A gap breaks the filter.

    Notes
    -----
    By default ``fit`` gives Newey-West standard errors of the filtered score, or ``"HC1"`` if
    ``ma_order=0``. `OptimalIV` is more efficient still, as it also uses nonlinear functions.
    """

    _results_class = LinearOptimalIVResults
    _method = "Best linear instrument"

    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        ma_order: int = 1,
        max_lag: int | None = None,
        smoother: str = "series",
        segments: Any = None,
        missing: str = "none",
    ) -> None:
        if not (isinstance(smoother, str) and smoother == "series"):
            raise ValueError(
                f'LinearOptimalIV is linear in the lags, so smoother must be "series"; got '
                f"{smoother!r}. Use OptimalIV for other smoothers."
            )
        self._time_series = bool(ma_order) or max_lag != 0
        super().__init__(endog, exog, instrument, missing=missing, segments=segments)
        timeline = self._sample.timeline
        if max_lag is None:
            max_lag = default_lags(timeline, self.instrument.shape[1] - self.k_constant)
        self.ma_order, self.max_lag = checked_lags(ma_order, max_lag, timeline)
        if self.max_lag > supported_lags(timeline):
            raise ValueError(
                f"Most rows have fewer than max_lag={max_lag} consecutive rows before them. Use "
                f"at most {supported_lags(timeline)}, or check segments= and the missing values."
            )

    def _fit_instrument(self, residual: FloatArray) -> FittedInstrument:
        sample = self._sample
        # Missing cluster labels can break the series after the lags were checked.
        max_lag = min(self.max_lag, supported_lags(sample.timeline))
        state = State.from_instruments(
            sample.instrument, sample.timeline, max_lag=max_lag, ma_order=self.ma_order
        )
        return linear_instrument(residual, sample.exog, sample.endogenous, state)
