"""The semi-parametric estimator of the price of risk."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import check_choice, listed, warn
from statsmodels_oiv._signatures import check_model_options, lists_its_options
from statsmodels_oiv.exceptions import FallbackWarning
from statsmodels_oiv.linear.model import LinearIVModel
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.least_squares import residualize
from statsmodels_oiv.risk.checks import (
    check_length,
    level_note,
    look_ahead_note,
    mean_note,
    serial_note,
)
from statsmodels_oiv.risk.engle_ng import EngleNgVariance
from statsmodels_oiv.risk.kernel_variance import KernelVariance
from statsmodels_oiv.risk.results import RiskContext, RiskIVResults, RiskReport
from statsmodels_oiv.risk.sample import on_fewer_rows, with_risk_terms, without_intercept
from statsmodels_oiv.risk.terms import MEANS, ConditionalMean, RiskTerms, risk_pairs, risk_terms
from statsmodels_oiv.risk.variance import VarianceEstimator
from statsmodels_oiv.sample.arrays import sample_from_arrays
from statsmodels_oiv.sample.columns import as_column, as_columns
from statsmodels_oiv.sample.formula.design import (
    caller_namespace,
    in_time_order,
    restricted,
    sample_from_formula,
)
from statsmodels_oiv.sample.formula.factors import Evaluator
from statsmodels_oiv.sample.formula.parsing import parse_formula
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.sample import Sample

_ESTIMATORS: dict[str, VarianceEstimator] = {
    "engle-ng": EngleNgVariance(),
    "kernel": KernelVariance(),
}
_MOST_SERIES = 10
# A series is taken to be foreseen exactly when this small a share of its spread is left.
_NO_SHOCKS = 1e-9


class RiskIV(LinearIVModel[RiskIVResults]):
    """The regression of a return on its conditional variance, by instrumental variables.

    In ``y = exog @ gamma + delta * variance + e`` the unobserved variance is replaced by the
    squared shock, which is instrumented by an estimate of the variance (Pagan and Ullah 1988;
    Perron 2002). Unlike GARCH-in-mean, it does not need that estimate to be right. The instrument
    is usually weak, so go by ``conf_set("risk")``, not by the standard error.

    Parameters
    ----------
    endog : array_like
        Returns.
    exog : array_like, optional
        Exogenous or predetermined regressors, with the constant. By default only a constant.
    variance : str, estimator, array_like or arch result
        ``"engle-ng"`` or ``"kernel"``; an `EngleNgVariance` or a `KernelVariance`; or the
        variances themselves, a column for each risk term, known before their period starts.
    risk : array_like, optional
        The series, one or several, whose variances are the risk terms; by default `endog`. One
        series gives the coefficient ``"risk"``. Series ``a`` and ``b`` give ``"risk_a"``,
        ``"risk_a_b"`` and ``"risk_b"``. Risk terms come last.
    covariances : bool
        Whether the covariances of several series are risk terms too.
    mean : {"kernel", "ar", "linear"}
        The conditional mean of a series is a constant, plus `exog` if the series is `endog`, plus
        a regression on its own lags: by a kernel, linear with the lags that BIC chooses, or none.
    premium : bool
        Whether that mean also has a term in each estimated variance. The paper's has not.
    missing : {"none", "drop", "raise"}
        Rows with missing values are an error, unless this is ``"drop"``.
    segments : array_like, optional
        Labels of separate series. Lags and the variance recursion start afresh in each.
    time : str, array_like, list of them or False, optional
        The date or period of each row, as in `IV2SLS`.

    Notes
    -----
    The variance is estimated when the model is created. ``fit`` uses ``"HC1"`` by default.

    Examples
    --------
    >>> import statsmodels_oiv as oiv
    >>> data = oiv.studies.GarchInMean().simulate(500, seed=0)
    >>> results = oiv.RiskIV.from_formula("y ~ 1", data).fit()
    >>> results.conf_set("risk").method
    'LM'
    """

    _results_class = RiskIVResults
    _default_cov_type = "HC1"
    _method = "Pagan-Ullah IV"
    _time_series = True

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance: Any = "engle-ng",
        risk: Any = None,
        covariances: bool = True,
        mean: str = "kernel",
        premium: bool = True,
        missing: str = "none",
        segments: Any = None,
        time: Any = None,
    ) -> None:
        check_choice("mean", mean, MEANS)
        for option, flag in (("covariances", covariances), ("premium", premium)):
            if not isinstance(flag, bool | np.bool_):
                raise TypeError(f"{option} must be True or False, not {flag!r}.")
        if isinstance(variance, type):
            raise TypeError(f"variance must be an instance, such as {variance.__name__}().")
        if isinstance(variance, str):
            check_choice("variance", variance, _ESTIMATORS)
            variance = _ESTIMATORS[variance]
        if isinstance(endog, Sample):
            controls = endog
        else:
            exog = np.ones(len(as_column(endog, "endog")[0])) if exog is None else exog
            controls = sample_from_arrays(
                endog, exog, missing=missing, segments=segments, time=time
            )
        controls = in_time_order(controls)

        inputs, names = {}, [controls.endog_name]
        if risk is not None:
            inputs["risk"], labels = as_columns(controls.rows.aligned(risk, "risk"), "risk")
            names = labels or [str(i + 1) for i in range(inputs["risk"].shape[1])]
        if not 1 <= len(names) <= _MOST_SERIES:
            raise ValueError(f"risk must hold 1 to {_MOST_SERIES} series, not {len(names)}.")
        pairs = risk_pairs(len(names), covariances)
        if not isinstance(variance, VarianceEstimator):
            inputs["variance"] = _supplied_variance(variance, controls.rows, pairs)
        rows = controls.rows.without_missing(inputs, controls.rows.missing)
        if rows.nobs < controls.nobs:
            controls = _narrowed(controls, rows)
        check_length(rows.timeline)

        series = rows.take(inputs["risk"]) if risk is not None else controls.endog[:, None]
        is_own = (series == controls.endog[:, None]).all(axis=0)
        means = [
            ConditionalMean(x, _mean_design(x, name, controls, own), rows.timeline, mean)
            for x, name, own in zip(series.T, names, is_own, strict=True)
        ]
        source = rows.take(inputs["variance"]) if "variance" in inputs else variance
        terms = risk_terms(means, pairs, source, premium=premium)
        suffixes = [f"_{name}" for name in names] if len(names) > 1 else [""]
        term_names = ["risk" + "".join(suffixes[i] for i in sorted({*pair})) for pair in pairs]
        if np.ptp(terms.expected, axis=0).min() == 0:
            raise ValueError(
                "The variance is constant, so its effect cannot be told from an intercept. "
                "The price of risk needs a variance that changes over time."
            )
        sample = with_risk_terms(controls, term_names, terms.realised, terms.expected)
        cautions = [
            _caution(each, final, str(name), own)
            for each, final, name, own in zip(means, terms.residuals.T, names, is_own, strict=True)
        ]
        if "variance" in inputs:
            cautions += [
                look_ahead_note(expected, realised, rows.timeline)
                for expected, realised in zip(source.T, terms.realised.T, strict=True)
            ]
        notes = (*sample.notes, *_announced(terms, term_names, cautions))
        super().__init__(replace(sample, notes=notes), None)
        self._report = RiskReport(
            method="supplied" if "variance" in inputs else type(variance).__name__,
            tuning=_tuning(terms, term_names),
            news_impact=[fit.news_impact for fit in terms.fits],
            pairs=pairs,
            is_own_variance=len(names) == 1 and bool(is_own[0]),
        )
        self._shocks = terms.residuals
        self._data_attr.append("_shocks")

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, subset: Any = None, *, eval_env: Any = None, **options: Any
    ) -> RiskIV:
        """Create a model from a formula for the return and the exogenous regressors.

        Parameters
        ----------
        formula : str
            Such as ``"ret ~ 1"`` or ``"ret ~ lag(rate, 1)"``. The risk terms are added to it. It
            is evaluated as Python code, so never take one from a source that you do not trust.
        data, subset, eval_env
            As in `IV2SLS.from_formula`.
        **options
            Those of the constructor; `missing` is ``"drop"`` by default. `risk` and `variance` may
            be column names or expressions, such as ``"lag(rv, 1)"``, or lists of them.
        """
        check_model_options(cls, options)
        parsed, namespace = parse_formula(formula), caller_namespace(eval_env)
        if parsed.instruments != parsed.regressors:
            raise ValueError(
                "RiskIV makes its own instruments and adds the risk terms itself. Give only the "
                "exogenous regressors, as in 'ret ~ 1' or 'ret ~ lag(rate, 1)'."
            )
        inputs = {k: options.pop(k) for k in ("missing", "segments", "time") if k in options}
        text = formula if parsed.regressors else f"{parsed.endog} ~ 1"
        sample = in_time_order(sample_from_formula(text, data, namespace, subset=subset, **inputs))
        for option in {"risk", "variance"} & options.keys():
            options[option] = _from_data(option, options[option], sample.rows, namespace)
        return cls(sample if parsed.regressors else without_intercept(sample), **options)

    def _restrict(self, rows: Rows) -> None:
        self._shocks = self._shocks[rows.among(self._sample.rows)]
        self._bind(on_fewer_rows(self._sample, rows))

    def _context(self) -> RiskContext:
        return RiskContext(**vars(super()._context()), report=self._report, shocks=self._shocks)


def _narrowed(controls: Sample, rows: Rows) -> Sample:
    """`controls` on fewer `rows`, also if there are no controls."""
    if controls.exog_names:
        return restricted(controls, rows)
    keep = rows.among(controls.rows)
    return replace(controls, endog=controls.endog[keep], exog=controls.exog[keep], rows=rows)


def _from_data(option: str, value: Any, rows: Rows, namespace: Mapping[str, Any]) -> Any:
    """`value`, or if it names columns or expressions, those."""
    codes = [value] if isinstance(value, str) else value
    if not isinstance(codes, list | tuple) or not all(isinstance(code, str) for code in codes):
        return value
    if option == "variance" and isinstance(value, str) and value in _ESTIMATORS:
        return value
    frame = rows.source
    assert frame is not None
    try:
        columns = [frame[c] if c in frame else Evaluator(frame, namespace, rows)(c) for c in codes]
    except ValueError as error:
        named = f" The estimators are {listed(_ESTIMATORS)}." if option == "variance" else ""
        raise ValueError(f"Cannot use {option}={value!r}.{named} {error}") from None
    return pd.DataFrame(dict(zip(codes, columns, strict=True)), index=frame.index)


def _supplied_variance(variance: Any, rows: Rows, pairs: list[tuple[int, int]]) -> FloatArray:
    if hasattr(variance, "conditional_volatility"):
        # The result of arch's fit() repeats its model's scale, but that of fix() does not.
        scale = getattr(variance, "scale", getattr(getattr(variance, "model", None), "scale", 1.0))
        variance = (variance.conditional_volatility / scale) ** 2
    values, _ = as_columns(rows.aligned(variance, "variance"), "variance")
    if values.shape[1] != len(pairs):
        raise ValueError(
            f"variance has {values.shape[1]} column(s) for {len(pairs)} risk term(s). Give one for "
            "each term, in the order var(a), cov(a, b), var(b) for two series."
        )
    if (values[:, [first == second for first, second in pairs]] < 0).any():
        raise ValueError("variance has negative values. Pass variances, not their logs or changes.")
    return values


def _mean_design(series: FloatArray, name: str, controls: Sample, is_own: bool) -> FloatArray:
    """The regressors of the mean. The controls serve only the return: they may hold the others."""
    design = np.column_stack([np.ones(len(series)), controls.exog[:, : None if is_own else 0]])
    centred = residualize(series, design)
    if np.ptp(series) == 0 or centred.std() <= _NO_SHOCKS * series.std():
        raise ValueError(
            f"{str(name)!r} is constant or fitted exactly by the regressors, so it has no variance."
        )
    return design


def _caution(mean: ConditionalMean, final: FloatArray, name: str, is_own: bool) -> str:
    """The gravest doubt about a series and its `final` shocks, if there is any."""
    series, timeline = mean.shocks.series, mean.shocks.timeline
    return (
        level_note(series, name, timeline, is_return=is_own)
        or serial_note(final, name, timeline)
        or (mean_note(mean.net_of_controls, final, name) if is_own else "")
    )


def _tuning(terms: RiskTerms, names: list[str]) -> dict[str, dict[str, float]]:
    return {
        name: {
            **{f"mean {key}": value for key, value in terms.mean_tuning[first].items()},
            **{f"variance {key}": value for key, value in fit.tuning.items()},
        }
        for name, (first, second), fit in zip(names, terms.pairs, terms.fits, strict=True)
        if first == second
    }


def _announced(terms: RiskTerms, names: list[str], cautions: list[str]) -> tuple[str, ...]:
    """The notes for the results, after warning of those that need a look."""
    notes = list(dict.fromkeys(filter(None, cautions)))
    for caution in notes:
        warn(caution)
    for name, fit in zip(names, terms.fits, strict=True):
        if fit.note:
            notes.append(fit.note if len(names) == 1 else f"{name}: {fit.note}")
        if fit.is_stand_in:
            warn(notes[-1], FallbackWarning)
    return tuple(notes)
