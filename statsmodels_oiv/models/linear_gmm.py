"""Efficient GMM for a linear model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from statsmodels_oiv.models.base import LinearIVModel
from statsmodels_oiv.results.linear import LinearIVResultsWrapper
from statsmodels_oiv.results.linear_gmm import METHODS, GMMEstimate, LinearGMMResults
from statsmodels_oiv.sample.columns import check_choice, lists_its_options
from statsmodels_oiv.sample.covariance import parse_covariance


class LinearGMM(LinearIVModel):
    """Two-step, iterated or continuously updated GMM on the instruments as given.

    The arguments are those of `IV2SLS`. The method and the weighting are chosen in `fit`.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> model = oiv.LinearGMM.from_formula("infl ~ [unemp ~ lags(unemp, 1, 3)]", data)
    >>> model.fit(cov_type="HAC", cov_kwds={"maxlags": 4}).overid_test().df
    2
    """

    _results_class = LinearGMMResults
    _default_cov_type = "HC0"
    _method = "GMM"

    @lists_its_options
    def fit(
        self,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        *,
        method: str = "two-step",
        weight_type: str | None = None,
        weight_kwds: Mapping[str, Any] | None = None,
    ) -> LinearIVResultsWrapper:
        """Estimate the model.

        Parameters
        ----------
        cov_type, cov_kwds, use_t
            As in `IV2SLS.fit`; the default is ``"HC0"``.
        method : {"two-step", "iterated", "cue"}
            The weight comes from the 2SLS errors, is updated until the estimate settles, or moves
            with the coefficients while the criterion is minimised.
        weight_type : str, optional
        weight_kwds : dict, optional
            The covariance of the moments whose inverse weights them, spelt as `cov_type` and
            `cov_kwds` are, and by default equal to them. It is uncentred and takes no small-sample
            adjustment. Standard errors stay valid if it differs from `cov_type`.

        Returns
        -------
        LinearGMMResults

        Raises
        ------
        ConvergenceError
            If the iterated or continuously updated estimator has no solution to be found.
        """
        check_choice("method", method, METHODS)
        model, choice = self._prepare(cov_type, cov_kwds)
        weighting = choice
        if weight_type is not None or weight_kwds is not None:
            try:
                kind = choice.cov_type if weight_type is None else weight_type
                weighting = parse_covariance(kind, weight_kwds, model._sample.rows)
            except ValueError as error:
                raise ValueError(f"In weight_type and weight_kwds: {error}") from None
        return model._wrap(GMMEstimate(model._sample, method, weighting.scores), choice, use_t)
