"""Critical values for weak instruments, by computation and not from tables."""

import math
from functools import cache

import numpy as np
from scipy import optimize, special

from statsmodels_oiv.inference.moments import RIDGE
from statsmodels_oiv.numerics.arrays import FloatArray

_STARTS, _MOST_STEPS = 24, 500


def montiel_olea_pflueger(
    omega: FloatArray, tau: float, alpha: float, *, simplified: bool
) -> float:
    """Their critical value for a relative bias of `tau`, by Patnaik's approximation.

    `omega` is as in `Moments`: blocks for the regressor and, last, the dependent variable.
    """
    spectrum = np.linalg.eigvalsh(omega[0, 0]) + RIDGE
    spectrum /= spectrum.sum()
    threshold = (1.0 if simplified else _sharp_bound(_standardised(omega)[2])) / tau
    df = (1 + 2 * threshold) / (spectrum @ spectrum + 2 * threshold * spectrum[-1])
    return float(special.chndtrix(1 - alpha, df, threshold * df) / df)


def lewis_mertens(omega: FloatArray, tau: float, alpha: float, *, simplified: bool) -> float:
    """Their extension of it to several regressors."""
    count, size = len(omega) - 1, omega.shape[2]
    sigma, psi, centred = _standardised(omega)
    is_sharp = size > count + 1
    if is_sharp and not simplified:
        bias = _sharp_bound(centred)
    else:
        bounds = math.sqrt(2 * (count + 1) / size) * _stacked_norm(centred), _stacked_norm(psi)
        bias = min(bounds) if is_sharp else max(bounds)
    # Imhof's approximation, from bounds on the first three cumulants of the statistic.
    cumulants, largest = [], np.abs(np.linalg.eigvalsh(sigma)).max()
    for order, multiple in ((1, 1), (2, 2), (3, 8)):
        # The traces of the blocks of a power of the symmetric sigma take one product fewer.
        power = np.linalg.matrix_power(sigma, order - 1).reshape(count, -1)
        spread = np.linalg.norm(power @ sigma.reshape(count, -1).T, 2)
        cumulants.append(multiple * (spread + order * size * bias / tau * largest ** (order - 1)))
    ratio = cumulants[1] / cumulants[2]
    df = 8 * cumulants[1] * ratio**2
    return float((cumulants[0] + (special.chdtri(df, alpha) - df) / (4 * ratio)) / size)


