"""Nonlinear and multi-equation conditional moment restrictions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.instruments.approximate import check_approximation
from statsmodels_oiv.instruments.engine import TITLES
from statsmodels_oiv.nonlinear.inputs import (
    NonlinearSample,
    sample_from_expressions,
    sample_from_function,
)
from statsmodels_oiv.nonlinear.parameters import parse_bounds, parse_names, parse_start
from statsmodels_oiv.nonlinear.results import (
    ConditionalGMMResultsWrapper,
)
from statsmodels_oiv.nonlinear.steps import NonlinearSteps
from statsmodels_oiv.optimal.options import (
    Conditioning,
    default_cov_type,
)
from statsmodels_oiv.results.storage import Versioned
from statsmodels_oiv.sample.columns import check_choice
from statsmodels_oiv.sample.design import caller_namespace


class ConditionalGMM(Versioned, NonlinearSteps):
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

    results_class = "ConditionalGMMResults"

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
        self._conditioning = Conditioning.checked(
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
        self._start = None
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
        if maxiter is not None:
            check_count("maxiter", maxiter, least=2)
        if cov_type is None:
            is_plain = method == "gmm" and not self.ma_order
            cov_type = "HC0" if is_plain else default_cov_type(self.ma_order)
        model, start, cov_kwds = self._prepared(start_params, bounds, cov_type, cov_kwds)
        fit, method, choice = model._estimate(start, method, cov_type, cov_kwds, maxiter)
        self._sample.check_dropped(start, fit.minimum.params)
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
        return self._unfitted(start_params, cov_type, cov_kwds).weak_iv_test(hypothesis, method)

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
        inference = self._unfitted(start_params, cov_type, cov_kwds)
        return inference.conf_set(name, method, alpha, search_range=search_range)
