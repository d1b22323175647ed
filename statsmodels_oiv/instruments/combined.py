"""GMM on several instruments at once, as in section 7 of Anatolyev (2007)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter

# A direction of which the main instrument leaves less than this share of the variance holds
# little but estimation noise, which GMM would amplify.
_LEAST_NOVELTY = 0.01


def combine(
    main: Instrument,
    others: list[Instrument],
    banded: BandedFilter,
    residual: FloatArray,
    score: FloatArray,
) -> tuple[Instrument, FloatArray]:
    """The efficient combination, and the forcing terms that it combines.

    Any instrument can be written as the main one's filter, `banded`, with some forcing term. All
    moments then share one filtered residual that is close to white, so the GMM weight needs no
    autocovariances and is positive definite.
    """
    n_params = score.shape[-1]
    root = np.linalg.cholesky(main.variance).swapaxes(1, 2)

    def standardised(forcing: FloatArray) -> FloatArray:
        return (root @ forcing).reshape(-1, n_params)

    main_basis = np.linalg.qr(standardised(main.forcing))[0]
    novel = []
    for other in others:
        values = BandedFilter(other.phi, banded.timeline).recurse(other.forcing)
        basis = np.linalg.qr(standardised(banded.forcing_of(values)))[0]
        novel.append(basis - main_basis @ (main_basis.T @ basis))
    directions, sizes, _ = np.linalg.svd(np.hstack(novel), full_matrices=False)
    basis = np.hstack([main_basis, directions[:, sizes**2 > _LEAST_NOVELTY]])
    stacked = np.linalg.solve(root, basis.reshape(*residual.shape, -1))
    if stacked.shape[-1] == n_params:
        return main, stacked

    moments = np.einsum("tam,ta->tm", stacked, banded.forward(residual))
    slopes = np.einsum("tam,tak->mk", stacked, banded.forward(score))
    forcing = stacked @ np.linalg.solve(moments.T @ moments, slopes)
    return replace(main, score=main.variance @ forcing), stacked
