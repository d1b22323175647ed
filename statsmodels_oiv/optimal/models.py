"""Linear models whose instrument is estimated from conditional moments."""

from __future__ import annotations

from typing import Any

from statsmodels_oiv._checks import check_choice
from statsmodels_oiv._signatures import lists_its_options
from statsmodels_oiv.covariance.base import Covariance, Defaults
from statsmodels_oiv.covariance.kernel import filtered_maxlags
from statsmodels_oiv.instruments.approximate import check_approximation
from statsmodels_oiv.instruments.engine import FittedInstrument, build_instrument
from statsmodels_oiv.instruments.linear import default_lags, linear_instrument, supported_lags
from statsmodels_oiv.instruments.volatility import VOLATILITIES
from statsmodels_oiv.linear.estimate import Estimate
from statsmodels_oiv.linear.model import LinearIVModel, Results
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.optimal.effects import recurring_factor
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.optimal.options import (
    Conditioning,
    checked_lags,
    checked_volatility,
    default_cov_type,
)
from statsmodels_oiv.optimal.results import (
    ApproxOptimalIVResults,
    HomoskedOptimalIVResults,
    LinearOptimalIVResults,
    OptimalIVResults,
)
from statsmodels_oiv.sample.formula.design import in_time_order
from statsmodels_oiv.smoothers.protocol import State


class FilteredIVModel(LinearIVModel[Results]):
    """The base of the models that filter: 2SLS, then an instrument, then IV on filtered data.

    A subclass sets `ma_order` before it calls this constructor, and defines `_fit_instrument`.
    """

    ma_order: int
    max_lag: int
    identify: str
    volatility: str | None

    @property
    def _default_cov_type(self) -> str:  # type: ignore[override]
        return default_cov_type(self.ma_order)

    def _defaults(self) -> Defaults:
        return Defaults(filtered_maxlags(self.ma_order, int(self.nobs)), bool(self.ma_order))

    def _set_assumptions(self, identify: str, volatility: str | None) -> None:
        check_choice("identify", identify, ("instruments", "all"))
        if self._sample.absorbed and self._sample.rows.series is not None:
            self._time_series = True
            self._bind(in_time_order(self._sample))
            # Demeaned residuals hold later errors, and a drift fitted to them biases the estimate.
            volatility = None if volatility == "auto" else volatility
        self.identify, self.volatility = identify, checked_volatility(volatility, self._sample.rows)

    def _usable_lags(self) -> int:
        return self.max_lag

    def _fit_instrument(self, residual: FloatArray, state: State) -> FittedInstrument:
        raise NotImplementedError

    def _estimate(self, covariance: Covariance) -> Estimate:
        return FilteredEstimate(
            self._sample,
            self._fit_instrument,
            ma_order=self.ma_order,
            max_lag=self._usable_lags(),
            restricts_controls=self.identify == "instruments",
            recurring=recurring_factor(self._sample) if self._time_series else None,
        )


class _SmoothedIVModel(FilteredIVModel[Results]):
    _instrument_method: str

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        ma_order: int = 1,
        max_lag: int | None = None,
        smoother: Any = "series",
        variance_smoother: Any = None,
        identify: str = "instruments",
        volatility: str | None = "auto",
        weights: Any = None,
        absorb: Any = None,
        segments: Any = None,
        time: Any = None,
        missing: str = "none",
    ) -> None:
        self._time_series = bool(ma_order or max_lag) or volatility in VOLATILITIES
        of_rows = {"weights": weights, "segments": segments, "time": time, "absorb": absorb}
        super().__init__(endog, exog, instrument, missing=missing, **of_rows)
        self._set_assumptions(identify, volatility)
        self._conditioning = Conditioning.checked(
            self._sample.rows,
            dict(zip(self.instrument_names, self.instrument.T, strict=True)),
            ma_order=ma_order,
            max_lag=max_lag,
            smoother=smoother,
            variance_smoother=variance_smoother,
        )
        self.ma_order, self.max_lag = self._conditioning.ma_order, self._conditioning.max_lag
        self._data_attr.append("_conditioning")

    def _fit_instrument(
        self, residual: FloatArray, state: State, **options: Any
    ) -> FittedInstrument:
        sample, conditioning = self._sample, self._conditioning
        return build_instrument(
            self._instrument_method,
            residual[:, None],
            sample.exog[:, None, :],
            state,
            conditioning.smoothers(sample.rows),
            volatility=self.volatility,
            **options,
        )


