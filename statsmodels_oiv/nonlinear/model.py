"""Nonlinear and multi-equation conditional moment restrictions."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from statsmodels.sandbox.regression import gmm

from statsmodels_oiv._checks import check_alpha, check_choice, check_count, refusal, warn
from statsmodels_oiv._compat import model_data
from statsmodels_oiv._signatures import lists_its_options, spell_out
from statsmodels_oiv.algorithm.options import (
    DEFAULT_MA_ORDER,
    checked_options,
    default_cov_type,
    needs_time_order,
    settled_volatility,
    warn_if_undated,
)
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.kernel import KernelHAC
from statsmodels_oiv.covariance.kinds import Request
from statsmodels_oiv.exceptions import FallbackWarning, NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.instruments.methods import METHODS
from statsmodels_oiv.nonlinear import cue, inputs
from statsmodels_oiv.nonlinear.context import NonlinearContext
from statsmodels_oiv.nonlinear.estimate import NonlinearFit, with_fitted_instrument
from statsmodels_oiv.nonlinear.gmm import BASIC_METHODS, IterationError, iterated, one_step
from statsmodels_oiv.nonlinear.inputs import NonlinearSample
from statsmodels_oiv.nonlinear.parameters import parse_bounds, parse_names, parse_range, parse_start
from statsmodels_oiv.nonlinear.results import ConditionalGMMResults, ConditionalGMMResultsWrapper
from statsmodels_oiv.nonlinear.sets import ParameterSearch
from statsmodels_oiv.nonlinear.weak_tests import RobustTests, checked_method
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.base import ROWS_REMOVED
from statsmodels_oiv.results.hypotheses import parse_hypothesis, position_of
from statsmodels_oiv.sample.formula.design import caller_namespace

_BY_FIT = "{} does not apply: fit() chooses weights and solver. See its method and cov_type."
_NO_ROOT = (
    "The moment conditions of method={!r} have no root that the solver could reach from the first "
    "step, which is a sign of weak identification. The estimate is that of GMM on the basic "
    "instruments instead. Rely on conf_set, not on the standard errors."
)


class ConditionalGMM(gmm.GMM):
    """GMM with optimal instruments for nonlinear models of one or several equations.

    At the true parameters, the residuals of each row must have mean zero given the instruments of
    that row and of all earlier rows. No instrument is set apart as a control, so any function or
    lag of each may identify a parameter, as under ``OptimalIV(identify="all")``.

    Parameters
    ----------
    residual : callable
        ``residual(params, data)`` returns an array of shape (n,), or (n, s) for s equations.
        `params` is an array in the order of `param_names`. It must be smooth in them.
    data : object
        Passed to `residual` whole, with all its rows. A function that takes lags of its own gets
        them in time order, with blank rows for absent periods.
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
    max_lag, smoother, variance_smoother, volatility, segments, time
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

    results_class = "ConditionalGMMResults"
    _held: NonlinearSample | None

    fitgmm = refusal("fitgmm", _BY_FIT)
    fitgmm_cu = refusal("fitgmm_cu", _BY_FIT)
    fititer = refusal("fititer", _BY_FIT)
    calc_weightmatrix = refusal("calc_weightmatrix", _BY_FIT)
    start_weights = refusal("start_weights", _BY_FIT)
    gmmobjective_cu = refusal("gmmobjective_cu", _BY_FIT)
    score_cu = refusal("score_cu", _BY_FIT)
    set_param_names = refusal("set_param_names", "{} does not apply: give the model param_names.")
    predict = refusal("predict", "{} does not apply: a residual function has no outcome.")

    @lists_its_options
    def __init__(
        self,
        residual: Any,
        data: Any,
        instrument: Any,
        *,
        param_names: Sequence[str],
        ma_order: int = DEFAULT_MA_ORDER,
        jacobian: Any = None,
        bounds: Any = None,
        max_lag: int | None = None,
        smoother: Any = "series",
        variance_smoother: Any = None,
        order: tuple[int, int, int] = (1, 0, 1),
        trim: float = 0.01,
        volatility: str | None = "auto",
        segments: Any = None,
        time: Any = None,
        missing: str | None = None,
    ) -> None:
        # The parent's constructor is passed over: it needs an endog and an exog.
        self.param_names = names = parse_names(param_names)
        sample = residual
        if not isinstance(sample, NonlinearSample):
            limits = parse_bounds(bounds, names)
            timing = {"segments": segments, "time": time}
            sample = inputs.sample_from_function(
                residual, jacobian, data, instrument, names, limits, missing, **timing
            )
        warn_if_undated(sample.rows, ma_order, max_lag, volatility)
        if needs_time_order(sample.rows, ma_order, max_lag, volatility):
            sample = sample.in_time_order()
        columns = sample.rows.as_given(sample.instrument).T
        self._options = checked_options(
            sample.rows,
            dict(zip(sample.instrument_names, columns, strict=True)),
            ma_order=ma_order,
            max_lag=max_lag,
            smoother=smoother,
            variance_smoother=variance_smoother,
            volatility=volatility,
            order=order,
            trim=trim,
        )
        self.ma_order = self._options.ma_order
        self.max_lag = self._options.max_lag
        self.order = order
        self.trim = trim
        self.volatility = settled_volatility(self._options, "optimal", sample.rows)
        self.endog = self.exog = None
        self.k_params, self.k_constant, self.nmoms = len(self.param_names), 0, np.nan
        self._start: FloatArray | None = None
        self._bind(sample)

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
        bounds = parse_bounds(options.pop("bounds", None), names)
        of_rows = {k: options.pop(k) for k in ("missing", "segments", "time") if k in options}
        namespace = caller_namespace(eval_env)
        sample = inputs.sample_from_expressions(
            formulas, data, instruments, namespace, names, bounds, subset, **of_rows
        )
        model = cls(sample, None, None, param_names=names, **options)
        model._start = parse_start(start, names, bounds)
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
    ) -> ConditionalGMMResults:
        """Estimate the model. Every method begins with nonlinear 2SLS on the basic instruments.

        Parameters
        ----------
        start_params : dict or array_like, optional
            By default those given to `from_formula`.
        method : str
            "optimal", "approx", "homosked", "chamberlain", "combined", "linear", "gmm" or "cue".
            The solved optimal instrument, Anatolyev's, Hansen's, Chamberlain's, a combination of
            them; West's, with the lags of `LinearOptimalIV` and no smoother; or GMM on the basic
            instruments: iterated, or continuously updated, which does not depend on how an
            equation is normalised. If the conditions of a fitted instrument have no root,
            iterated or else two-step GMM stands in, with a `FallbackWarning`.
        cov_type, cov_kwds, use_t
            As in `IV2SLS.fit`. The default is ``"HAC"``; if ``ma_order=0`` it is ``"HC1"``, or
            ``"HC0"`` for ``"gmm"`` and ``"cue"``. For those two it sets the weight matrix too.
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
        check_choice("method", method, (*METHODS, *BASIC_METHODS))
        if maxiter is not None:
            check_count("maxiter", maxiter, least=2)
        if cov_type is None:
            is_plain = method in BASIC_METHODS and not self.ma_order
            cov_type = "HC0" if is_plain else default_cov_type(self.ma_order)
        request = Request.of(cov_type, cov_kwds)
        # Once the data are removed there are no options either, and `_prepared` says so.
        takes_lags = (
            method == "linear" and self._held is not None and self._options.has_default_lags
        )
        model, start, request = self._prepared(start_params, bounds, request, takes_lags)
        fit, method, choice = model._estimate(start, method, request, maxiter)
        self._sample.following_the_calendar(start).check_dropped(start, fit.minimum.params)
        model._sample.residual.check_jacobian(fit.minimum.params)
        return model._wrap(fit, method, choice, use_t)

    def weak_iv_test(
        self,
        hypothesis: Mapping[str | int, float],
        method: str = "lm",
        *,
        start_params: Any = None,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> HypothesisTest:
        """The results' S or LM test, for when identification is so weak that `fit` fails.

        Parameters that the hypothesis leaves out are searched for from `start_params`.
        """
        positions, values, null = parse_hypothesis(hypothesis, self.param_names)
        method = checked_method(method, is_fitted=False)
        tests = self._unfitted(start_params, cov_type, cov_kwds)
        return tests.test(positions, method, values, null)

    def conf_set(
        self,
        name: str | int,
        method: str = "lm",
        alpha: float = 0.05,
        *,
        search_range: tuple[float, float],
        start_params: Any = None,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> ConfidenceSet:
        """The results' S or LM set, for when identification is so weak that `fit` fails."""
        check_alpha(alpha)
        method = checked_method(method, is_fitted=False)
        tests = self._unfitted(start_params, cov_type, cov_kwds)
        search = ParameterSearch(tests, position_of(name, self.param_names))
        return search.invert(method, alpha, parse_range(search_range, "search_range"))

    @property
    def _sample(self) -> NonlinearSample:
        if self._held is None:
            raise NotApplicableError(ROWS_REMOVED)
        return self._held

    def get_error(self, params: Any) -> FloatArray:
        """The residuals of the rows in use: (n,), or (n, s) for a system."""
        values = self._errors(params)
        return values[:, 0] if values.shape[1] == 1 else values

    def momcond(self, params: Any) -> FloatArray:
        """Each equation's residual times each basic instrument, (n, s * l)."""
        values = self._errors(params)
        return (values[:, :, None] * self.instrument[:, None, :]).reshape(len(values), -1)

    def gradient_momcond(
        self, params: Any, epsilon: float | None = None, centered: bool = True
    ) -> FloatArray:
        """The Jacobian of `momcond_mean`. Steps are chosen automatically, whatever `epsilon`."""
        params = np.asarray(params, dtype=float)
        residual = self._sample.following_the_calendar(params).residual
        score = residual.rows.as_given(residual.at(params)[1])
        total = np.einsum("tsk,tl->slk", score, self.instrument)
        return -total.reshape(-1, len(params)) / len(score)

    def score(
        self, params: Any, weights: FloatArray, epsilon: float | None = None, centered: bool = True
    ) -> FloatArray:
        """The gradient of `gmmobjective`."""
        return self.momcond_mean(params) @ (weights + weights.T) @ self.gradient_momcond(params)

    def _errors(self, params: Any) -> FloatArray:
        sample = self._sample.following_the_calendar(params)
        return sample.rows.as_given(sample.residual.values(params))

    def _bind(self, sample: NonlinearSample) -> None:
        self._held, self.nobs = sample, sample.rows.nobs
        self.instrument = sample.rows.as_given(sample.instrument)
        self.instrument_names = list(sample.instrument_names)
        self.data = model_data(None, None, "residual", self.param_names, sample.rows.labels)

    def _prepared(
        self, start_params: Any, bounds: Any, request: Request, takes_lags: bool = False
    ) -> tuple[ConditionalGMM, FloatArray, Request]:
        """The model on the rows and within the bounds of one call, its start and its request."""
        given = self._sample
        if bounds is not None:
            limits = parse_bounds(bounds, self.param_names)
            given = replace(given, residual=replace(given.residual, bounds=limits))
        start_params = self._start if start_params is None else start_params
        start = parse_start(start_params, self.param_names, given.residual.bounds)
        # Labels for the rows in use come in the user's order, and are cut down in it.
        offered = given.rows.unordered
        if takes_lags or (request.kind.needs_time_order and given.rows.hides_a_calendar):
            given = given.in_time_order()
        given = given.following_the_calendar(start)
        sample = given.on(given.rows.keep(request.usable_rows(offered).kept)).started_at(start)
        model = self
        if sample is not self._sample:
            model = copy.copy(self)
            model._bind(sample)
            request = request.narrowed(offered, sample.rows.unordered)
        model.nmoms = model._count_moments(start)
        return model, start, request

    def _context(self) -> NonlinearContext:
        """What is settled once `_prepared` has found the rows and counted the equations."""
        n_equations = self.nmoms // self.instrument.shape[1]
        return NonlinearContext(self._sample, self.ma_order, n_equations)

    def _covariance(self, method: str, request: Request) -> Covariance:
        return self._context().covariance(method, request)

    def _count_moments(self, start: FloatArray) -> int:
        size, width = self._sample.residual.values(start).shape[1], self.instrument.shape[1]
        if size * width < self.k_params:
            raise ValueError(
                f"Too few instruments: {width} instrument(s) and {size} equation(s) give "
                f"{size * width} moment conditions for {self.k_params} parameters. Add the "
                "constant, or powers or lags of the instruments."
            )
        return size * width

    def _unfitted(
        self, start_params: Any, cov_type: str | None, cov_kwds: Mapping[str, Any] | None
    ) -> RobustTests:
        request = Request.of(cov_type or default_cov_type(self.ma_order), cov_kwds)
        model, start, request = self._prepared(start_params, None, request)
        context = model._context()
        return context.robust_tests("optimal", context.covariance("optimal", request), start, None)

    def _by_gmm(
        self, start: FloatArray, method: str, covariance: Covariance, maxiter: int | None
    ) -> NonlinearFit:
        residual, basic = self._sample.residual, self._context().basic(covariance)
        first = one_step(residual, self._sample.instrument, start)
        if method == "cue":
            return NonlinearFit(first, basic, cue.estimate(basic, first, start))
        return NonlinearFit(first, basic, iterated(basic, first, maxiter))

    def _estimate(
        self, start: FloatArray, method: str, request: Request, maxiter: int | None
    ) -> tuple[NonlinearFit, str, Covariance]:
        """The estimate, and the method and covariance that were used after any fallback."""
        covariance = self._covariance(method, request)
        if method in BASIC_METHODS:
            return self._by_gmm(start, method, covariance, maxiter), method, covariance
        fit = with_fitted_instrument(self._sample, method, self._options, covariance, start)
        if fit is None or fit.fitted is None:
            fallback: str | None = _NO_ROOT.format(method)
            # These kinds suit filtered scores only.
            if self.ma_order and not covariance.allows_serial_correlation:
                request = Request(KernelHAC, {})
            method, covariance = "gmm", self._covariance("gmm", request)
            try:
                fit = self._by_gmm(start, method, covariance, maxiter)
            except IterationError as reason:
                fit = self._by_gmm(start, method, covariance, 2)
                cause = str(reason).partition(". ")[0]
                fallback = f"{fallback} It stops at two steps, as further ones fail. {cause}."
        else:
            fallback = fit.fitted.report.fallback
        if fallback is not None:
            warn(fallback, FallbackWarning)
        notes = (fallback,) if fit.fitted is None else fit.fitted.report.notes
        fit = replace(fit, notes=(*fit.notes, *filter(None, notes)))
        return fit, method, covariance

    def _wrap(
        self, fit: NonlinearFit, method: str, covariance: Covariance, use_t: bool | None
    ) -> ConditionalGMMResults:
        results = ConditionalGMMResults(
            self, fit, method, covariance, use_t, context=self._context()
        )
        return cast(ConditionalGMMResults, ConditionalGMMResultsWrapper(results))

    def without_rows(self) -> ConditionalGMM:
        """Return a copy that keeps names and options, but no rows, as ``remove_data`` leaves it."""
        model = copy.copy(self)
        model.__dict__.update(dict.fromkeys(("_held", "_options", "instrument")))
        model.data = copy.copy(self.data)
        model.data.row_labels = None
        return model


spell_out(ConditionalGMM, without=("param_names", "jacobian"))


def context_of(model: ConditionalGMM) -> NonlinearContext:
    """Return what a `model` that has been fitted hands to its results."""
    return model._context()
