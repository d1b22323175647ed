"""The records of an instrument that was estimated on a sample."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.dependence import Dependence

# A mixture with less of the fitted instrument than this is worth a note.
_NOTABLE_SHARE = 0.5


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
        notes = []
        if self.fallback is not None:
            notes.append(self.fallback)
        if self.share == 0:
            notes.append(
                "Nothing was gained: the fitted instrument is less precise than the given ones in "
                "this sample, so the estimate uses them alone."
            )
        elif self.share < _NOTABLE_SHARE:
            notes.append(
                "The fitted instrument is less precise than the given ones in this sample, so it "
                f"has only {self.share:.0%} of the weight, and they have the rest."
            )
        return tuple(notes)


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
    # The groups without which each observation's instrument was learnt.
    dependence: Dependence = field(default_factory=Dependence)

    @cached_property
    def forcing(self) -> FloatArray:
        """``b``, (n, s, k): the instrument for the forward-filtered residual."""
        return self.parts.forcing

    def values(self) -> FloatArray:
        """``zeta``, (n, s, k): the instrument for the residual itself."""
        return self.filter.recurse(self.forcing)

    def with_score(self, score: FloatArray) -> FittedInstrument:
        """The same filter and variance, with another expected `score`, (n, s, k)."""
        return replace(self, parts=replace(self.parts, score=score))


def for_unweighted_residual(fitted: FittedInstrument, weights: FloatArray) -> FittedInstrument:
    """Convert an instrument that was fitted to one residual times the root of the `weights`."""
    timeline = fitted.filter.timeline
    roots = np.sqrt(weights)
    phi = fitted.parts.phi.copy()
    for lag in range(1, phi.shape[1] + 1):
        phi[:, lag - 1, 0, 0] *= roots * timeline.shift(1 / roots, lag)
    weights = weights[:, None, None]
    return replace(
        fitted,
        parts=replace(fitted.parts, phi=phi, variance=fitted.parts.variance / weights),
        filter=BandedFilter(phi, timeline),
        stacked=None if fitted.stacked is None else fitted.stacked * weights,
    )


def for_original_equations(fitted: FittedInstrument, root: FloatArray) -> FittedInstrument:
    """Convert an instrument that was fitted to a system's residuals divided by their `root`."""
    whiten = np.linalg.inv(root)
    parts = replace(
        fitted.parts,
        phi=root @ fitted.parts.phi @ whiten,
        variance=root @ fitted.parts.variance @ root.T,
        score=root @ fitted.parts.score,
    )
    ma_coefficients = root @ fitted.report.ma_coefficients @ whiten
    return replace(
        fitted,
        parts=parts,
        filter=BandedFilter(parts.phi, fitted.filter.timeline),
        report=replace(fitted.report, ma_coefficients=ma_coefficients),
        stacked=None if fitted.stacked is None else whiten.T @ fitted.stacked,
    )


def residual_root(residual: FloatArray) -> FloatArray:
    """The Cholesky factor of the covariance of the equations' residuals, (n, s)."""
    covariance = residual.T @ residual / len(residual)
    scale = np.sqrt(np.diag(covariance))
    if not scale.all() or np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < 1e-12:
        raise ValueError(
            "The first step's residuals are zero, or those of one equation are a combination of "
            "the others', so there is no variance to model. Drop the equation that is an identity."
        )
    return np.linalg.cholesky(covariance)
