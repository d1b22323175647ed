"""Limited-information maximum likelihood and the other k-class estimators."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from statsmodels_oiv.models.base import LinearIVModel
from statsmodels_oiv.results.k_class import KClassEstimate, LIMLResults
from statsmodels_oiv.sample.covariance import CovarianceChoice


class LIML(LinearIVModel):
    """Limited-information maximum likelihood, Fuller's estimator, or any k-class estimator.

    With many or weak instruments LIML is far less biased than 2SLS, but it has no moments and
    can be wild. ``fuller=1`` is nearly unbiased and has moments.

    Parameters
    ----------
    endog, exog, instrument, missing, weights, segments
        As in `IV2SLS`.
    fuller : float
        Lowers LIML's kappa by ``fuller / (n - l)``, where ``l`` counts all the instruments.
    kappa : float, optional
        A fixed kappa in place of LIML's: 0 gives least squares, and 1 gives 2SLS.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> results = oiv.LIML.from_formula("infl ~ [unemp ~ lags(unemp, 1, 3)]", data).fit()
    >>> results.kappa > 1
    True
    """

    _results_class = LIMLResults

    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        fuller: float = 0,
        kappa: float | None = None,
        **options: Any,
    ) -> None:
        for name, value in (("fuller", fuller), ("kappa", 0 if kappa is None else kappa)):
            if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
                raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}.")
        if fuller and kappa is not None:
            raise ValueError("fuller modifies LIML's own kappa, so pass fuller or kappa, not both.")
        super().__init__(endog, exog, instrument, **options)
        self.fuller, self.kappa = fuller, kappa
        self._method = (
            "k-class" if kappa is not None else f"Fuller({fuller:g})" if fuller else "LIML"
        )

    def _estimate(self, choice: CovarianceChoice) -> KClassEstimate:
        kappa = None if self.kappa is None else float(self.kappa)
        return KClassEstimate(self._sample, kappa, self.fuller)
