"""Predictive regressions with persistent predictors."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal
from statsmodels.base.model import LikelihoodResultsWrapper

from statsmodels_oiv._checks import check_choice, check_count, warn
from statsmodels_oiv._compat import model_data
from statsmodels_oiv._signatures import lists_its_options, spell_out
from statsmodels_oiv.covariance.kinds import KINDS
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.kernel_sums import bartlett_weights, long_run_covariance
from statsmodels_oiv.results.base import IVResults
from statsmodels_oiv.results.report import coefficient_table, heading_pairs, tidy_frame
from statsmodels_oiv.results.summary import IVSummary, Table, pairs_table
from statsmodels_oiv.sample.formula.design import FormulaModel, caller_namespace, evaluate_formula
from statsmodels_oiv.sample.formula.parsing import parse_formula
from statsmodels_oiv.sample.new_data import new_regressors
from statsmodels_oiv.sample.sample import Sample


class IVX(FormulaModel):
    """A one-period return on the predictors of the row before, however persistent those are.

    This is the estimator of Kostakis, Magdalinos and Stamatogiannis (2015), for one series without
    gaps. For a longer `horizon` it sums returns and predictors, so that the slopes stay on the
    scale of one period. The other arguments are those of `IV2SLS.from_formula`.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> int(oiv.IVX.from_formula("realint ~ tbilrate + unemp", data, horizon=4).fit().nobs)
    199
    """

    @lists_its_options
    def __init__(
        self,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        horizon: int = 1,
        missing: str = "drop",
        time: Any = None,
        eval_env: Any = None,
    ) -> None:
        parsed, names = parse_formula(formula, looks_ahead=True), caller_namespace(eval_env)
        terms = parsed.regressors
        if parsed.instruments != terms or () not in terms or len(terms) < 2:
            raise ValueError("IVX takes an intercept and predictors only, as in 'r ~ dp + tbl'.")
        if all(code.startswith("lag(") for term in terms for code in term):
            warn("IVX lags the predictors itself, so these come from two or more rows before.")
        given = evaluate_formula(parsed, data, names, subset=subset, missing=missing, time=time)
        lagged = {code: given.shifted(code, int(code != parsed.endog)) for code in given.values}
        sample = self._sample = given.with_values(lagged).sample(parsed.endog[1:-1])
        rows, starts = sample.rows, sample.timeline.run_starts
        if len(starts) > 1:
            where = rows.where(np.isin(np.arange(len(rows.kept)), rows.positions[starts[1:]]))
            raise ValueError(
                f"IVX needs one series without gaps, but it starts anew in {where}. Fill the gaps, "
                "or choose one stretch with subset=."
            )
        check_count("horizon", horizon, most=sample.nobs // 2)
        self.horizon, self._current = horizon, replace(given, rows=rows).sample().exog[:, 1:]
        self.endog_names, self.exog_names = sample.endog_name, sample.exog_names[1:]
        self.data = model_data(None, None, self.endog_names, self.exog_names, rows.labels)
        self._design = sample.design

    def fit(self, cov_type: str = "nonrobust") -> IVXResults:
        """Estimate the slopes. ``cov_type="HC0"`` allows the return's variance to change."""
        check_choice("cov_type", cov_type, ("nonrobust", "HC0"))
        return IVXResultsWrapper(IVXResults(self, cov_type))

    def without_rows(self) -> IVX:
        """Return a copy that keeps names and options, but no rows, as ``remove_data`` leaves it."""
        model = copy.copy(self)
        if self._sample is None:
            return model
        design = self._design and self._design.without_rows(len(self._sample.rows.kept))
        vars(model).update(_sample=None, _current=None, _design=design, data=copy.copy(self.data))
        model.data.row_labels = None
        return model


spell_out(IVX)


