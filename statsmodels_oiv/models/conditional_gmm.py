"""Nonlinear and multi-equation conditional moment restrictions."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from statsmodels_oiv._compat import model_data
from statsmodels_oiv.exceptions import FallbackWarning
from statsmodels_oiv.inference.nonlinear_fitted import NonlinearFit, with_fitted_instrument
from statsmodels_oiv.inference.nonlinear_gmm import iterated, one_step
from statsmodels_oiv.inference.nonlinear_moments import MomentConditions
from statsmodels_oiv.instruments.approximate import check_approximation
from statsmodels_oiv.instruments.engine import TITLES, build_instrument
from statsmodels_oiv.models.conditioning import (
    Conditioning,
    allowing_for,
    default_cov_type,
    default_maxlags,
    with_default_correction,
)
from statsmodels_oiv.models.inherited_gmm import InheritedGMM
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.conditional_gmm import (
    ConditionalGMMResults,
    ConditionalGMMResultsWrapper,
)
from statsmodels_oiv.results.nonlinear_estimate import unfiltered_maxlags
from statsmodels_oiv.results.storage import Versioned
from statsmodels_oiv.sample.columns import check_choice, warn
from statsmodels_oiv.sample.covariance import (
    CovarianceChoice,
    labelled_rows,
    narrowed_keywords,
    parse_covariance,
)
from statsmodels_oiv.sample.design import caller_namespace
from statsmodels_oiv.sample.nonlinear import (
    NonlinearSample,
    sample_from_expressions,
    sample_from_function,
)
from statsmodels_oiv.sample.parameters import parse_bounds, parse_names, parse_start

__all__ = ["ConditionalGMM"]

_NO_ROOT = (
    "The moment conditions of method={!r} have no root that the solver could reach from the first "
    "step, which is a sign of weak identification. The estimate is that of GMM on the basic "
    "instruments instead. Rely on conf_set, not on the standard errors."
)


class ConditionalGMM(Versioned, InheritedGMM):
    """GMM with optimal instruments for nonlinear models of one or several equations.

    At the true parameters, the residuals of each row must have mean zero given the instruments of
    that row and of all earlier rows.

    Parameters
    ----------
    residual : callable
        ``residual(params, data)`` returns an array of shape (n,), or (n, s) for s equations.
        `params` is an array in the order of `param_names`. It must be smooth in them.
    data : object
        Passed to `residual` whole, with all its rows, in time order.
    instrument : array_like or str
        The basic instruments, (n, l), with the constant. Or a formula in the columns of `data`,
        such as ``"lags(x, 1, 2) + z"``, whose intercept is implicit.
    param_names : sequence of str
    ma_order : int
        The order of the residuals' serial correlation: ``h - 1`` for a forecast ``h`` periods
        ahead, 0 for a cross-section or a one-period Euler equation.
    jacobian : callable, optional
        ``jacobian(params, data)`` returns the residual's derivatives, (n, k) or (n, s, k). It is
        checked against the numerical derivatives, which are the default.
    bounds : dict or sequence, optional
        ``(lower, upper)`` by name, or for every parameter in order. None is no bound.
    max_lag, smoother, variance_smoother, segments
        As in `OptimalIV`.
    order, trim
        As in `ApproxOptimalIV`, for ``method="approx"``.
    missing : {"none", "drop", "raise"}, optional
        With ``"drop"``, the default if `instrument` is a formula, rows are left out where an
        instrument is NaN, or the residual is NaN both at the start and at the estimate.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.engel.load_pandas().data
    >>> model = oiv.ConditionalGMM.from_formula(
    ...     "foodexp - scale * income ** elasticity",
    ...     data,
    ...     instruments="np.log(income)",
    ...     start={"scale": 1, "elasticity": 1},
    ...     ma_order=0,
    ... )
    >>> round(float(model.fit().params["elasticity"]), 1)
    0.9
    """

    def __init__(
        self,
        residual: Any,
        data: Any,
        instrument: Any,
        *,
        param_names: Sequence[str],
        ma_order: int = 1,
        jacobian: Any = None,
        bounds: Any = None,
        max_lag: int | None = None,
        smoother: Any = "series",
        variance_smoother: Any = None,
        order: tuple[int, int, int] = (1, 0, 1),
        trim: float = 0.01,
        segments: Any = None,
        missing: str | None = None,
    ) -> None:
        # The parent's constructor is passed over: it needs an endog and an exog.
        self.param_names = parse_names(param_names)
        sample = residual
        if not isinstance(sample, NonlinearSample):
            sample = sample_from_function(
                residual,
                data,
                instrument,
                jacobian=jacobian,
                names=self.param_names,
                bounds=parse_bounds(bounds, self.param_names),
                missing=missing,
                segments=segments,
            )
        self._conditioning: Any = Conditioning.checked(
            sample.rows,
            dict(zip(sample.instrument_names, sample.instrument.T, strict=True)),
            ma_order=ma_order,
            max_lag=max_lag,
            smoother=smoother,
            variance_smoother=variance_smoother,
        )
        self.ma_order, self.max_lag = self._conditioning.ma_order, self._conditioning.max_lag
        check_approximation(order, trim, self.ma_order)
        self.order, self.trim = order, trim
        if self.ma_order or self.max_lag or sample.shifted:
            sample.rows.check_time_order()
        self.endog = self.exog = None
        self.k_params, self.k_constant, self.nmoms = len(self.param_names), 0, np.nan
        self._start: FloatArray | None = None
        self._bind(sample)

    def _bind(self, sample: NonlinearSample) -> None:
        self._held, self.nobs = sample, sample.rows.nobs
        self.instrument, self.instrument_names = sample.instrument, list(sample.instrument_names)
        self.data = model_data(None, None, "residual", self.param_names, sample.rows.labels)

    @classmethod
    def from_formula(
        cls,
        formula: str | Sequence[str],
        data: Any,
        instruments: str,
        start: Mapping[str, float],
        *,
        subset: Any = None,
        eval_env: Any = None,
        **options: Any,
    ) -> ConditionalGMM:
        """Create a model from residuals that are written in named parameters and columns.

        Parameters
        ----------
        formula : str or list of str
            The residual as a Python expression that acts row by row, or one for each equation. It
            may use ``np``, ``exp``, ``log``, ``sqrt``, the caller's functions, and ``lag`` and
            ``lead`` of any part. It is run as code, so never take one from an untrusted source.
        data : DataFrame or dict
        instruments : str
            The basic instruments, such as ``"lags(x, 1, 2) + z"``. The intercept is implicit.
        start : dict
            The parameters' names and default starting values.
        subset, eval_env
            As in `IV2SLS.from_formula`.
        **options
            Those of the constructor, except `param_names` and `jacobian`. Rows with a missing
            value or lag are dropped by default.
        """
        formulas = [formula] if isinstance(formula, str) else list(formula)
        if not formulas or not hasattr(start, "keys") or "jacobian" in options:
            raise TypeError(
                "from_formula takes one or more expressions and a dict of starting values, such as "
                'start={"beta": 0.5}. It finds the Jacobian numerically.'
            )
        names = parse_names(start.keys())
        sample = sample_from_expressions(
            formulas,
            data,
            instruments,
            caller_namespace(eval_env),
            names=names,
            bounds=parse_bounds(options.pop("bounds", None), names),
            subset=subset,
            missing=options.pop("missing", None) or "drop",
            segments=options.pop("segments", None),
        )
        model = cls(sample, None, None, param_names=names, **options)
        model._start = parse_start(start, names, sample.residual.bounds)
        return model

    def fit(
        self,
        start_params: Any = None,
        method: str = "optimal",
        *,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        bounds: Any = None,
        maxiter: int | None = None,
    ) -> ConditionalGMMResultsWrapper:
        """Estimate the model. Every method begins with nonlinear 2SLS on the basic instruments.

        Parameters
        ----------
        start_params : dict or array_like, optional
            By default those given to `from_formula`.
        method : {"optimal", "approx", "homosked", "chamberlain", "combined", "gmm"}
            The solved optimal instrument, Anatolyev's, Hansen's, Chamberlain's, a combination of
            them, or iterated GMM on the basic instruments. If the conditions of a fitted
            instrument have no root, iterated GMM stands in, with a `FallbackWarning`.
        cov_type, cov_kwds, use_t
            As in `IV2SLS.fit`. The default is ``"HAC"``; if ``ma_order=0`` it is ``"HC1"``, or
            ``"HC0"`` for ``"gmm"``. For ``"gmm"`` it sets the weight matrix too.
        bounds : dict or sequence, optional
            In place of the model's.
        maxiter : int, optional
            Stop iterated GMM after this many steps: 2 is two-step GMM. By default it goes on
            until the estimate settles.

        Returns
        -------
        ConditionalGMMResults

        Raises
        ------
        ConvergenceError
            If the solver fails, or stops where the parameters are not identified.
        """
        check_choice("method", method, (*TITLES, "gmm"))
        if maxiter is not None and not (isinstance(maxiter, Integral) and maxiter >= 2):
            raise ValueError(f"maxiter must be a whole number of at least 2, not {maxiter!r}.")
        if cov_type is None:
            is_plain = method == "gmm" and not self.ma_order
            cov_type = "HC0" if is_plain else default_cov_type(self.ma_order)
        given = self._sample
        if bounds is not None:
            limits = parse_bounds(bounds, self.param_names)
            given = replace(given, residual=replace(given.residual, bounds=limits))
        start_params = self._start if start_params is None else start_params
        start = parse_start(start_params, self.param_names, given.residual.bounds)
        sample = given.on(labelled_rows(cov_type, cov_kwds, given.rows)).started_at(start)
        model = self
        if sample is not self._sample:
            model = copy.copy(self)
            model._bind(sample)
            if cov_kwds is not None and "groups" in cov_kwds:
                cov_kwds = narrowed_keywords(cov_kwds, given.rows, sample.rows)

        fit, method, choice = model._estimate(start, method, cov_type, cov_kwds, maxiter)
        given.check_dropped(start, fit.minimum.params)
        sample.residual.check_jacobian(fit.minimum.params)
        return model._wrap(fit, method, choice, use_t)

    def _covariance(
        self, method: str, cov_type: str, cov_kwds: Mapping[str, Any] | None
    ) -> CovarianceChoice:
        if method != "gmm":
            cov_kwds = with_default_correction(cov_type, cov_kwds, self.ma_order)
        rule = unfiltered_maxlags if method in ("gmm", "chamberlain") else default_maxlags
        maxlags = rule(self.ma_order, self.nobs)
        return parse_covariance(cov_type, cov_kwds, self._sample.rows, default_maxlags=maxlags)

    def _count_moments(self, start: FloatArray) -> int:
        size, width = self._sample.residual.values(start).shape[1], self.instrument.shape[1]
        if size * width < self.k_params:
            raise ValueError(
                f"Too few instruments: {width} instrument(s) and {size} equation(s) give "
                f"{size * width} moment conditions for {self.k_params} parameters. Add the "
                "constant, or powers or lags of the instruments."
            )
        return size * width

    def _iterated(
        self, start: FloatArray, choice: CovarianceChoice, maxiter: int | None
    ) -> NonlinearFit:
        residual, size = self._sample.residual, self.nmoms // self.instrument.shape[1]
        first = one_step(residual, self.instrument, start)
        basic = MomentConditions.basic(residual, self.instrument, size, choice.scores)
        return NonlinearFit(first, basic, iterated(basic, first, maxiter))

    def _fitted(self, start: FloatArray, method: str) -> NonlinearFit | None:
        sample = self._sample
        state = self._conditioning.state(sample.instrument, sample.rows)
        build = partial(
            build_instrument,
            method,
            state=state,
            smoothers=self._conditioning.smoothers(sample.rows),
            order=self.order,
            trim=self.trim,
        )
        return with_fitted_instrument(sample.residual, sample.instrument, state, build, start)

    def _estimate(
        self,
        start: FloatArray,
        method: str,
        cov_type: str,
        cov_kwds: Mapping[str, Any] | None,
        maxiter: int | None,
    ) -> tuple[NonlinearFit, str, CovarianceChoice]:
        """The estimate, and the method and covariance that were used after any fallback."""
        choice = self._covariance(method, cov_type, cov_kwds)
        self.nmoms = self._count_moments(start)
        if method == "gmm":
            return self._iterated(start, choice, maxiter), method, choice
        fit = self._fitted(start, method)
        if fit is None or fit.fitted is None:
            fallback: str | None = _NO_ROOT.format(method)
            # These kinds suit filtered scores only.
            if self.ma_order and choice.cov_type not in ("HAC", "cluster"):
                cov_type, cov_kwds = "HAC", None
            method, choice = "gmm", self._covariance("gmm", cov_type, cov_kwds)
            fit = self._iterated(start, choice, maxiter)
        else:
            fallback = fit.fitted.report.fallback
        if fallback is not None:
            warn(fallback, FallbackWarning)
            fit = replace(fit, notes=(*fit.notes, fallback))
        return fit, method, choice

    def _wrap(
        self, fit: NonlinearFit, method: str, choice: CovarianceChoice, use_t: bool | None
    ) -> ConditionalGMMResultsWrapper:
        if fit.fitted is not None:
            choice = allowing_for(choice, fit.fitted.report)
        return ConditionalGMMResultsWrapper(ConditionalGMMResults(self, fit, method, choice, use_t))

    def _without_rows(self) -> ConditionalGMM:
        model = copy.copy(self)
        model._held = model._conditioning = model.instrument = None
        model.data = copy.copy(self.data)
        model.data.row_labels = None
        return model