class OptimalIV(_SmoothedIVModel[OptimalIVResults]):
    """IV with the optimal instrument for serially correlated, heteroskedastic errors.

    The error of each row must have mean zero given the instruments of that row and of all
    earlier rows. That is more than 2SLS needs, and it makes every function of them an instrument.
    The best one solves the system of Anatolyev (2003); with ``ma_order=0`` it is Chamberlain's
    (1987), which is feasible GLS if the regressors are exogenous.

    Parameters
    ----------
    endog : array_like
        The dependent variable.
    exog : array_like
        All regressors.
    instrument : array_like, optional
        All instruments, with the exogenous columns of `exog`. By default, `exog`.
    ma_order : int
        The order of the error's serial correlation: ``h - 1`` for a forecast ``h`` periods
        ahead, 0 for a cross-section. At most 366.
    max_lag : int, optional
        How many lags of the instruments the smoothers may use. By default 2, or 0 if
        ``ma_order=0``. No rows are lost to these lags. At most 366.
    smoother : str or object
        The estimator of conditional expectations: ``"series"``, ``"kernel"``, ``"knn"``, an
        instance from `statsmodels_oiv.smoothers`, or a scikit-learn style regressor.
    variance_smoother : str or object, optional
        Another one for the variances and autocovariances. It may also be a formula for a
        variance that is linear in its terms, such as ``"~ z + I(z ** 2)"``, or a
        `VarianceFunction`. Their terms must be known along with the instruments.
    combine : bool
        Use GMM on this instrument, Chamberlain's and Hansen's together. ``overid_test()`` then
        tests their agreement.
    identify : {"instruments", "all"}
        What may identify an endogenous coefficient: the excluded instruments, or also functions
        and lags of the controls. ``"all"`` needs the controls' part of the equation to be exact.
    volatility : {"auto", "slow", "past", None}
        What the variance may follow besides the instruments. ``"slow"`` is a smooth drift over
        time. ``"past"`` adds the errors older than `ma_order`, as in GARCH, and assumes that they
        do not predict the error. By default ``"slow"``, unless the rows are a cross-section: no
        `ma_order`, `max_lag`, `time` or lag in the formula.
    weights, absorb : optional
        As in `IV2SLS`. The variance is fitted beyond what the weights say. In a time series or
        with `segments`, unit effects are removed by forward demeaning, which avoids Nickell's bias.
    segments : array_like, optional
        Labels of separate series, such as trading days or panel units. Lags and filters do not
        cross from one to the next.
    time : str, array_like, list of them or False, optional
        The date or period of each row, as in `IV2SLS`.
    missing : {"none", "drop", "raise"}
        Whether rows with missing values are dropped. A gap breaks the filter.

    Notes
    -----
    By default ``fit`` gives Newey-West standard errors of the filtered score, or ``"HC1"`` if
    ``ma_order=0``. They allow for the instrument's estimated parameters unless
    ``use_correction=False``. ``cov_type="HAC"`` with ``kernel="uniform"`` gives the standard errors
    of Hansen and Hodrick.

    Examples
    --------
    >>> import statsmodels_oiv as oiv
    >>> data = oiv.studies.TwoPeriodIV(theta=0.6).simulate(1000, seed=0)
    >>> results = oiv.OptimalIV.from_formula("y ~ [x ~ z]", data, ma_order=1).fit()
    >>> 0 in results.conf_set("x")
    True
    """

    _results_class = OptimalIVResults
    _method = "Optimal instrument"

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        ma_order: int = 1,
        max_lag: int | None = None,
        smoother: Any = "series",
        variance_smoother: Any = None,
        combine: bool = False,
        identify: str = "instruments",
        volatility: str | None = "auto",
        weights: Any = None,
        absorb: Any = None,
        segments: Any = None,
        time: Any = None,
        missing: str = "none",
    ) -> None:
        super().__init__(
            endog,
            exog,
            instrument,
            ma_order=ma_order,
            max_lag=max_lag,
            smoother=smoother,
            variance_smoother=variance_smoother,
            identify=identify,
            volatility=volatility,
            weights=weights,
            absorb=absorb,
            segments=segments,
            time=time,
            missing=missing,
        )
        self.combine = bool(combine)
        self._instrument_method = "combined" if combine else "optimal"


class HomoskedOptimalIV(_SmoothedIVModel[HomoskedOptimalIVResults]):
    """IV with Hansen's (1985) instrument, which is optimal if the errors are homoskedastic.

    It remains valid if they are not. The parameters and assumptions are those of `OptimalIV`,
    less ``combine``.

    Examples
    --------
    >>> import statsmodels_oiv as oiv
    >>> data = oiv.studies.TwoPeriodIV(theta=0.6).simulate(1000, seed=0)
    >>> results = oiv.HomoskedOptimalIV.from_formula("y ~ [x ~ z]", data, ma_order=1).fit()
    >>> 0 in results.conf_set("x")
    True
    """

    _results_class = HomoskedOptimalIVResults
    _method = "Hansen's instrument"
    _instrument_method = "homosked"


