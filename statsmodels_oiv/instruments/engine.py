"""From a first step's residual and score to a feasible instrument, for every kind of model."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from statsmodels_oiv.exceptions import FallbackWarning
from statsmodels_oiv.instruments.approximate import approximate
from statsmodels_oiv.instruments.classical import chamberlain, hansen
from statsmodels_oiv.instruments.combined import combine
from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.instruments.safeguard import Rivals, tempered
from statsmodels_oiv.instruments.smoothed import SmoothedExpectations
from statsmodels_oiv.instruments.solved import solved
from statsmodels_oiv.instruments.termwise import TermwiseExpectations
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.wold import spectral_radius
from statsmodels_oiv.smoothers.protocol import Smoother, State

TITLES = {
    "chamberlain": "Chamberlain",
    "homosked": "Hansen",
    "approx": "Anatolyev",
    "optimal": "solved optimum",
    "combined": "combined",
}
# Further sweeps on a sample move the filter by less than its sampling error.
_SWEEPS = 2
# A mixture with less of the fitted instrument than this is worth a note.
_NOTABLE_SHARE = 0.5
# Hansen's instrument may by its nature be less precise than 2SLS: by a tenth, in standard errors.
_HANSEN_SLACK = 0.21


@dataclass(frozen=True, eq=False)
class InstrumentReport:
    """How an instrument was built. It holds no rows of data.

    Attributes
    ----------
    title : str
        The instrument that was used, after any fallback.
    ma_coefficients : ndarray, (q, s, s)
        Minus the Wold filter; for one equation, the ``c`` of ``e_t = w_t + sum_j c_j w_{t-j}``.
        Empty if the instrument does not use them.
    smoothers : dict
        What was chosen for the ``"score"``, the ``"variance"`` and the ``"autocovariance"``.
    trimmed, floored : float
        The share of rows at which the filter was trimmed, and the variance raised to its floor.
    sweeps : int
    persistence : float
        The factor by which the filter scales a shock per period. Below 1 is stable.
    fallback : str or None
        Why a simpler instrument stands in for the one asked for.
    n_fitted : float
        The effective number of parameters in the filter, the variance and any further weights on
        the moments, for each equation.
    share : float
        The weight of the fitted instrument beside that of 2SLS. It is 1 unless the fitted one is
        the less precise in this sample.
    follows_time : bool
        Whether a part of the variance drifts or follows past errors.
    """

    title: str
    ma_coefficients: FloatArray
    smoothers: dict[str, str]
    trimmed: float = 0.0
    floored: float = 0.0
    sweeps: int = 0
    persistence: float = 0.0
    fallback: str | None = None
    n_fitted: float = 0.0
    share: float = 1.0
    follows_time: bool = False

    @property
    def notes(self) -> tuple[str, ...]:
        """What went wrong, if anything did."""
        mixed = (
            "The fitted instrument is less precise than the given ones in this sample, so it has "
            f"only {self.share:.0%} of the weight in the estimate, and they have the rest. "
            "The agreement test and the robust sets still use it in full."
        )
        return tuple(filter(None, (self.fallback, mixed if self.share < _NOTABLE_SHARE else None)))


@dataclass(frozen=True, eq=False)
class FittedInstrument:
    """A feasible instrument."""

    parts: Instrument
    filter: BandedFilter
    report: InstrumentReport
    stacked: FloatArray | None = None  # (n, s, m); the m >= k forcing terms that were combined
    time_factor: FloatArray | None = None  # (n, s); the part of the variance that follows time
    # (n * s, k); the part of the linear instrument's score that answers heteroskedasticity.
    reweighting: FloatArray | None = None
    slack: float = 0.0  # by what share its variance may exceed that of 2SLS before they are mixed

    @cached_property
    def forcing(self) -> FloatArray:
        """``b``, (n, s, k): the instrument for the forward-filtered residual."""
        return self.parts.forcing

    def values(self) -> FloatArray:
        """``zeta``, (n, s, k): the instrument for the residual itself."""
        return self.filter.recurse(self.forcing)

    def weighted(self, weights: FloatArray) -> FittedInstrument:
        """For one equation, if this was fitted to the residual times the root of the `weights`."""
        parts, timeline, roots = self.parts, self.filter.timeline, np.sqrt(weights)
        phi, weights = parts.phi.copy(), weights[:, None, None]
        for lag in range(1, phi.shape[1] + 1):
            phi[:, lag - 1, 0, 0] *= roots * timeline.shift(1 / roots, lag)
        return replace(
            self,
            parts=replace(parts, phi=phi, variance=parts.variance / weights),
            filter=BandedFilter(phi, timeline),
            stacked=None if self.stacked is None else self.stacked * weights,
        )

    def safeguarded(self, rivals: Rivals | None, residual: FloatArray) -> FittedInstrument:
        """Mixed with the basic instruments as far as it takes to be as precise as they are."""
        if rivals is None or np.isinf(self.slack):
            return self
        errors = self.filter.forward(residual)
        parts, share = tempered(self.parts, self.filter, rivals, errors, self.slack)
        report = replace(self.report, share=share, n_fitted=share * self.report.n_fitted)
        return replace(self, parts=parts, report=report)


def build_instrument(
    method: str,
    residual: FloatArray,
    score: FloatArray,
    state: State,
    smoothers: tuple[Smoother, Smoother],
    *,
    volatility: str | None = None,
    order: tuple[int, int, int] = (1, 0, 1),
    trim: float = 0.01,
) -> FittedInstrument:
    """Estimate the instrument of `method`, a key of `TITLES`.

    `residual`, (n, s), and `score`, minus its Jacobian, (n, s, k), are at a consistent estimate.
    The `smoothers` are those of the score and of the second moments. `order` and `trim` are for
    ``"approx"``.
    """
    root = residual_root(residual)
    is_system = len(root) > 1
    if is_system:
        # Uncorrelated equations of unit variance, so that their units play no part.
        whiten = np.linalg.inv(root)
        residual, score = residual @ whiten.T, whiten @ score
    termwise = any(getattr(smoother, "termwise", False) for smoother in smoothers)
    kind = TermwiseExpectations if termwise else SmoothedExpectations
    expectations = kind(residual, score, state, *smoothers, None if termwise else volatility)
    slack = np.inf if termwise else _HANSEN_SLACK * (method == "homosked")
    fitted = replace(_build(method, expectations, order, trim), slack=slack)
    if not is_system:
        return fitted
    parts = replace(
        fitted.parts,
        phi=root @ fitted.parts.phi @ whiten,
        variance=root @ fitted.parts.variance @ root.T,
        score=root @ fitted.parts.score,
    )
    return replace(
        fitted,
        parts=parts,
        filter=BandedFilter(parts.phi, state.timeline),
        report=replace(
            fitted.report, ma_coefficients=root @ fitted.report.ma_coefficients @ whiten
        ),
        stacked=None if fitted.stacked is None else whiten.T @ fitted.stacked,
    )


def residual_root(residual: FloatArray) -> FloatArray:
    covariance = residual.T @ residual / len(residual)
    scale = np.sqrt(np.diag(covariance))
    if not scale.all() or np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < 1e-12:
        raise ValueError(
            "The first step's residuals are zero, or those of one equation are a combination of "
            "the others', so there is no variance to model. Drop the equation that is an identity."
        )
    return np.linalg.cholesky(covariance)


def _build(
    method: str, expectations: SmoothedExpectations, order: tuple[int, int, int], trim: float
) -> FittedInstrument:
    title, fallback, stacked = TITLES[method], None, None
    # Built first, so that what the expectations record is about the main instrument.
    others = [chamberlain(expectations), hansen(expectations)] if method == "combined" else []
    if method == "chamberlain":
        parts = chamberlain(expectations)
    elif method == "homosked":
        parts = hansen(expectations, expectations.time_factor())
    elif method == "approx":
        parts = approximate(expectations, order=order, trim=trim)
        title += " ({},{},{})".format(*order)
    else:
        parts = solved(expectations, max_sweeps=_SWEEPS)
    if expectations.ma_order == 0 and method in ("approx", "optimal"):
        title = TITLES["chamberlain"]

    banded = BandedFilter(parts.phi, expectations.timeline)
    persistence = _persistence(parts, banded)
    if not persistence < 1:
        title = "weighted Hansen"
        fallback = (
            "The estimated time-varying filter was unstable, so Hansen's constant filter is used, "
            "weighted by the conditional variance. The estimate is valid but may be less precise."
        )
        warnings.warn(fallback, FallbackWarning, stacklevel=2)
        parts = replace(solved(expectations, max_sweeps=0), sweeps=parts.sweeps)
        expectations.trimmed = 0.0
        banded = BandedFilter(parts.phi, expectations.timeline)
        persistence = _persistence(parts, banded)
    n_weights = 0.0
    if others:
        parts, stacked, n_weights = combine(parts, others, banded, expectations.residual)

    size = parts.phi.shape[-1]
    wold = np.zeros((0, size, size)) if method == "chamberlain" else expectations.wold()[0]
    n_terms = sum(expectations.n_terms.get(role, 0) for role in ("variance", "autocovariance"))
    factor = expectations.time_factor()
    report = InstrumentReport(
        title,
        -wold,
        expectations.descriptions,
        max(parts.trimmed, expectations.trimmed),
        expectations.floored,
        parts.sweeps,
        persistence,
        fallback,
        (wold.size + n_terms) / size + n_weights,
        follows_time=factor is not None,
    )
    return FittedInstrument(
        parts, banded, report, stacked, None if factor is None else np.einsum("tii->ti", factor)
    )


def _persistence(parts: Instrument, banded: BandedFilter) -> float:
    """The factor by which the filter scales a shock per period."""
    if parts.phi.shape[1] and np.all(parts.phi == parts.phi[0]):
        return spectral_radius(parts.phi[0])
    return banded.persistence()
