"""Every instrument on one model and one sample."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from statsmodels_oiv._checks import check_alpha
from statsmodels_oiv._signatures import lists_its_options
from statsmodels_oiv.algorithm.options import DEFAULT_MA_ORDER
from statsmodels_oiv.covariance.kernel import unfiltered_maxlags
from statsmodels_oiv.covariance.kinds import Request
from statsmodels_oiv.linear.gmm import LinearGMM
from statsmodels_oiv.linear.iv2sls import IV2SLS
from statsmodels_oiv.linear.model import LinearIVModel, preparation
from statsmodels_oiv.linear.results import LinearIVResults, linear_fit
from statsmodels_oiv.optimal.models import (
    ApproxOptimalIV,
    HomoskedOptimalIV,
    LinearOptimalIV,
    OptimalIV,
)


@lists_its_options
def compare_instruments(
    formula: Any,
    data: Any,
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
    missing: str | None = None,
    subset: Any = None,
    cov_type: str | None = None,
    cov_kwds: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Estimate one linear model by 2SLS, by GMM and with each optimal instrument.

    Call it as ``compare_instruments(formula, data)`` or, with arrays, as
    ``compare_instruments(endog, exog, instrument)``.

    Parameters
    ----------
    formula : str or array_like
        A formula, or the dependent variable.
    data : DataFrame or array_like
        The formula's data, or the regressors.
    instrument : array_like, optional
        With arrays: all instruments.
    ma_order, max_lag, smoother, variance_smoother, identify, volatility
        As in `OptimalIV`.
    weights, absorb, segments, time, missing
        As in `OptimalIV`.
    subset : array_like, optional
        As in ``from_formula``.
    cov_type, cov_kwds : optional
        One covariance for all estimators, as in ``fit``. By default it is Newey and West's, with
        ``2 * ma_order + nobs ** (1 / 3)`` lags, or ``"HC1"`` if ``ma_order=0``.
    alpha : float
        One minus the coverage of the Wald intervals.

    Returns
    -------
    DataFrame
        Indexed by ``term`` and ``estimator``, with ``coef``, ``std_err``, ``variance_ratio``
        (relative to 2SLS), ``ci_lower``, ``ci_upper``, and ``covariance``, which says how the
        standard error was computed. `plot_comparison` draws it.

    Notes
    -----
    The ratios are estimates themselves. Choose the estimator before you see this table: reporting
    whichever has the smallest standard error invalidates it.
    """
    check_alpha(alpha)
    if isinstance(formula, str) and instrument is not None:
        raise TypeError("Instruments go in the formula: 'y ~ w + [x ~ z1 + z2]'.")
    inputs = {"weights": weights, "absorb": absorb, "segments": segments, "time": time}
    inputs |= {} if missing is None else {"missing": missing}
    assumed: dict[str, Any] = {"identify": identify, "volatility": volatility}
    smoothing = {"smoother": smoother, "variance_smoother": variance_smoother, **assumed}
    options = {"ma_order": ma_order, "max_lag": max_lag, **smoothing}
    if isinstance(formula, str):
        solved = OptimalIV.from_formula(formula, data, subset, **inputs, **options)
    elif subset is None:
        solved = OptimalIV(formula, data, instrument, **inputs, **options)
    else:
        raise TypeError("subset needs a formula. With arrays, pass the rows that you want.")
    sample, is_time_series, default_cov_type = preparation(solved)
    request = Request.of(cov_type or default_cov_type, cov_kwds)
    shared = dict(request.keywords)
    if request.kind.cov_type == "HAC":
        # The window must suit the estimators that do not filter. The models' own defaults differ.
        window = unfiltered_maxlags(ma_order, sample.nobs)
        shared = {"maxlags": window, "use_correction": True, **shared}

    def fit(model: LinearIVModel) -> LinearIVResults:
        return model.fit(request.kind.cov_type, shared)

    chamberlain = OptimalIV(sample, None, ma_order=0, max_lag=solved.max_lag, **smoothing)
    # Its default lags grow with the sample, but a cross-section has none.
    linear_lags = max_lag if is_time_series else 0
    fits = {
        "2SLS": fit(IV2SLS(sample, None)),
        "GMM": fit(LinearGMM(sample, None)),
        "Chamberlain": fit(chamberlain),
        "Hansen": fit(HomoskedOptimalIV(sample, None, **options)),
        "Linear": fit(
            LinearOptimalIV(sample, None, ma_order=ma_order, max_lag=linear_lags, **assumed)
        ),
        "Anatolyev": fit(ApproxOptimalIV(sample, None, **options)),
        "Optimal": fit(solved),
    }
    return _table(fits, sample.exog_names, alpha)


def _table(fits: Mapping[str, LinearIVResults], terms: list[str], alpha: float) -> pd.DataFrame:
    base, rows = fits["2SLS"]._results.bse, {}
    for k, term in enumerate(terms):
        for estimator, wrapper in fits.items():
            fit = wrapper._results
            rows[term, estimator] = (
                *(fit.params[k], fit.bse[k], (fit.bse[k] / base[k]) ** 2),
                *fit.conf_int(alpha)[k],
                linear_fit(fit).covariance.label,
            )
    return pd.DataFrame(
        rows.values(),
        pd.MultiIndex.from_tuples(rows, names=["term", "estimator"]),
        ["coef", "std_err", "variance_ratio", "ci_lower", "ci_upper", "covariance"],
    )
