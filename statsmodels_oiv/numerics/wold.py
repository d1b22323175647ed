"""The moving-average factorisation of a residual, in the form of a forward filter."""

import numpy as np
from scipy import linalg

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.timeline import Timeline

_MOST_STEPS = 8
_LEAST_SPECTRUM = 2.0
# Least squares ignores where a run ends, so the average row's run needs this many rows a lag.
_SHORTEST_RUN = 20


def fit_wold(residual: FloatArray, order: int, timeline: Timeline) -> FloatArray:
    """The constant filter, (q, s, s), under which the forward-filtered `residual` is white.

    For one equation this is minus the MA coefficients. It is stable whatever the sample: white
    noise is added to the fitted spectrum until that is safely positive. This covers roots on the
    unit circle, and autocovariances that belong to no MA(q).
    """
    nobs, size = residual.shape
    if order == 0:
        return np.zeros((0, size, size))
    # A dip in the spectrum that is deeper than its sampling error cannot be located well
    # enough to be exploited.
    floor = min(_LEAST_SPECTRUM * order / nobs, 0.5)
    autocovariances = [residual.T @ residual / nobs]
    for lag in range(1, order + 1):
        pairs = max(int(timeline.reaches(lag).sum()), 1)
        autocovariances.append(timeline.shift(residual, lag).T @ residual / pairs)
    if np.square(timeline.run_lengths).sum() / nobs < _SHORTEST_RUN * order:
        return factor_autocovariances(np.array(autocovariances), floor)[0]
    start, _ = factor_autocovariances(np.array(autocovariances), np.sqrt(floor) / 2)
    phi, variance = _least_squares(residual, start, timeline)
    if spectral_radius(phi) < 1 and _lowest_spectrum(_implied(phi, variance)) >= floor:
        return phi
    return factor_autocovariances(_implied(phi, variance), floor)[0]


def factor_autocovariances(
    autocovariances: FloatArray, floor: float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """The filter and ``E[u u']`` for ``autocovariances[j] = E[e_{t-j} e_t']``, j = 0..q.

    The spectrum is first raised to `floor` times the variance, where it is lower. The factor is a
    late row of the banded Cholesky factor of the covariance matrix (Bauer's method).
    """
    order, size = len(autocovariances) - 1, autocovariances.shape[1]
    raised = autocovariances.copy()
    raised[0] *= 1 + max(floor - _lowest_spectrum(autocovariances), 0.0)
    width = (order + 1) * size
    # Rows run backwards in time, so that the factor's innovations are those of the forward filter.
    columns = np.concatenate([raised.reshape(width, size), np.zeros((size, size))])
    band = np.column_stack([columns[i : i + width, i] for i in range(size)])
    blocks = 400 + 40 * order
    factor = linalg.cholesky_banded(np.tile(band, blocks), lower=True, check_finite=False)
    first = (blocks - order - 1) * size
    lower = np.zeros((width, size))
    for i in range(size):
        lower[i:, i] = factor[: width - i, first + i]
    root = lower[:size]
    phi = -np.linalg.solve(root.T, lower[size:].T).T
    return phi.reshape(order, size, size), root @ root.T


def spectral_radius(phi: FloatArray) -> float:
    """The largest inverse root of a constant filter, (q, s, s)."""
    order, size, _ = phi.shape
    companion = np.eye(order * size, k=-size)
    companion[:size] = np.concatenate(list(phi), axis=1)
    return float(np.abs(np.linalg.eigvals(companion)).max())


def _implied(phi: FloatArray, variance: FloatArray) -> FloatArray:
    """The autocovariances of ``e_t = u_t - sum_j phi_j u_{t+j}``."""
    ma = np.concatenate([np.eye(len(variance))[None], -phi])
    loaded = ma @ variance
    return np.array(
        [np.einsum("jab,jcb->ac", loaded[lag:], ma[: len(ma) - lag]) for lag in range(len(ma))]
    )


def _lowest_spectrum(autocovariances: FloatArray) -> float:
    """The least eigenvalue of the spectrum at any frequency, relative to the variance."""
    whiten = linalg.inv(np.linalg.cholesky(autocovariances[0]))
    half = np.fft.rfft(whiten @ autocovariances @ whiten.T, 128 * len(autocovariances), axis=0)
    spectrum = half + half.conj().swapaxes(1, 2)
    return float((spectrum.real if len(whiten) == 1 else np.linalg.eigvalsh(spectrum)).min() - 1)


def _least_squares(
    residual: FloatArray, phi: FloatArray, timeline: Timeline
) -> tuple[FloatArray, FloatArray]:
    """Gauss-Newton steps on ``log det u'u``, which unlike moments is efficient near a unit root."""
    nobs, size = residual.shape
    order = len(phi)

    def evaluate(phi: FloatArray) -> tuple[BandedFilter, FloatArray, FloatArray]:
        wold = BandedFilter(phi, timeline)
        filtered = wold.forward(residual)
        return wold, filtered, filtered.T @ filtered / nobs

    wold, filtered, variance = evaluate(phi)
    for _ in range(_MOST_STEPS):
        leads = np.stack([timeline.shift(filtered, -lag) for lag in range(1, order + 1)], axis=1)
        slopes = wold.forward(np.einsum("ac,tjb->tajcb", np.eye(size), leads)).reshape(nobs, -1)
        whiten = linalg.inv(np.linalg.cholesky(variance))
        if size > 1:
            slopes = whiten @ slopes.reshape(nobs, size, -1)
        else:
            slopes *= whiten[0, 0]
        slopes = slopes.reshape(nobs * size, -1)
        gradient = slopes.T @ (filtered @ whiten.T).ravel()
        step = -np.linalg.lstsq(slopes.T @ slopes, gradient, rcond=None)[0]
        # The gain is on the chi-square scale: this is a tenth of a standard error.
        if -step @ gradient < 0.01:
            break
        for length in (1.0, 0.5, 0.25, 0.125):
            trial = phi + length * step.reshape(phi.shape)
            if spectral_radius(trial) < 1:
                outcome = evaluate(trial)
                if np.linalg.det(outcome[2]) < np.linalg.det(variance):
                    phi, (wold, filtered, variance) = trial, outcome
                    break
        else:
            break
    return phi, variance
