"""Linear models whose instrument is estimated from conditional moments."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from statsmodels_oiv._signatures import lists_its_options
from statsmodels_oiv.algorithm.options import (
    DEFAULT_MA_ORDER,
    checked_options,
    default_cov_type,
    needs_time_order,
    settled_volatility,
    warn_if_undated,
)
from statsmodels_oiv.algorithm.steps import optimal_estimate
from statsmodels_oiv.covariance.base import Covariance, Defaults
from statsmodels_oiv.covariance.kernel import filtered_maxlags
from statsmodels_oiv.instruments.approximate import check_approximation
from statsmodels_oiv.instruments.linear import default_lags, supported_lags
from statsmodels_oiv.linear.estimate import Estimate
from statsmodels_oiv.linear.model import LinearIVModel, Results
from statsmodels_oiv.optimal.equations import LinearEquations
from statsmodels_oiv.optimal.results import (
    ApproxOptimalIVResults,
    HomoskedOptimalIVResults,
    LinearOptimalIVResults,
    OptimalIVResults,
)
from statsmodels_oiv.sample.formula.design import in_time_order


class FilteredIVModel(LinearIVModel[Results]):
    """The base of the models that estimate their instrument, by the steps of `optimal_estimate`."""

    _instrument_method: str  # a key of the table of methods

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        ma_order: int = DEFAULT_MA_ORDER,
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
        of_rows = {"weights": weights, "segments": segments, "time": time, "absorb": absorb}
        super().__init__(endog, exog, instrument, missing=missing, **of_rows)
        warn_if_undated(self._sample.rows, ma_order, max_lag, volatility)
        if self._takes_lags(max_lag) or needs_time_order(
            self._sample.rows, ma_order, max_lag, volatility
        ):
            self._bind(in_time_order(self._sample))
        rows = self._sample.rows
        self._time_series = rows.is_settled
        self._options = checked_options(
            rows,
            dict(zip(self.instrument_names, self.instrument.T, strict=True)),
            ma_order=ma_order,
            max_lag=self._default_max_lag() if max_lag is None else max_lag,
            smoother=smoother,
            variance_smoother=variance_smoother,
            volatility=volatility,
            identify=identify,
        )
        self._data_attr.append("_options")
        self.ma_order = self._options.ma_order
        self.max_lag = self._options.max_lag
        self.identify = identify
        self.volatility = settled_volatility(self._options, self._instrument_method, rows)

    def _takes_lags(self, max_lag: int | None) -> bool:
        """Whether the model uses lags by default, even without serial correlation."""
        return False

    def _default_max_lag(self) -> int | None:
        """None leaves the choice to `checked_options`."""
        return None

    @property
    def _default_cov_type(self) -> str:  # type: ignore[override]
        return default_cov_type(self.ma_order)

    def _defaults(self) -> Defaults:
        maxlags = filtered_maxlags(self.ma_order, int(self.nobs))
        # Unfiltered scores are MA(q), and Bartlett's weights need twice as many lags to span that.
        return Defaults(maxlags, is_filtered=self.ma_order > 0, spare_lags=self.ma_order)

    def _estimate(self, covariance: Covariance) -> Estimate:
        equations = LinearEquations(self._sample)
        return optimal_estimate(equations, self._instrument_method, self._options, covariance)


class OptimalIV(FilteredIVModel[OptimalIVResults]):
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
        ahead, 0 for a cross-section. At most 366. If it is left at its default of 1 and nothing
        shows that the rows are in time order, there is a warning.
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
        do not predict the error. By default it is ``"slow"`` in a time series, unless the series
        lie in clusters or have absorbed effects.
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
    By default ``fit`` gives Newey-West standard errors, or ``"HC1"`` if ``ma_order=0``. Where the
    fitted instrument is less precise than that of 2SLS under the chosen covariance, the two are
    mixed, so the covariance can change the estimate. The default errors allow for the
    instrument's estimated parameters unless ``use_correction=False``. ``cov_type="HAC"`` with
    ``kernel="uniform"`` gives the standard errors of Hansen and Hodrick.

    Each observation's instrument is learnt without its own error, nor those of its neighbours in
    time and of the clusters that ``fit`` is given. So the clusters change the estimate too.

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
    _instrument_method = "optimal"

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        ma_order: int = DEFAULT_MA_ORDER,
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


class HomoskedOptimalIV(FilteredIVModel[HomoskedOptimalIVResults]):
    """IV with Hansen's (1985) instrument, which is optimal if the errors are homoskedastic.

    It remains valid if they are not. The parameters and assumptions are those of `OptimalIV`,
    less ``combine``. It has no weights, unless ``volatility="slow"`` or ``"past"`` asks for them.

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


class ApproxOptimalIV(FilteredIVModel[ApproxOptimalIVResults]):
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
        ma_order: int = DEFAULT_MA_ORDER,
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
        self._options = replace(self._options, order=(order[0], order[1], order[2]), trim=trim)
        self.order = self._options.order
        self.trim = trim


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
    _instrument_method = "linear"

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        ma_order: int = DEFAULT_MA_ORDER,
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
        super().__init__(
            endog,
            exog,
            instrument,
            ma_order=ma_order,
            max_lag=max_lag,
            identify=identify,
            volatility=volatility,
            weights=weights,
            absorb=absorb,
            segments=segments,
            time=time,
            missing=missing,
        )
        most = supported_lags(self._sample.timeline)
        if self.max_lag > most:
            raise ValueError(
                f"Most rows have fewer than max_lag={self.max_lag} consecutive rows before them. "
                f"Use at most {most}, or check segments= and the missing values."
            )

    def _takes_lags(self, max_lag: int | None) -> bool:
        return max_lag is None

    def _default_max_lag(self) -> int:
        n_constants = 0 if self._sample.absorbed else self.k_constant
        return default_lags(self._sample.timeline, self.instrument.shape[1] - n_constants)
