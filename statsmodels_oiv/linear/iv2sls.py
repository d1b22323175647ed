"""Two-stage least squares, with classical or with identification-robust defaults."""

from __future__ import annotations

from statsmodels_oiv.linear.model import LinearIVModel
from statsmodels_oiv.linear.results import LinearIVResults


class IV2SLSResults(LinearIVResults):
    """The results of `IV2SLS`; see `LinearIVResults`."""

    _shows_residual_diagnostics = True


class WeakIVRobustResults(LinearIVResults):
    """The results of `WeakIVRobust`; see `LinearIVResults`."""


class IV2SLS(LinearIVModel[IV2SLSResults]):
    """Two-stage least squares: a drop-in for statsmodels' sandbox class of the same name.

    Parameters
    ----------
    endog : array_like, (n,)
        The dependent variable.
    exog : array_like, (n, k)
        All regressors, with the constant.
    instrument : array_like, (n, l), optional
        The excluded instruments and the exogenous columns of `exog`. A regressor in their span is
        exogenous. By default the regressors are their own instruments.
    missing : {"none", "drop", "raise"}
        ``"drop"`` leaves out each row in which any input is missing. Otherwise that is an error.
    weights : array_like, (n,), optional
        Analytic weights, inversely proportional to the error's variance. Rows of zero weight are
        left out.
    segments : array_like, (n,), optional
        Labels of separate series, such as trading days or panel units. Lags and HAC covariances
        never cross from one to the next.
    time : str, array_like, list of them or False, optional
        The date or period of each row: a column or an index level by name, the values, or several
        columns such as ``["year", "month"]``. Lags, filters and HAC covariances then follow the
        calendar, and the rows may come in any order. With `segments` it makes a panel. ``False``
        takes the rows as they lie. By default a calendar is used if the data plainly have one,
        with a warning if that moves rows.
    absorb : str, array_like or list of them, optional
        Factors whose fixed effects are removed: columns by name, combinations such as
        ``"state:year"``, or the labels. They replace the constant. Singletons are left out.

    Notes
    -----
    pandas inputs are matched by their index, and give labelled results. ``fit()`` assumes
    homoskedastic errors by default, with ``n - k`` degrees of freedom.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> model = oiv.IV2SLS.from_formula("infl ~ [unemp ~ lags(unemp, 1, 2)]", data)
    >>> int(model.fit(cov_type="HAC", cov_kwds={"maxlags": 4}).nobs)
    201
    """

    _results_class = IV2SLSResults


class WeakIVRobust(LinearIVModel[WeakIVRobustResults]):
    """2SLS with inference that is robust to weak instruments and to heteroskedasticity.

    The arguments and the coefficients are those of `IV2SLS`, but ``fit()`` uses
    ``cov_type="HC1"`` by default. With one instrument, the results' ``conf_set(name)`` inverts
    Perron's heteroskedasticity-robust LM test exactly; with more, Kleibergen's LM test, or the
    Anderson-Rubin or the conditional likelihood-ratio test. Unlike the Wald interval, these sets
    keep their coverage however weak the instruments are, and so they may be unbounded.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> results = oiv.WeakIVRobust.from_formula("infl ~ [unemp ~ lag(unemp, 1)]", data).fit()
    >>> results.conf_set("unemp").is_bounded
    True
    """

    _results_class = WeakIVRobustResults
    _default_cov_type = "HC1"
