"""GMM on several instruments at once, as in section 7 of Anatolyev (2007)."""

from dataclasses import replace

import numpy as np

from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter

# A direction of which the main instrument leaves less than this share of the variance holds
# little but estimation noise, which GMM would amplify.
LEAST_NOVELTY = 0.01


def combine(
    main: Instrument, others: list[Instrument], banded: BandedFilter, residual: FloatArray
) -> tuple[Instrument, FloatArray, float]:
    """The efficient combination, the forcing terms that it combines, and its fitted parameters.

    Any instrument can be written as the main one's filter, `banded`, with some forcing term. All
    moments then share one filtered residual that is close to white, so the GMM weight needs no
    autocovariances and is positive definite.
    """
    n_params = main.score.shape[-1]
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
    basis = np.hstack([main_basis, directions[:, sizes**2 > LEAST_NOVELTY]])
    stacked = np.linalg.solve(root, basis.reshape(*residual.shape, -1))
    if stacked.shape[-1] == n_params:
        return main, stacked, 0.0

    moments = np.einsum("tam,ta->tm", stacked, banded.forward(residual))
    weights, n_fitted = _weights(*np.hsplit(moments, [n_params]))
    forcing = stacked @ weights @ (main_basis.T @ standardised(main.forcing))
    return replace(main, score=main.variance @ forcing), stacked, n_fitted


def _weights(own: FloatArray, extra: FloatArray) -> tuple[FloatArray, float]:
    """GMM's weights on the moments, and their effective number of parameters.

    The expected Jacobian of the `extra` moments is zero, so GMM takes their regression out of the
    main instrument's `own`. Their sample Jacobian would bring the bias of many instruments. The
    regression is shrunk by its sampling noise, which vanishes beside any real gain.
    """
    nobs, count = own.shape
    (own, own_factor), (extra, extra_factor) = np.linalg.qr(own), np.linalg.qr(extra)
    correlations = extra.T @ own
    gain, noise = np.sum(correlations**2), np.sum(extra**2, axis=1) @ np.sum(own**2, axis=1)
    share = gain / (gain + noise)
    slopes = np.linalg.lstsq(extra_factor, correlations @ own_factor, rcond=None)[0]
    return np.vstack([np.eye(count), -share * slopes]), float(share * noise * nobs / count)
