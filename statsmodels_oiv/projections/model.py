"""Local projections: a linear IV regression for each horizon."""

from __future__ import annotations

import copy
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from statsmodels_oiv._checks import check_choice, check_count, warn
from statsmodels_oiv._signatures import lists_its_options, spell_out
from statsmodels_oiv.covariance.kinds import Request
from statsmodels_oiv.linear.iv2sls import IV2SLS
from statsmodels_oiv.linear.model import LinearIVModel, preparation
from statsmodels_oiv.linear.results import LinearIVResults
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.optimal.models import OptimalIV
from statsmodels_oiv.projections.default_covariance import (
    default_covariance,
    is_exact,
)
from statsmodels_oiv.projections.remarks import at_each
from statsmodels_oiv.projections.results import LocalProjectionsIVResults
from statsmodels_oiv.results.hypotheses import positions_of
from statsmodels_oiv.sample.formula.design import (
    Evaluated,
    FormulaModel,
    caller_namespace,
    evaluate_formula,
    with_roles_checked,
)
from statsmodels_oiv.sample.formula.parsing import parse_formula
from statsmodels_oiv.sample.formula.terms import factor_codes
from statsmodels_oiv.sample.sample import Sample

_LAG_OR_DUMMY = re.compile(r"^lag\(.*, [1-9]\d*\)$|^lag\([^,]*\)$|\.shift\(|\[")