class IVXResults(IVResults):
    """The slopes of `IVX` with their two-sided tests, its `intercept` and one-period `resid`."""

    model: IVX
    _row_attributes = ("fittedvalues", "resid")

    def __init__(self, model: IVX, cov_type: str) -> None:
        sample, covariance = model._sample, KINDS[cov_type]()
        returns, lagged = sample.endog, sample.exog[:, 1:]
        params, matrix, self._roots, self._correlations = _estimate(
            returns, lagged, model._current, model.horizon, is_robust=covariance.is_robust
        )
        super().__init__(model, params, matrix)
        self._held, self._names = (sample, covariance), model.exog_names
        self.nobs, self.df_model = float(sample.nobs - model.horizon + 1), len(params)
        self.df_resid = self.nobs - len(params) - 1
        self.intercept = float(np.mean(returns - lagged @ params))
        self.fittedvalues = self._label_rows(self.intercept + lagged @ params)
        self.resid = self._label_rows(returns) - self.fittedvalues
        self._adopt(covariance, False, sample.notes, ())

    @property
    def _sample(self) -> Sample:
        return self._rows()[0]

    def predict(self, exog: Any = None) -> pd.Series:
        """The return of the period after each row of new predictors; by default `fittedvalues`."""
        if exog is None:
            return self.fittedvalues
        matrix, index = new_regressors(exog, ["Intercept", *self._names], self.model._design)
        return pd.Series(matrix @ np.r_[self.intercept, self.params], index)

    def wald_test(self, r_matrix: Any = None, *args: Any, **options: Any) -> Any:
        """Test restrictions jointly, as in statsmodels; by default, that all slopes are zero."""
        r_matrix = np.eye(len(self._names)) if r_matrix is None else r_matrix
        return super().wald_test(r_matrix, *args, **options)

    def summary_frame(self, alpha: float = 0.05, *, plain: bool = False) -> pd.DataFrame:
        """Each slope's test, ``wald`` statistic, ``root``, and ``correlation`` of the shocks."""
        frame = tidy_frame(self, alpha, "wald", np.zeros(len(self._names), bool)).iloc[:, :6]
        return frame.assign(wald=self.tvalues**2, root=self._roots, correlation=self._correlations)

    def summary(self, alpha: float = 0.05, *, sets: Any = ()) -> IVSummary:
        """The slopes, their tests and the predictors' persistence. IVX has no robust `sets`."""
        joint, figures = self.wald_test(), self.summary_frame(alpha).iloc[:, 6:]
        right = [
            ("Horizon:", self.model.horizon),
            (f"Joint Wald ({self.df_model} df):", f"{joint.statistic:.3f}"),
            ("Prob (Wald):", f"{joint.pvalue:.3g}"),
        ]
        rows = [[name, *(f"{v:.3f}" for v in row)] for name, row in figures.iterrows()]
        tables = [
            pairs_table(heading_pairs(self, self.model.endog_names, "IVX"), right, "IVX Results"),
            coefficient_table(self, self._names, alpha),
            Table(rows, ["Predictor", "Wald", "AR root", "Correlation of shocks"]),
        ]
        note = "Slopes are per period. Tests are two-sided: half a p-value is no one-sided test."
        note += " With many persistent predictors they reject too often." * (self.df_model > 3)
        note += ' If volatility changes, use cov_type="HC0".' * (self.cov_type == "nonrobust")
        return IVSummary(tables, [note, self.cov_kwds["description"], *self.notes])


class IVXResultsWrapper(LikelihoodResultsWrapper):
    __repr__ = IVResults.__repr__


def _estimate(
    returns: FloatArray, lagged: FloatArray, current: FloatArray, horizon: int, *, is_robust: bool
) -> tuple[FloatArray, ...]:
    """Slopes, their covariance, roots and correlations, by the conventions of R's ``ivx``."""
    nobs, scale = len(returns), lagged.std(axis=0)
    lagged, current = lagged / scale, current / scale
    errors = ls.residualize(returns, np.c_[np.ones(nobs), lagged])
    roots = np.sum(lagged * current, axis=0) / np.sum(lagged**2, axis=0)
    shocks = current - lagged * roots
    weights = bartlett_weights(int(nobs**0.3333333))
    cross = shocks.T @ signal.lfilter(np.r_[1, weights], 1, errors)
    explained = cross @ np.linalg.lstsq(long_run_covariance(shocks, weights), cross, rcond=None)[0]
    # The instrument is the predictor's changes, summed with a root just below one.
    instrument = signal.lfilter([0, 1], [1, nobs**-0.95 - 1], current - lagged, axis=0)

    def sums(values: FloatArray) -> FloatArray:
        total = np.cumsum(np.r_[values[:1] * 0, values], axis=0)
        return total[horizon:] - total[:-horizon]

    both = sums(np.c_[lagged - lagged.mean(axis=0), returns])
    moments = instrument[: len(both)].T @ (both - both.mean(axis=0))
    # The last column of the moments is the returns', and the others make the Jacobian.
    solved = np.linalg.solve(moments[:, :-1], np.c_[moments[:, -1], sums(instrument).T])
    params, influence = solved[:, 0] / scale, solved[:, 1:] / scale[:, None]
    variances = errors[horizon - 1 :] ** 2 if is_robust else np.full(len(both), errors.var())
    # Demeaning costs no variance in so far as the errors move with the predictors' shocks.
    mean = influence.mean(axis=1)
    saved = len(both) * np.outer(mean, mean) * (errors.var() - explained / nobs)
    matrix = (influence * variances) @ influence.T - saved
    if np.linalg.eigvalsh(matrix * np.outer(scale, scale))[0] <= 0:
        raise ValueError("The IVX covariance is not positive in this sample. Try the default one.")
    centred = shocks - shocks.mean(axis=0)
    correlations = errors @ centred / np.linalg.norm(errors) / np.linalg.norm(centred, axis=0)
    # The root that is shown allows for a mean, so that a predictor's origin plays no part in it.
    lagged = lagged - lagged.mean(axis=0)
    return params, matrix, np.mean(lagged * current, axis=0), correlations
