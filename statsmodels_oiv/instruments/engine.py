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
from statsmodels_oiv.instruments.smoothed import SmoothedExpectations
from statsmodels_oiv.instruments.solved import solved
from statsmodels_oiv.instruments.stability import persistence_of, swells_in_stretches
from statsmodels_oiv.instruments.termwise import TermwiseExpectations
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.smoothers.protocol import Smoothed, Smoother, State

TITLES = {
    "chamberlain": "Chamberlain",
    "homosked": "Hansen",
    "approx": "Anatolyev",
    "optimal": "solved optimum",
    "combined": "combined",
}
# Further sweeps on a sample move the filter by less than its sampling error.
_MOST_SWEEPS = 3
_SWEEP_TOLERANCE = 0.02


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


@dataclass(frozen=True, eq=False)
class FittedInstrument:
    """A feasible instrument.

    Attributes
    ----------
    parts : Instrument
    filter : BandedFilter
    report : InstrumentReport
    score_fits : list of Smoothed
        The fits of the scores that are not known at their row.
    stacked : ndarray, (n, s, m), optional
        For the combined instrument: the m >= k forcing terms that were combined.
    """

    parts: Instrument
    filter: BandedFilter
    report: InstrumentReport
    score_fits: list[Smoothed]
    stacked: FloatArray | None = None

    @cached_property
    def forcing(self) -> FloatArray:
        """``b``, (n, s, k): the instrument for the forward-filtered residual."""
        return self.parts.forcing

    def values(self) -> FloatArray:
        """``zeta``, (n, s, k): the instrument for the residual itself."""
        return self.filter.recurse(self.forcing)


def build_instrument(
    method: str,
    residual: FloatArray,
    score: FloatArray,
    state: State,
    smoothers: tuple[Smoother, Smoother],
    *,
    order: tuple[int, int, int] = (1, 0, 1),
    trim: float = 0.01,
) -> FittedInstrument:
    """Estimate an instrument.

    Parameters
    ----------
    method : str
        A key of `TITLES`.
    residual : ndarray, (n, s)
    score : ndarray, (n, s, k)
        The residual and minus its Jacobian, at a consistent estimate.
    state : State
    smoothers : tuple
        The smoothers of the score and of the second moments.
    order, trim
        For ``"approx"``.
    """
    root = _residual_root(residual)
    is_system = len(root) > 1
    if is_system:
        # Uncorrelated equations of unit variance, so that their units play no part.
        whiten = np.linalg.inv(root)
        residual, score = residual @ whiten.T, whiten @ score
    termwise = any(getattr(smoother, "termwise", False) for smoother in smoothers)
    kind = TermwiseExpectations if termwise else SmoothedExpectations
    expectations = kind(residual, score, state, *smoothers)
    fitted = _build(method, expectations, order, trim)
    state.cache.clear()
    if not is_system:
        return fitted
    parts = replace(
        fitted.parts,
        phi=root @ fitted.parts.phi @ whiten,
        variance=root @ fitted.parts.variance @ root.T,
        score=root @ fitted.parts.score,
    )
    return FittedInstrument(
        parts,
        BandedFilter(parts.phi, state.timeline),
        replace(fitted.report, ma_coefficients=root @ fitted.report.ma_coefficients @ whiten),
        fitted.score_fits,
        None if fitted.stacked is None else whiten.T @ fitted.stacked,
    )


def _residual_root(residual: FloatArray) -> FloatArray:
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
        parts = hansen(expectations)
    elif method == "approx":
        parts = approximate(expectations, order=order, trim=trim)
        title += " ({},{},{})".format(*order)
    else:
        parts = solved(expectations, max_sweeps=_MOST_SWEEPS, tolerance=_SWEEP_TOLERANCE)
    if expectations.ma_order == 0 and method in ("approx", "optimal"):
        title = TITLES["chamberlain"]

    banded = BandedFilter(parts.phi, expectations.timeline)
    persistence = persistence_of(parts, banded)
    if expectations.diverged or not persistence < 1 or swells_in_stretches(parts, expectations):
        title = "weighted Hansen"
        fallback = (
            "The estimated time-varying filter was unstable, so Hansen's constant filter is used, "
            "weighted by the conditional variance. The estimate is valid but may be less precise."
        )
        warnings.warn(fallback, FallbackWarning, stacklevel=2)
        parts = replace(solved(expectations, max_sweeps=0), sweeps=parts.sweeps)
        expectations.trimmed = 0.0
        banded = BandedFilter(parts.phi, expectations.timeline)
        persistence = persistence_of(parts, banded)
    n_weights = 0.0
    if others:
        parts, stacked, n_weights = combine(parts, others, banded, expectations.residual)

    size = parts.phi.shape[-1]
    wold = np.zeros((0, size, size)) if method == "chamberlain" else expectations.wold()[0]
    n_terms = sum(expectations.n_terms.get(role, 0) for role in ("variance", "autocovariance"))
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
    )
    return FittedInstrument(parts, banded, report, expectations.score_fits, stacked)
