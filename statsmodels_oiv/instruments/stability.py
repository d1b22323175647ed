"""Whether an estimated time-varying filter can be relied on."""

from __future__ import annotations

import copy

import numpy as np

from statsmodels_oiv.instruments.classical import hansen
from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.instruments.smoothed import SmoothedExpectations
from statsmodels_oiv.instruments.termwise import TermwiseExpectations
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.least_squares import triangular_factor
from statsmodels_oiv.numerics.wold import spectral_radius

# A filter that is trimmed at fewer rows than this is seldom near instability for long.
_SUSPECT_TRIMMING = 0.05
# A ratio of standard errors. It should beat Hansen's, and seldom loses this much by chance.
_MOST_LOSS = 2.0


def persistence_of(parts: Instrument, banded: BandedFilter) -> float:
    """The factor by which the filter scales a shock per period."""
    if parts.phi.shape[1] and np.all(parts.phi == parts.phi[0]):
        return spectral_radius(parts.phi[0])
    return banded.persistence()


def swells_in_stretches(parts: Instrument, expectations: SmoothedExpectations) -> bool:
    """Whether a much trimmed filter, though stable on average, does far worse than Hansen's."""
    is_papers_procedure = isinstance(expectations, TermwiseExpectations)
    if is_papers_procedure or max(parts.trimmed, expectations.trimmed) < _SUSPECT_TRIMMING:
        return False
    # A copy, so that what the expectations record stays about `parts`.
    trial = copy.copy(expectations)
    trial.descriptions, trial.n_terms = {}, {}
    ours, rival = (_influence(instrument, trial) for instrument in (parts, hansen(trial)))
    relative = np.linalg.lstsq(triangular_factor(rival).T, ours.T, rcond=None)[0]
    return bool(np.linalg.norm(relative, 2) > _MOST_LOSS)


def _influence(parts: Instrument, expectations: SmoothedExpectations) -> FloatArray:
    """Each row's effect on the estimate, in coordinates that do not depend on the instrument."""
    banded, errors = expectations.filtered(parts.phi)
    forcing, score = (_orthonormal(array) for array in (parts.forcing, expectations.parts.values))
    jacobian = np.einsum("tak,tam->km", forcing, banded.forward(score))
    return np.linalg.solve(jacobian, np.einsum("tak,ta->kt", forcing, errors)).T


def _orthonormal(columns: FloatArray) -> FloatArray:
    return np.linalg.qr(columns.reshape(-1, columns.shape[-1]))[0].reshape(columns.shape)