class LocalProjectionsIV(FormulaModel):
    """Impulse responses by local projections (Jordà 2005), with or without instruments.

    At horizon ``h`` the outcome of ``h`` periods later is regressed on a row's regressors, on all
    the rows that have it. Other arguments are those of `IV2SLS.from_formula`. The
    formula is that of horizon 0, and the outcome may be on its right too.

    Parameters
    ----------
    horizons : int or sequence of int
        The last horizon, counting from 0, or all of them.
    cumulative : {False, "outcome", "both"}
        ``"outcome"`` sums the outcome over ``t`` to ``t + h``; for ``I(y - lag(y, 1))`` that is the
        long difference. ``"both"`` sums the endogenous variables too, which gives a multiplier.
        In ``g:state``, a `state` that the instruments have too keeps its value at ``t``.
    estimator : {"2sls", "optimal"}
        ``"optimal"`` is `OptimalIV` with ``ma_order=h``. It needs errors of mean zero given the
        current and past instruments and controls, not only uncorrelated with the current ones.
    impulse : str or list of str, optional
        The regressors whose responses are reported. By default the endogenous ones, or else the
        first that is no constant, dummy or lag.
    volatility : {"auto", "slow", "past", None}
        As in `OptimalIV`, for ``estimator="optimal"``.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> formula = "unemp ~ tbilrate + lags(tbilrate, 1, 4) + lags(unemp, 1, 4)"
    >>> lp = oiv.LocalProjectionsIV.from_formula(formula, data, horizons=12).fit()
    >>> lp.summary_frame().loc[[0, 12], "nobs"].tolist()
    [199, 187]
    """

    @lists_its_options
    def __init__(
        self,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        horizons: int | Iterable[int] = 12,
        cumulative: str | bool = False,
        estimator: str = "2sls",
        impulse: str | Sequence[str] | None = None,
        volatility: str | None = "auto",
        missing: str = "drop",
        weights: Any = None,
        segments: Any = None,
        time: Any = None,
        absorb: Any = None,
        eval_env: Any = None,
    ) -> None:
        check_choice("estimator", estimator, ("2sls", "optimal"))
        if cumulative is not False:
            check_choice("cumulative", cumulative, ("outcome", "both"))
        parsed, names = parse_formula(formula, looks_ahead=True), caller_namespace(eval_env)
        inputs = {"missing": missing, "weights": weights, "segments": segments, "time": time}
        given = evaluate_formula(parsed, data, names, subset=subset, absorb=absorb, **inputs)
        self.horizons = _checked_horizons(horizons, len(given.rows.kept))
        self.cumulative, self.estimator, self.outcome = cumulative, estimator, parsed.endog[1:-1]
        ahead = _ahead(given, {0, *self.horizons}, cumulative)
        given.warn_of_gaps_ahead(range(self.horizons[-1] + 1) if cumulative else self.horizons[-1:])

        def sample_at(h: int) -> Sample:
            # At a normalised impact, the outcome is its own regressor or control.
            warnings.filterwarnings("ignore", "The dependent variable" if h == 0 else "$")
            name = f"{self.outcome} {'summed to' if cumulative else 'at'} t+{h}"
            sample = given.with_values(ahead[h]).sample(name)
            return sample if cumulative == "both" else with_roles_checked(sample)

        def model_at(h: int) -> LinearIVModel[LinearIVResults]:
            if estimator == "2sls" or h in self._exact:
                return IV2SLS(samples[h], None)
            return OptimalIV(samples[h], None, ma_order=h, volatility=volatility)

        samples = at_each(ahead, sample_at, muted={0} - set(self.horizons))
        self._exact = [h for h in self.horizons if is_exact(samples[h])]
        self._models = at_each(self.horizons, model_at)
        self._impact, self.impulses = samples[0], _impulses(impulse, samples[self.horizons[-1]])

    @lists_its_options
    def fit(
        self,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> LocalProjectionsIVResults:
        """Estimate every horizon; the arguments are those of `IV2SLS.fit`.

        By default the errors are ``"HC3"`` if the controls leave the instrument and the outcome
        serially uncorrelated, and otherwise ``"HAR"``. ``"HAC"`` takes ``h + 1`` lags unless told.
        Both estimators follow these rules.
        """
        reason, last = "", self.horizons[-1]
        if cov_type is None and cov_kwds:
            raise ValueError("cov_kwds needs a cov_type, as the default depends on the data.")
        if cov_type is None:
            cov_type, cov_kwds, reason = default_covariance(
                self._impact, preparation(self._models[last]).sample, self.impulses, last
            )
        request = Request.of(cov_type, cov_kwds)

        def fit_at(h: int) -> LinearIVResults:
            lags = {"maxlags": h + 1} if request.kind.cov_type == "HAC" else {}
            return self._models[h].fit(cov_type, {**lags, **request.keywords}, use_t)

        fits = at_each(self.horizons, fit_at, muted=self._exact)
        return LocalProjectionsIVResults(self, fits, request, reason, exact=self._exact)

    def without_rows(self) -> LocalProjectionsIV:
        """Return a copy that keeps names and options, but no rows, as ``remove_data`` leaves it."""
        model = copy.copy(self)
        models = {h: each.without_rows() for h, each in self._models.items()}
        vars(model).update(_impact=None, _models=models)
        return model


spell_out(LocalProjectionsIV)


def _checked_horizons(horizons: Any, nrows: int) -> list[int]:
    is_last = not isinstance(horizons, Iterable) or isinstance(horizons, str)
    given = [horizons] if is_last else list(horizons)
    for horizon in given or [horizons]:
        check_count("Each of horizons", horizon, least=0, most=nrows - 1)
    return list(range(horizons + 1)) if is_last else sorted(set(map(int, given)))


def _impulses(given: str | Sequence[str] | None, sample: Sample) -> list[str]:
    names = sample.exog_names
    if given is not None:
        return [names[j] for j in positions_of(np.atleast_1d(np.array(given, object)), names)]
    if sample.endogenous.any():
        return [names[j] for j in np.flatnonzero(sample.endogenous)]
    varying = [names[j] for j in np.flatnonzero(sample.blocks[1][1:].any(axis=0))] or names
    return [min(varying, key=lambda name: bool(_LAG_OR_DUMMY.search(name)))]


def _ahead(
    given: Evaluated, horizons: set[int], cumulative: str | bool
) -> dict[int, dict[str, FloatArray]]:
    """At each horizon, the outcome so many periods on, or the sums that far."""
    formula = given.design.formula
    if not cumulative:
        return {h: {formula.endog: given.shifted(formula.endog, -h)} for h in sorted(horizons)}
    codes = [formula.endog, *(_summed(given) if cumulative == "both" else [])]
    steps = range(max(horizons) + 1)
    sums = {code: np.cumsum([given.shifted(code, -j) for j in steps], axis=0) for code in codes}
    return {h: {code: sums[code][h] for code in codes} for h in sorted(horizons)}


def _summed(given: Evaluated) -> list[str]:
    """The expressions that only endogenous regressors have. A state that multiplies one is not."""
    known = factor_codes(given.design.formula.instruments)
    codes = [code for code in factor_codes(given.design.formula.regressors) if code not in known]
    if not codes or any(given.values[code].labels is not None for code in codes):
        raise ValueError(
            'cumulative="both" needs numeric endogenous regressors, as in [g ~ shock], or [g ~ g] '
            'if g is its own instrument. Otherwise use cumulative="outcome".'
        )
    for code in filter(re.compile(r"[A-Za-z)] \* [A-Za-z(]").search, codes):
        warn(f"{code!r} is summed as a whole. To keep a state at its value at t, write g:state.")
    return codes