class ApproxOptimalIV(_SmoothedIVModel[ApproxOptimalIVResults]):
    """IV with Anatolyev's approximation to the optimal instrument.

    The assumptions are those of `OptimalIV`, and so are the parameters, less ``combine``.

    Parameters
    ----------
    order : tuple of int
        The orders, from 0 to 2, to which the filter, the score and the weight are expanded.
        Orders above ``(1, 0, 1)`` need ``ma_order=1``.
    trim : float
        The filter's coefficient is kept at most ``1 - trim`` in absolute value.

    Examples
    --------
    >>> import statsmodels_oiv as oiv
    >>> data = oiv.studies.TwoPeriodIV(theta=0.6).simulate(1000, seed=0)
    >>> results = oiv.ApproxOptimalIV.from_formula("y ~ [x ~ z]", data, ma_order=1).fit()
    >>> 0 in results.conf_set("x")
    True
    """

    _results_class = ApproxOptimalIVResults
    _method = "Approx. optimal instrument"
    _instrument_method = "approx"

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        ma_order: int = 1,
        max_lag: int | None = None,
        smoother: Any = "series",
        variance_smoother: Any = None,
        order: tuple[int, int, int] = (1, 0, 1),
        trim: float = 0.01,
        identify: str = "instruments",
        volatility: str | None = "auto",
        weights: Any = None,
        absorb: Any = None,
        segments: Any = None,
        time: Any = None,
        missing: str = "none",
    ) -> None:
        super().__init__(
            endog,
            exog,
            instrument,
            ma_order=ma_order,
            max_lag=max_lag,
            smoother=smoother,
            variance_smoother=variance_smoother,
            identify=identify,
            volatility=volatility,
            weights=weights,
            absorb=absorb,
            segments=segments,
            time=time,
            missing=missing,
        )
        check_approximation(order, trim, self.ma_order)
        self.order, self.trim = tuple(order), trim

    def _fit_instrument(
        self, residual: FloatArray, state: State, **options: Any
    ) -> FittedInstrument:
        return super()._fit_instrument(residual, state, order=self.order, trim=self.trim)


class LinearOptimalIV(FilteredIVModel[LinearOptimalIVResults]):
    """IV with the best instrument that is linear in all lags of the instruments.

    This is the estimator of West (2001) and of West, Wong and Anatolyev (2009). It is as efficient
    as GMM on infinitely many lags, under any heteroskedasticity, without estimating a weight for
    each lag. The error of each row must have mean zero given the instruments of that row and of
    all earlier rows.

    Parameters
    ----------
    endog, exog, instrument, ma_order
        As in `OptimalIV`.
    max_lag : int, optional
        The most lags that get a coefficient of their own; longer ones enter through geometric
        sums. By default from 2 to 20, growing with the sample. No rows are lost to them. Unlike
        the other models this one uses lags when ``ma_order=0`` too: for a cross-section, pass 0.
    smoother : {"series"}
        The expectations are always series of linear terms.
    identify, volatility, weights, absorb, segments, time, missing
        As in `OptimalIV`.

    Notes
    -----
    By default ``fit`` gives Newey-West standard errors of the filtered score, or ``"HC1"`` if
    ``ma_order=0``. `OptimalIV` is more efficient still, as it also uses nonlinear functions.

    Examples
    --------
    >>> import statsmodels_oiv as oiv
    >>> data = oiv.studies.TwoPeriodIV(theta=0.6).simulate(1000, seed=0)
    >>> results = oiv.LinearOptimalIV.from_formula("y ~ [x ~ z]", data, ma_order=1).fit()
    >>> 0 in results.conf_set("x")
    True
    """

    _results_class = LinearOptimalIVResults
    _method = "Best linear instrument"

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        ma_order: int = 1,
        max_lag: int | None = None,
        smoother: str = "series",
        identify: str = "instruments",
        volatility: str | None = "auto",
        weights: Any = None,
        absorb: Any = None,
        segments: Any = None,
        time: Any = None,
        missing: str = "none",
    ) -> None:
        if not (isinstance(smoother, str) and smoother == "series"):
            raise ValueError(
                f'LinearOptimalIV is linear in the lags, so smoother must be "series"; got '
                f"{smoother!r}. Use OptimalIV for other smoothers."
            )
        self._time_series = bool(ma_order) or max_lag != 0 or volatility in VOLATILITIES
        of_rows = {"weights": weights, "segments": segments, "time": time, "absorb": absorb}
        super().__init__(endog, exog, instrument, missing=missing, **of_rows)
        self._set_assumptions(identify, volatility)
        timeline = self._sample.timeline
        if max_lag is None:
            n_constants = 0 if self._sample.absorbed else self.k_constant
            max_lag = default_lags(timeline, self.instrument.shape[1] - n_constants)
        self.ma_order, self.max_lag = checked_lags(ma_order, max_lag, timeline)
        if self.max_lag > supported_lags(timeline):
            raise ValueError(
                f"Most rows have fewer than max_lag={max_lag} consecutive rows before them. Use "
                f"at most {supported_lags(timeline)}, or check segments= and the missing values."
            )

    def _usable_lags(self) -> int:
        # Missing cluster labels can break the series after the lags were checked.
        return min(self.max_lag, supported_lags(self._sample.timeline))

    def _fit_instrument(self, residual: FloatArray, state: State) -> FittedInstrument:
        return linear_instrument(
            residual[:, None], self._sample.exog[:, None], state, self.volatility
        )
