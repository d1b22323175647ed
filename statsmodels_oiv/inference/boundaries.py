"""Where a statistic of one coefficient equals a given level, found algebraically.

Directions are ``(sin(angle), cos(angle))`` with angles in [-pi/2, pi/2]; the two ends are the
same direction, that of an infinite coefficient.
"""

import numpy as np
from scipy import optimize, special

from statsmodels_oiv.inference.moments import RIDGE, Moments
from statsmodels_oiv.inference.statistics import conditional_pvalue
from statsmodels_oiv.inference.weak_tests import WeakIVTest
from statsmodels_oiv.numerics.arrays import FloatArray

# An arbitrary tangent, at which no problem is singular except by accident.
_SHIFT = 0.7390851332151607
# Rounding can push two close real roots off the axis, so roots this near it are kept.
_NEARLY_REAL = 0.05


def homoskedastic_ends(test: WeakIVTest, alpha: float) -> FloatArray:
    """The angles at which a classical test's p-value is `alpha`.

    Each classical statistic is a function of the AR statistic, whose level sets are quadrics.
    """
    moments, free = test.moments, test.n_free
    ends = []
    for level in _anderson_rubin_levels(test, alpha):
        form = moments.cross.T @ moments.cross - level * (moments.pooled + RIDGE * np.eye(free + 2))
        if free:
            if np.linalg.eigvalsh(form[:free, :free])[0] <= 0:
                continue  # the free coefficients alone can bring the statistic below the level
            form = form - form[:, :free] @ np.linalg.solve(form[:free, :free], form[:free])
        (low, high), axes = np.linalg.eigh(form[free:, free:])
        if low < 0 < high:
            half_width = np.arctan(np.sqrt(-low / high))
            centre = np.arctan2(*axes[:, 0])
            ends += [centre - half_width, centre + half_width]
    return wrapped(np.array(ends))


def _anderson_rubin_levels(test: WeakIVTest, alpha: float) -> list[float]:
    critical = test.law.critical_value(alpha)
    if test.form == "ar":
        return [critical]
    low, high = test.roots[:2]
    if test.form == "lm":
        # LM = AR - low * high / (low + high - AR), a quadratic in AR - low.
        middle = high - low + critical
        discriminant = middle**2 - 4 * critical * high
        if discriminant <= 0:
            return []
        larger = (middle + np.sqrt(discriminant)) / 2
        return [low + critical * high / larger, low + larger]

    # The conditional p-value falls as the likelihood ratio rises (Mikusheva 2010).
    def excess(ratio: float) -> float:
        ratios = np.array([ratio])
        return conditional_pvalue(ratios, high - ratios, 1, test.n_surplus)[0] - alpha

    largest = min(high - low, 1.01 * special.chdtri(test.n_surplus + 1, alpha))
    if excess(largest) >= 0:
        return []
    return [low + optimize.brentq(excess, 0.99 * critical, largest)]


def anderson_rubin_roots(moments: Moments, level: float) -> FloatArray:
    """All angles at which AR equals `level`: the roots of ``det(S - g g' / level)``."""
    outer = np.einsum("lj,mk->jklm", moments.cross, moments.cross)
    return _roots(_quadratic(moments.omega - outer / level))


def score_roots(moments: Moments, level: float) -> FloatArray:
    """All angles at which Kleibergen's LM equals `level`.

    With ``h = S^-1 g`` and ``D = f - C h``, they solve ``(g' S^-1 D)^2 = level * D' S^-1 D``. Each
    product with ``S^-1`` becomes an unknown of a linear system whose entries are quadratic in
    the tangent of the angle, and which is singular exactly at the roots.
    """
    size, omega = moments.n_instruments, moments.omega
    scale = max(float(np.linalg.norm(moments.cross)), 1.0)
    first, last = moments.cross.T / scale
    variance = _quadratic(omega)
    link = np.stack([omega[0, 1], omega[0, 0] - omega[1, 1], -omega[1, 0]])
    sums, other = np.stack([last, first, 0 * last]), np.stack([first, -last, 0 * last])
    h, k, back, h2, k2 = (slice(i * size, (i + 1) * size) for i in range(5))
    one, score = 5 * size, 5 * size + 1
    system = np.zeros((3, 5 * size + 2, 5 * size + 2))
    for block in (h, k, back, h2, k2):
        system[:, block, block] = variance
    for weighted, jacobian, multiple in ((h, k, one), (h2, k2, score)):
        system[:, weighted, multiple] = -sums
        system[:, jacobian, weighted] = link
        system[:, jacobian, multiple] = -other
    system[:, back, k] = -link.swapaxes(1, 2)
    system[:, score, k], system[0, score, score] = sums, -1.0
    system[:, one, k2] = sums
    system[:, one, k], system[:, one, back] = -level / scale**2 * other, level / scale**2 * sums
    return _roots(system)


def wrapped(angles: FloatArray) -> FloatArray:
    """The distinct directions among `angles`, sorted within [-pi/2, pi/2)."""
    return np.unique((angles + np.pi / 2) % np.pi - np.pi / 2)


def _quadratic(blocks: FloatArray) -> FloatArray:
    """The coefficients of 1, t and t**2 in the quadratic form of `blocks` at ``(t, 1)``."""
    return np.stack([blocks[1, 1], blocks[0, 1] + blocks[1, 0], blocks[0, 0]])


def _roots(coefficients: FloatArray) -> FloatArray:
    """The angles at which a quadratic matrix polynomial in their tangent is singular."""
    constant, linear, square = coefficients
    size = len(constant)
    # In u = 1 / (t - shift) the leading coefficient is invertible, and t may be infinite.
    leading = constant + _SHIFT * linear + _SHIFT**2 * square
    companion = np.eye(2 * size, k=size)
    companion[size:] = -np.linalg.solve(leading, np.hstack([square, linear + 2 * _SHIFT * square]))
    u = np.linalg.eigvals(companion)
    u = u[np.abs(u.imag) <= _NEARLY_REAL * (1 + np.abs(u) ** 2)].real
    return wrapped(np.arctan2(_SHIFT * u + 1, u))
