"""Anatolyev's approximately optimal instrument: Taylor expansions of the optimality system."""

from numbers import Integral

import numpy as np

from statsmodels_oiv.instruments.classical import chamberlain
from statsmodels_oiv.instruments.expectations import Expectations
from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.instruments.trimming import trim_filter
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.stacked import divide_stacked


def check_approximation(
    order: tuple[int, int, int], trim: float, ma_order: int, n_equations: int = 1
) -> None:
    """Raise unless this approximation exists for such a model."""
    if np.shape(order) != (3,) or not all(isinstance(i, Integral) and 0 <= i <= 2 for i in order):
        raise ValueError(
            "order must be three integers from 0 to 2, for the filter, the score and the weight, "
            f"such as (1, 0, 1); got {order!r}."
        )
    higher = order[0] == 2 or order[1] > 0 or order[2] == 2
    if higher and (ma_order > 1 or n_equations > 1):
        raise ValueError(
            f"order={tuple(order)} needs one equation and ma_order=1. Use order=(1, 0, 1), or "
            "the solved optimal instrument."
        )
    if not 0 < trim < 1:
        raise ValueError(f"trim must lie strictly between 0 and 1, such as 0.01; got {trim!r}.")


def approximate(
    expectations: Expectations, *, order: tuple[int, int, int] = (1, 0, 1), trim: float = 0.01
) -> Instrument:
    """The instrument with the filter, the score and the weight expanded to the given orders."""
    if expectations.ma_order == 0:
        return chamberlain(expectations)
    wold, sigma = expectations.wold()
    check_approximation(order, trim, expectations.ma_order, len(sigma))
    variance = expectations.variance(None)
    score = expectations.score(wold, variance)
    if order[0] == order[1] == 0 and order[2] < 2:
        return Instrument.from_parts(wold, variance, score)
    first = _first_order(expectations, wold, sigma)
    steps = [first]
    if 2 in order or order[1] > 0:
        second, score, variance = _higher_orders(expectations, order, first[:, 0], score, variance)
        steps.append(second[:, None])
    phi = sum(steps[: order[0]], np.broadcast_to(wold, first.shape))
    phi, trimmed = trim_filter(phi, wold, sigma, 1 - trim)
    return Instrument.from_parts(phi, variance, score, trimmed=float(trimmed.mean()))


def _first_order(expectations: Expectations, wold: FloatArray, sigma: FloatArray) -> FloatArray:
    """The change in the filter that removes, to first order, the autocovariances of ``u``.

    For q = 1 this is the paper's (22). Otherwise a change at one lag moves the autocovariances at
    all longer lags through the filter, which the convolution undoes.
    """
    autocovariance = expectations.autocovariance(wold)
    net = autocovariance.copy()
    for lag in range(1, len(wold)):
        net[:, lag:] -= wold[lag - 1] @ autocovariance[:, :-lag]
    return -divide_stacked(net, sigma)


def _higher_orders(
    expectations: Expectations,
    order: tuple[int, int, int],
    first: FloatArray,
    score: FloatArray,
    variance: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The filter's second-order term (24), the score (25)-(26) and the inverse weight (28).

    (24) is rearranged so that it does not divide by theta. The last term of (26) has the
    first-order *change* in the filter, as expanding (7) gives, where the paper prints the filter.
    """
    wold, sigma = expectations.wold()
    theta = float(wold[0, 0, 0])
    second = np.zeros_like(first)
    if 2 in order:
        filtered_variance = expectations.variance(wold)
    if 2 in order[:2]:
        second = first * (1 - filtered_variance / sigma)
        second += theta * expectations.future(first**2, theta**2)
    if order[1] > 0:
        change = expectations.future(first * score, theta)
        if order[1] == 2:
            change = change + expectations.future(second * score + first * change, theta)
        score = score + change
    if order[2] == 2:
        gamma = -sigma * first - theta * filtered_variance
        explained = np.maximum(expectations.future(gamma**2 / variance, 0.0), 0.0)
        variance = variance / (1 + explained / variance)
    return second, score, variance
