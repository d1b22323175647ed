"""What all linear IV models share: their inputs, their covariance options and their results."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.lib.stride_tricks import as_strided
from statsmodels.sandbox.regression import gmm

from statsmodels_oiv._checks import refusal
from statsmodels_oiv._compat import model_data
from statsmodels_oiv._signatures import check_model_options, lists_its_options, spell_out
from statsmodels_oiv.covariance.base import Covariance, Defaults
from statsmodels_oiv.covariance.kinds import Request
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.linear.context import LinearContext
from statsmodels_oiv.linear.estimate import Estimate, TwoStageEstimate
from statsmodels_oiv.linear.regression import NO_LIKELIHOOD
from statsmodels_oiv.linear.results import LinearIVResults, LinearIVResultsWrapper
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.arrays import sample_from_arrays
from statsmodels_oiv.sample.formula.design import (
    caller_namespace,
    in_time_order,
    restricted,
    sample_from_formula,
)
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.sample import Sample

Model = TypeVar("Model", bound="LinearIVModel[Any]")
Results = TypeVar("Results", bound=LinearIVResults, covariant=True)
_ARRAYS = ("endog", "exog", "instrument", "weights")


def _fixed_array(name: str) -> Any:
    """An array of the sample. It is reduced once, so a fit would not see a change to it."""

    def view(model: LinearIVModel) -> FloatArray | None:
        if (sample := model._sample) is None:
            return None
        values = (*sample.given, sample.weights)[_ARRAYS.index(name)]
        return None if values is None else as_strided(sample.rows.as_given(values), writeable=False)

    def refuse(model: LinearIVModel, value: Any) -> None:
        raise AttributeError(f"A model's {name} cannot be replaced; make a new model.")

    return property(view, refuse, doc=f"The rows in use of `{name}`, read-only.")


class LinearIVModel(gmm.IV2SLS, Generic[Results]):
    """The base of the linear models; see `IV2SLS` for the arguments.

    A subclass overrides `_estimate`, and the class attributes below as it needs.
    """

    _results_class: ClassVar[type[LinearIVResults]] = LinearIVResults
    _default_cov_type = "nonrobust"
    _method = "Two-stage least squares"
    # Whether the estimator depends on the order of the rows, so that a calendar is looked for.
    _time_series = False

    endog = _fixed_array("endog")
    exog = _fixed_array("exog")
    instrument = _fixed_array("instrument")
    weights = _fixed_array("weights")

    loglike = refusal("loglike", NO_LIKELIHOOD)
    score = refusal("score", NO_LIKELIHOOD)
    hessian = refusal("hessian", NO_LIKELIHOOD)
    information = refusal("information", NO_LIKELIHOOD)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_results_class" in vars(cls):
            spell_out(cls, results=cls._results_class)

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        missing: str = "none",
        weights: Any = None,
        segments: Any = None,
        time: Any = None,
        absorb: Any = None,
    ) -> None:
        # The parents' constructors are passed over: they check too little, and slowly.
        sample = endog
        if not isinstance(sample, Sample):
            of_rows = {"weights": weights, "segments": segments, "time": time, "absorb": absorb}
            sample = sample_from_arrays(endog, exog, instrument, missing=missing, **of_rows)
        self._init_keys: list[str] = []
        self._data_attr = ["_sample"]
        self._bind(in_time_order(sample) if self._time_series else sample)

    def _bind(self, sample: Sample) -> None:
        self._sample = sample
        self.instrument_names = list(sample.instrument_names)
        self.data = model_data(
            sample.rows.as_given(sample.given[0]),
            sample.rows.as_given(sample.given[1]),
            sample.endog_name,
            sample.exog_names,
            sample.rows.labels if sample.labelled else None,
            constant=sample.constant,
        )
        self.data.rows, self.data.design = sample.rows, sample.design
        if sample.design is not None:
            # Other packages parse `formula`, so it is the plain regression.
            self.formula = self.data.formula = sample.design.plain(sample.rows).formula
            self.iv_formula = sample.design.formula.text
        self.k_constant = self.data.k_constant
        self.nobs = float(sample.nobs)
        self.df_resid = sample.nobs - sample.exog.shape[1] - sample.n_absorbed
        self.df_model = self.nobs - self.df_resid - self.k_constant

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        eval_env: Any = None,
        **options: Any,
    ) -> Model:
        """Create a model from a formula and data.

        Parameters
        ----------
        formula : str
            ``"y ~ w + [x1 + x2 ~ z1 + z2]"``, or as in R, ``"y ~ x + w | z + w"``. The intercept
            is implicit. Every part may use patsy's terms, ``lag(x, k)``, ``lags(x, first, last)``,
            ``lead(x, k)`` and ``diff(x, k)``. Without instruments, the regressors are their own. A
            formula is evaluated as Python code, so never take one from a source that you do not
            trust.
        data : DataFrame or dict
            From pandas or polars.
        subset : array_like, optional
            A mask or index labels of the rows to use. Lags may reach the rows outside it.
        eval_env : int or mapping, optional
            Where to find names that are not columns. By default, in the caller's scope.
        **options
            Those of the constructor. `missing` is ``"drop"`` by default, and rows are dropped
            after lags are taken. `weights`, `segments`, `time` and `absorb` may be column names.
        """
        check_model_options(cls, options)
        if "instrument" in options:
            raise TypeError("Instruments go in the formula: 'y ~ w + [x ~ z1 + z2]'.")
        of_rows = ("missing", "weights", "segments", "time", "absorb")
        inputs = {k: options.pop(k) for k in of_rows if k in options}
        namespace = caller_namespace(eval_env)
        sample = sample_from_formula(formula, data, namespace, subset=subset, **inputs)
        return cls(sample, None, None, **options)

    @lists_its_options
    def fit(
        self,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> Results:
        """Estimate the model.

        Parameters
        ----------
        cov_type : str, optional
            The covariance of the coefficients, and of every test and confidence set of the
            results. For independent rows: ``"nonrobust"``, or ``"HC0"`` to ``"HC3"``. For time
            series: ``"HAR"`` (recommended), ``"HAC"`` or ``"EWC"``. For clusters and panels:
            ``"cluster"``, ``"cluster-crv3"`` or ``"hac-groupsum"``. The default is the model's.
        cov_kwds : dict, optional
            For ``"HAC"``: ``maxlags``; ``kernel``, which is ``"bartlett"`` (the default),
            ``"uniform"``, ``"parzen"``, ``"quadratic-spectral"`` or a statsmodels weights
            function; and ``use_correction`` (False). For ``"HAR"``: ``maxlags``. For ``"EWC"``:
            ``df`` and ``use_correction`` (False). For clusters: ``groups``, one or two columns of
            labels or their names, with ``"a:b"`` for the combinations of two; ``use_correction``
            and ``df_correction`` (both True). ``"hac-groupsum"``, which is also spelled
            ``"nw-groupsum"``, takes those of both, with ``time`` in place of ``groups``.
        use_t : bool, optional
            Whether Wald tests use the t and F distributions. By default they do under
            ``"nonrobust"``, ``"HAR"``, ``"EWC"`` and ``"cluster-crv3"``.

        Returns
        -------
        LinearIVResults
            Or its subclass for this model, in a statsmodels results wrapper.
        """
        model, covariance = self._prepare(cov_type, cov_kwds)
        return model._wrap(model._estimate(covariance), covariance, use_t)

    def _estimate(self, covariance: Covariance) -> Estimate:
        return TwoStageEstimate(self._sample)

    def _defaults(self) -> Defaults:
        return Defaults()

    def _prepare(
        self: Model, cov_type: str | None, cov_kwds: Mapping[str, Any] | None
    ) -> tuple[Model, Covariance]:
        """The model to fit, on the rows and in the order that the covariance needs; and that."""
        request = Request.of(self._default_cov_type if cov_type is None else cov_type, cov_kwds)
        model, rows = self, self._held_sample().rows
        if request.kind.needs_time_order and rows.hides_a_calendar:
            model = copy.copy(self)
            model._bind(in_time_order(self._sample))
            rows = model._sample.rows
        # Labels for the rows in use come in the user's order, and are cut down in it.
        given = rows.unordered
        if (usable := request.usable_rows(given)) is not given:
            model = model._restricted(rows.keep(usable.kept))
            request = request.narrowed(given, model._sample.rows.unordered)
        return model, request.on(model._sample.rows, model._defaults())

    def _restricted(self: Model, rows: Rows) -> Model:
        """A copy of the model on fewer `rows`."""
        model = copy.copy(self)
        model._restrict(rows)
        return model

    def _restrict(self, rows: Rows) -> None:
        self._bind(restricted(self._sample, rows))

    def _context(self) -> LinearContext:
        return LinearContext(self._sample, self._method, self._defaults(), self._time_series)

    def _wrap(self, estimate: Estimate, covariance: Covariance, use_t: bool | None) -> Results:
        results = self._results_class(self, estimate, covariance, use_t, context=self._context())
        # The wrapper labels the output, and otherwise stands for the results.
        return cast(Results, LinearIVResultsWrapper(results))

    def without_rows(self: Model) -> Model:
        """Return a copy that keeps names and options, but no rows, as ``remove_data`` leaves it."""
        model = copy.copy(self)
        model.__dict__.update(dict.fromkeys(self._data_attr))
        data = model.data = copy.copy(self.data)
        data.endog = data.exog = data.rows = data.row_labels = None
        if data.design is not None and self._sample is not None:
            data.design = data.design.without_rows(len(self._sample.rows.kept))
        return model

    def _held_sample(self) -> Sample:
        if self._sample is None:
            raise NotApplicableError("This needs the model's rows, which remove_data() has freed.")
        return self._sample

    def initialize(self) -> None:
        """Do nothing: the constructor leaves the model ready."""

    def whiten(self, x: Any) -> FloatArray:
        """`x` times the square roots of the weights."""
        self._held_sample()
        return np.asarray(x) if self.weights is None else (np.asarray(x).T * self.weights**0.5).T

    @property
    def wendog(self) -> FloatArray | None:
        """The weighted dependent variable."""
        return None if self.endog is None else self.whiten(self.endog)

    @property
    def wexog(self) -> FloatArray | None:
        """The weighted regressors."""
        return None if self.exog is None else self.whiten(self.exog)

    @property
    def xhatparams(self) -> FloatArray:
        """The first-stage coefficients, one column for each regressor."""
        return TwoStageEstimate(self._held_sample()).first_stage

    @property
    def xhatprod(self) -> FloatArray:
        """The cross product of the weighted first-stage fitted values."""
        fitted = self._held_sample().blocks[0] @ self.xhatparams
        return fitted.T @ fitted

    @property
    def normalized_cov_params(self) -> FloatArray:
        """The inverse of `xhatprod`."""
        return TwoStageEstimate(self._held_sample()).normalized_cov


class Preparation(NamedTuple):
    """What a model has made of its inputs, for a procedure that sets other models beside it."""

    sample: Sample
    is_time_series: bool
    default_cov_type: str


def preparation(model: LinearIVModel) -> Preparation:
    return Preparation(model._held_sample(), model._time_series, model._default_cov_type)


def context_of(model: LinearIVModel) -> LinearContext:
    """Return what the `model` hands to its results."""
    return model._context()
