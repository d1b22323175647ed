"""An estimated instrument beside that of 2SLS: their contrast, and a mixture that does no harm.

Weights assume that the first stage is the same in every row. Where a few rows carry it, as the
wars do in military news, weighting them down throws the identification away.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_oiv.covariance.kernel import KernelHAC, filtered_maxlags
from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter

# Two estimators whose difference has less than this share of their variance are the same.
IDENTICAL = 1e-12


@dataclass(frozen=True, eq=False)
class Rivals:
    """The influence of each filtered residual on two estimates of the same coefficients."""

    # (n, s, k), through the estimated instrument and through the basic ones. The coefficients are
    # those of an orthonormal basis of the score.
    ours: FloatArray
    theirs: FloatArray
    jacobian: FloatArray  # (k, k); ours @ jacobian.T is the forcing term
    basic_jacobian: FloatArray  # the like for the score's projection on the basic instruments
    n_judged: int  # the last so many columns are about the `judged_coefficients`

    @classmethod
    def of(
        cls,
        forcing: FloatArray,
        banded: BandedFilter,
        score: FloatArray,
        basic: FloatArray,
        judged: BoolArray,
    ) -> Rivals | None:
        """None if `basic`, the instrument for the unfiltered residual, identifies nothing."""
        order = np.lexsort([np.ptp(score, axis=0).any(axis=0), judged])
        columns = ls.orthonormal_basis(_stacked(score)[:, order])
        spanning = ls.orthonormal_basis(_stacked(basic)[:, order])
        if min(columns.shape[1], spanning.shape[1]) < len(order):
            return None
        jacobian = _stacked(forcing).T @ _stacked(banded.forward(columns.reshape(score.shape)))
        try:
            theirs = np.linalg.solve(spanning.T @ columns, spanning.T).T.reshape(score.shape)
            ours = np.linalg.solve(jacobian, _stacked(forcing).T).T.reshape(score.shape)
        except np.linalg.LinAlgError:
            return None
        projected = (_stacked(score).T @ spanning) @ (spanning.T @ columns)
        return cls(ours, banded.forcing_of(theirs), jacobian, projected, int(judged.sum()))

    def scores(self, errors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each row's part in the basic estimate's error, and in ours less that; (n, n_judged)."""
        ours, theirs = (
            np.einsum("tsk,ts->tk", each[..., -self.n_judged :], errors)
            for each in (self.ours, self.theirs)
        )
        return theirs, ours - theirs


def judged_coefficients(is_endogenous: BoolArray, is_constant: BoolArray) -> BoolArray:
    """Those by which an instrument is judged: the endogenous ones, or else the slopes."""
    return next(mask for mask in (is_endogenous, ~is_constant, is_constant) if mask.any())


def tempered(
    parts: Instrument, banded: BandedFilter, rivals: Rivals, errors: FloatArray, slack: float
) -> tuple[Instrument, float]:
    """`parts`, or the mixture nearest to it that is as precise as the rival; and its share in that.

    `errors`, (n, s), are the filtered residuals. The variance may exceed the rival's by the share
    `slack` of it.
    """
    order, timeline = banded.phi.shape[1], banded.timeline
    window = KernelHAC.newey_west(order and filtered_maxlags(order, timeline.nobs), timeline)
    size, joint = rivals.n_judged, window.of_sum(np.hstack(rivals.scores(errors)))
    own, link, gap = joint[:size, :size], joint[:size, size:], joint[size:, size:]
    metric = np.linalg.pinv(own + gap, 1e-10, hermitian=True)
    spread, pull = np.sum(metric * gap), -np.sum(metric * link)
    allowed = slack * np.sum(metric * own)
    if spread <= max(2 * pull + allowed, IDENTICAL):
        return parts, 1.0
    share = float(pull + np.sqrt(pull**2 + spread * allowed)) / spread
    # Any Jacobian gives the same estimate, but ours alone may be all but singular.
    level = np.einsum("tii->", parts.variance) / len(parts.variance)
    jacobian = share * rivals.jacobian + (1 - share) * rivals.basic_jacobian / level
    mixed = _stacked(share * rivals.ours + (1 - share) * rivals.theirs) @ jacobian.T
    return replace(parts, score=parts.variance @ mixed.reshape(parts.score.shape)), share


def _stacked(values: FloatArray) -> FloatArray:
    return values.reshape(-1, values.shape[-1])