def _standardised(omega: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Lewis and Mertens's Sigma and Psi, and Psi in the centred form that enters the bias."""
    count, size = len(omega) - 1, omega.shape[2]
    traces = np.einsum("abll->ab", omega)
    own = _inverse_root(traces[:-1, :-1] / size)
    sigma = np.einsum("ac,cdlm,bd->albm", own, omega[:-1, :-1], own, optimize=True)
    psi = np.einsum("ab,bdlm,dc->aclm", own, omega[:-1], _inverse_root(traces), optimize=True)
    sigma = sigma.reshape(count * size, -1)
    return sigma, psi, np.einsum("acll,mn->acmn", psi, np.eye(size)) / (count + 1) - psi


def _inverse_root(matrix: FloatArray) -> FloatArray:
    values, axes = np.linalg.eigh(matrix)
    return axes / np.sqrt(np.maximum(values, RIDGE)) @ axes.T


def _stacked_norm(blocks: FloatArray) -> float:
    return float(np.linalg.norm(blocks.swapaxes(0, 1).reshape(blocks.shape[1], -1), 2))


def _sharp_bound(blocks: FloatArray) -> float:
    """The largest Nagar bias over all first stages, which enter as orthonormal columns.

    Each entry of the bias is a quadratic form in them. From many starts, shifted power steps climb
    its norm, which has many local maxima.
    """
    count, _, size, _ = blocks.shape
    forms = np.einsum("ji,aclm->acjlim", np.eye(count), blocks)
    forms += np.einsum("ja,iclm->acjlim", np.eye(count), blocks)
    forms = (forms + forms.transpose(0, 1, 4, 5, 2, 3)).reshape(-1, count * size) / 2
    points = np.random.default_rng(0).standard_normal((_STARTS, count * size))
    shift, found = np.linalg.norm(forms, 2) / 2, np.zeros(_STARTS)
    for _ in range(_MOST_STEPS):
        left, _, right = np.linalg.svd(points.reshape(-1, count, size), full_matrices=False)
        points = (left @ right).reshape(points.shape)
        slopes = (points @ forms.T).reshape(_STARTS, count, count + 1, -1)
        left, norms, right = np.linalg.svd(np.einsum("sacp,sp->sac", slopes, points))
        if np.allclose(norms[:, 0], found, rtol=1e-7):
            break
        found = norms[:, 0]
        points = shift * points + np.einsum("sa,sc,sacp->sp", left[:, :, 0], right[:, 0], slopes)
    return float(found.max() / math.sqrt(size))


@cache
def stock_yogo(kind: str, n_instruments: int, tolerance: float, alpha: float) -> float:
    """Stock and Yogo's (2005) critical value for the ``"bias"`` or the ``"size"`` of 2SLS."""

    def excess(root: float) -> float:
        if kind == "bias":
            return special.hyp1f1(1, n_instruments / 2, -(root**2) / 2) - tolerance
        return _worst_size(root, n_instruments) - tolerance

    upper = 1.0
    while excess(upper) > 0:
        upper *= 2
    concentration = optimize.brentq(excess, 1e-6, upper, xtol=1e-6) ** 2
    return float(special.chndtrix(1 - alpha, n_instruments, concentration) / n_instruments)


def _worst_size(root: float, n_instruments: int) -> float:
    """How often a 5% Wald test rejects with perfectly correlated errors, at a concentration."""
    along, step = np.linspace(-6, 6, 1201, retstep=True)
    nodes, weights = special.roots_legendre(48)
    across = special.chdtri(n_instruments - 1, (nodes + 1) / 2) if n_instruments > 1 else 0 * nodes
    signal = root + along
    explained, link = signal**2 + across[:, None], signal * along + across[:, None]
    margin = np.sqrt(explained) * np.abs(link) - special.ndtri(0.975) * root * np.abs(signal)
    # The share of each cell in which the margin is positive, as if it were linear there.
    share = np.clip(0.5 + margin / (np.abs(np.gradient(margin, axis=1)) + RIDGE), 0, 1)
    return float(weights / 2 @ share @ np.exp(-(along**2) / 2) * step / math.sqrt(2 * math.pi))


def tf_critical_value(first_stage_f: float, alpha: float) -> float:
    """Lee, McCrary, Moreira and Porter's (2022) critical value for the t ratio, at 5% or 1%."""
    roots, inverses, floor = _tf_curve(alpha)
    root = math.sqrt(first_stage_f)
    return math.inf if root <= roots[0] else max(1 / np.interp(root, roots, inverses), floor)


@cache
def _tf_curve(alpha: float) -> tuple[FloatArray, FloatArray, float]:
    """Roots of F, the inverse of the critical value at each, and the least critical value.

    With perfectly correlated errors, exact size at each strength maps a point of the curve to one
    further right. An expansion gives the first points.
    """
    normal = -special.ndtri(alpha / 2)
    q = normal**2

    def expansion(root: FloatArray) -> FloatArray:
        return np.sqrt(q**3 / (root**2 - q) - (3 * q - q**2 / 2 + q**3 / 6))

    def mapped(root: FloatArray, critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        strength = root**2 / (critical - root)
        later = strength - special.ndtri(alpha - special.ndtr(-root - strength))
        return later, later * (later - strength) / strength

    start = np.sqrt([q + 0.01])
    root = np.linspace(start[0], mapped(start, expansion(start))[0][0], 400, endpoint=False)
    points = [(root, expansion(root))]
    while (usable := points[-1][1] > points[-1][0]).any():
        points.append(mapped(points[-1][0][usable], points[-1][1][usable]))
    roots, critical = np.hstack(points)
    order = np.argsort(roots)
    roots, critical = roots[order], critical[order]
    # The mapping ignores that the t ratio also has a hump, f (strength - f) / strength. From the
    # first strength at which that passes the curve, the curve is held level.
    passing = roots > critical
    first = np.min(roots[passing] ** 2 / (roots - critical)[passing])
    floor = max(normal, np.interp(first, roots**2 / (critical + roots), critical))
    return np.r_[normal, roots], np.r_[0.0, 1 / critical], floor
