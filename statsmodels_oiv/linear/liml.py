"""Limited-information maximum likelihood and the other k-class estimators."""

from __future__ import annotations

from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from statsmodels_oiv._signatures import lists_its_options
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.linear.estimate import TwoStageEstimate
from statsmodels_oiv.linear.model import LinearIVModel
from statsmodels_oiv.linear.results import LinearIVResults
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.k_class import KClass
from statsmodels_oiv.sample.sample import Sample

_ROUNDING = 1e-12


class KClassEstimate(TwoStageEstimate):
    """The solution of ``X'(I - kappa M)(y - X b) = 0``, as a correction to 2SLS.

    Without `kappa` it is LIML, with Fuller's modification if `fuller` is not zero.
    """

    def __init__(self, sample: Sample, kappa: float | None, fuller: float) -> None:
        super().__init__(sample)
        instrument, exog, endog = sample.blocks
        endogenous = sample.endogenous
        outcomes = np.column_stack([exog[:, endogenous], endog - exog @ self.params])
        unexplained = _residuals(instrument, outcomes)
        self.is_fixed = kappa is not None
        if kappa is None:
            root = _smallest_root(_residuals(exog[:, ~endogenous], outcomes), unexplained)
            kappa = root - fuller / (sample.nobs - instrument.shape[1] - sample.n_absorbed)
        self.kappa = kappa

        # With the first-stage residuals V, the k-class moment matrix is that of 2SLS less
        # (kappa - 1) V'V. Its inverse follows from Woodbury's identity, in standardised units.
        two_stage = super().normalized_cov
        scale = np.sqrt(two_stage.diagonal()[endogenous])
        loadings = two_stage[:, endogenous] / scale
        excess = (kappa - 1) * (unexplained[:, :-1] * scale).T @ unexplained
        products = excess[:, :-1] * scale
        core = np.eye(len(scale)) - (loadings[endogenous] / scale[:, None]) @ products
        if (np.linalg.eigvals(core).real <= _ROUNDING).any():
            raise ValueError(
                f"The k-class estimator is not defined at kappa={kappa:.6g}: its moment matrix is "
                "not positive definite. Use a smaller kappa, or fuller=1."
            )
        self._inflation = np.eye(len(self.params))
        self._inflation[:, endogenous] += loadings @ np.linalg.solve(core.T, products) / scale
        self.params = self.params - self._inflation @ loadings @ excess[:, -1]
        bread = self._inflation @ two_stage
        self.normalized_cov = (bread + bread.T) / 2

    @cached_property
    def estimator(self) -> KClass:  # type: ignore[override]
        root = 0.0 if self.is_fixed else KClassEstimate(self.sample, None, 0.0).kappa
        return KClass(self.kappa - root, is_liml=not self.is_fixed)

    @cached_property
    def _retained(self) -> FloatArray:
        """What the instrument keeps of the first-stage residuals, in the robust covariance.

        LIML's kappa tends to one, so by convention that is nothing. A fixed kappa below one
        keeps a share of them, and leaving it out would understate the variance many times over.
        """
        share = max(1 - self.kappa, 0.0) if self.is_fixed else 0.0
        return share * (self.regressors - TwoStageEstimate(self.sample).instrument)

    @cached_property
    def instrument(self) -> FloatArray:  # type: ignore[override]
        return super().instrument + self._retained

    def influence(self) -> FloatArray:
        return super().influence() @ self._inflation.T + self._retained @ self.normalized_cov


def _residuals(design: FloatArray, targets: FloatArray) -> FloatArray:
    return ls.project(design[:, ls.constant_first(design)], targets)[2]


def _smallest_root(net_of_controls: FloatArray, net_of_instruments: FloatArray) -> float:
    """The least ratio of the two residual sums of squares, over combinations of the outcomes."""
    factor = ls.triangular_factor(net_of_controls)
    if len(factor) < factor.shape[1] or not factor.diagonal().all():
        return 1.0  # an exact fit, which every kappa reproduces
    whitened = net_of_instruments @ ls.solve_triangular(factor, np.eye(len(factor)))
    return max(float(np.linalg.norm(whitened, 2)) ** -2, 1.0)


class LIMLResults(LinearIVResults):
    """The results of `LIML`; see `LinearIVResults`.

    Its `overid_test` takes the errors of this estimate, not those of 2SLS.
    """

    _lasting = ("kappa",)

    @property
    def _title(self) -> str:
        return self._context.method

    @cached_property
    def kappa(self) -> float:
        """The k of the k-class estimator, after Fuller's modification."""
        assert isinstance(self._estimate, KClassEstimate)
        return self._estimate.kappa

    def _overid_test(self) -> HypothesisTest:
        return self._diagnostic_reduction.overidentification(self.params[self._endogenous])

    def _summary_notes(self, alpha: float) -> list[str]:
        return [f"The estimator has kappa = {self.kappa:.7g}.", *super()._summary_notes(alpha)]


class LIML(LinearIVModel[LIMLResults]):
    """Limited-information maximum likelihood, Fuller's estimator, or any k-class estimator.

    With many or weak instruments LIML is far less biased than 2SLS, but it has no moments and
    can be wild. ``fuller=1`` is nearly unbiased and has moments.

    Parameters
    ----------
    endog, exog, instrument, missing, weights, segments, time, absorb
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

    @lists_its_options
    def __init__(
        self,
        endog: Any,
        exog: Any,
        instrument: Any = None,
        *,
        fuller: float = 0,
        kappa: float | None = None,
        missing: str = "none",
        weights: Any = None,
        segments: Any = None,
        time: Any = None,
        absorb: Any = None,
    ) -> None:
        for name, value in (("fuller", fuller), ("kappa", 0 if kappa is None else kappa)):
            if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
                raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}.")
        if fuller and kappa is not None:
            raise ValueError("fuller modifies LIML's own kappa, so pass fuller or kappa, not both.")
        of_rows = {"weights": weights, "segments": segments, "time": time, "absorb": absorb}
        super().__init__(endog, exog, instrument, missing=missing, **of_rows)
        self.fuller, self.kappa = fuller, kappa
        self._method = (
            "k-class" if kappa is not None else f"Fuller({fuller:g})" if fuller else "LIML"
        )

    def _estimate(self, covariance: Covariance) -> KClassEstimate:
        kappa = None if self.kappa is None else float(self.kappa)
        return KClassEstimate(self._sample, kappa, self.fuller)
