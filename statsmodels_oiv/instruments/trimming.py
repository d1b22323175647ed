"""Keeping a time-varying filter stable."""

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.blocks import row_blocks


def trim_filter(
    phi: FloatArray, wold: FloatArray, variance: FloatArray, limit: float
) -> tuple[FloatArray, BoolArray]:
    """Trim `phi`, (rows, q, s, s), and say at which rows it changed.

    For q = 1 the singular values are cut at `limit`, as in Anatolyev's section 3.2. They are
    measured in units in which `variance` is the identity, so the scale of an equation is
    immaterial. For q > 1 a stable filter can have large coefficients, so the departure from the
    `wold` filter is shrunk instead.
    """
    _, order, size, _ = phi.shape
    if order == size == 1:
        return np.clip(phi, -limit, limit), np.abs(phi[:, 0, 0, 0]) > limit
    root = np.linalg.cholesky(variance)
    whiten = np.linalg.inv(root)
    if order == 1:
        left, singular, right = np.linalg.svd(whiten @ phi @ root)
        trimmed = singular[:, 0, 0] > limit
        cut = root @ (left * np.minimum(singular, limit)[..., None, :]) @ right @ whiten
        return np.where(trimmed[:, None, None, None], cut, phi), trimmed
    gain = _loop_gain(whiten @ (phi - wold) @ root, whiten @ wold @ root)
    share = limit / np.maximum(gain, limit)
    return wold + share[:, None, None, None] * (phi - wold), gain > limit


def _loop_gain(departure: FloatArray, wold: FloatArray) -> FloatArray:
    """Each row's largest ``|inv(I - wold(z)) departure(z)|`` on the unit circle.

    Below 1, by Rouche's theorem, the row's filter has as few unstable roots as `wold`: none.
    """
    order, size, _ = wold.shape
    frequencies = np.linspace(0, np.pi, 8 * order + 1)
    powers = np.exp(1j * np.outer(frequencies, np.arange(1, order + 1)))
    response = np.linalg.inv(np.eye(size) - np.tensordot(powers, wold, 1))
    gain = np.empty(len(departure))
    for rows in row_blocks(len(frequencies), len(departure)):
        loop = np.einsum("fab,ftbc->ftac", response, np.tensordot(powers, departure[rows], (1, 1)))
        gain[rows] = np.sqrt((np.abs(loop) ** 2).sum(axis=(2, 3)).max(axis=0))
    return gain
