"""Designs built to break the default optimal fit. Each takes a generator and returns a `Draw`.

The coefficient of ``x`` is zero unless the draw says otherwise.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from statsmodels_oiv.studies import TwoPeriodIV
from statsmodels_oiv.studies.processes import garch_variance

_WARM_UP = 100


class Draw(NamedTuple):
    data: pd.DataFrame
    formula: str
    ma_order: int
    truth: float = 0.0
    clusters: str | None = None  # the column by which standard errors are clustered


def autoregression(rng, shape, root):
    """Columns of unit variance."""
    shocks = rng.standard_normal(np.add(shape, np.eye(1, np.size(shape), dtype=int)[0] * _WARM_UP))
    return lfilter([np.sqrt(1 - root**2)], [1, -root], shocks, axis=0)[_WARM_UP:]


def clustering(shocks, arch=0.2, garch=0.78):
    return shocks * np.sqrt(garch_variance(shocks, 1 - arch - garch, arch, garch))


def _instrumented(y, x, instruments, ma_order):
    columns = {f"z{i}": z for i, z in enumerate(instruments.T)}
    formula = f"y ~ [x ~ {' + '.join(columns)}]"
    return Draw(pd.DataFrame({"y": y, "x": x, **columns}), formula, ma_order)


# Controls whose form is wrong.

SHAPES = {
    "curved": lambda w: 0.15 * w**2,
    "step": lambda w: 0.6 * (w > 0.5),
    "sine": lambda w: 0.5 * np.sin(2.5 * w),
}


def wrong_control(rng, shape, heteroskedastic=False, others=False, nobs=2000):
    """A randomised instrument, and a control that enters both equations through `shape`."""
    z, dummy = rng.integers(2, size=(2, nobs))
    w, second, error, noise = rng.standard_normal((4, nobs))
    bend, group = SHAPES[shape](w), rng.integers(4, size=nobs)
    if others:
        bend = bend + 0.2 * dummy * second + 0.2 * np.abs(second)
    x = 0.5 * (z + w + error) + 2 * bend + noise
    if heteroskedastic:
        error = error * np.sqrt(0.1 + (z + w) ** 2)
    columns = {"y": w + bend + error, "x": x, "z": z, "w": w, "s": second, "d": dummy, "g": group}
    return Draw(pd.DataFrame(columns), f"y ~ w{' + s + d + C(g)' * others} + [x ~ z]", 0)


def omitted_lag(rng, heteroskedastic=False, nobs=1000):
    """Both equations hold a lag of the control that the formula leaves out."""
    w, z = autoregression(rng, (nobs + 1, 2), 0.5).T
    shock, noise = rng.standard_normal((2, nobs + 1))
    x = 0.5 * z[1:] + 0.8 * w[:-1] + 0.5 * shock[1:] + noise[1:]
    if heteroskedastic:
        shock = shock * np.sqrt(0.1 + (z + w) ** 2)
    y = w[1:] + 0.3 * w[:-1] + shock[1:] + 0.4 * np.r_[shock[2:], 0]
    return Draw(pd.DataFrame({"y": y, "x": x, "z": z[1:], "w": w[1:]}), "y ~ w + [x ~ z]", 1)


def threshold_instrument(rng, nobs=1000):
    """A fuzzy discontinuity: the instrument is itself a function of the control."""
    w, error, noise = rng.standard_normal((3, nobs))
    z = 1.0 * (w > 0)
    x, y = z + 0.3 * w**2 + 0.5 * error + noise, w + 0.3 * w**2 + error * np.exp(0.4 * w)
    return Draw(pd.DataFrame({"y": y, "x": x, "z": z, "w": w}), "y ~ w + [x ~ z]", 0)


# Weak instruments.


def differenced_noise(rng, strength=0.0, nobs=500):
    """A weak first step leaves the regressor's overdifferenced noise in the residual."""
    z, (error, noise) = autoregression(rng, (nobs, 4), 0.9), rng.standard_normal((2, nobs + 1))
    x = strength * z[:, 0] + 0.9 * error[1:] + 0.31 * np.diff(noise)
    return _instrumented(error[1:], x, z, 1)


def overlapping_sums(rng, strength=0.0, horizon=8, nobs=400):
    """The error is a sum over `horizon` periods, and the regressor's noise is nearly white."""
    z, noise = autoregression(rng, (nobs, 2), 0.8), rng.standard_normal(nobs)
    error = np.convolve(rng.standard_normal(nobs + horizon - 1), np.ones(horizon), "valid")
    error /= np.sqrt(horizon)
    return _instrumented(error, strength * z[:, 0] + 0.8 * error + 0.6 * noise, z, horizon - 1)


def borderline_products(rng, t_ratio=2.2, nobs=500):
    """Only products of the instruments matter, each with this `t_ratio`."""
    z, (error, noise) = rng.standard_normal((nobs, 5)), rng.standard_normal((2, nobs))
    first, second = np.triu_indices(5, 1)
    signal = t_ratio / np.sqrt(nobs) * (z[:, first] * z[:, second]).sum(axis=1)
    return _instrumented(error, signal + 0.9 * error + 0.44 * noise, z, 0)


def square_among_many(rng, count=12, nobs=500):
    """Of `count` instruments, only the square of the first matters."""
    z, (error, noise) = rng.standard_normal((nobs, count)), rng.standard_normal((2, nobs))
    return _instrumented(error, 0.35 * z[:, 0] ** 2 + 0.9 * error + 0.44 * noise, z, 0)


def rough_instruments(rng, law, strength=0.03, ma_order=0, nobs=400):
    """Skewed or heavy-tailed instruments that move the variance of a skewed error."""
    z = rng.lognormal(size=(nobs, 3)) / 2 if law == "skewed" else rng.standard_t(3, (nobs, 3)) / 1.7
    shock = (rng.chisquare(6, nobs) - 6) / np.sqrt(12)
    error = shock * np.sqrt(0.5 + 0.5 * np.abs(z[:, 0]))
    error = error + 0.5 * ma_order * np.r_[error[1:], 0]
    x = strength * z.sum(axis=1) + 0.8 * shock + 0.6 * rng.standard_normal(nobs)
    return _instrumented(error, x, z, ma_order)


def noise_instrument(rng, nobs=1000):
    """The instrument is noise, and only the square of the control predicts the regressor."""
    z, w, error, noise = rng.standard_normal((4, nobs))
    x, y = 0.5 * w**2 + 0.7 * error + noise, w + error * np.sqrt(0.5 + 0.5 * w**2)
    return Draw(pd.DataFrame({"y": y, "x": x, "z": z, "w": w}), "y ~ w + [x ~ z]", 0)


def first_stage_follows_variance(rng, nobs=1000):
    """Large firms are noisier and respond more, so weights throw the identification away."""
    z, log_size, shock, noise = rng.standard_normal((4, nobs))
    scale = np.exp(0.6 * log_size)
    x = 0.125 * scale**2 * z + scale * (0.5 * shock + noise)
    data = pd.DataFrame({"y": scale * shock, "x": x, "z": z, "w": log_size})
    return Draw(data, "y ~ w + [x ~ z]", 0)


def skewed_errors(rng, nobs=500):
    """Two weak instruments, one of which moves the scale of a lognormal error."""
    z, shock = rng.standard_normal((nobs, 2)), _lognormal_shocks(rng, nobs)
    x = 0.1 * z.sum(axis=1) + 0.6 * shock + 0.8 * rng.standard_normal(nobs)
    return _instrumented(shock * np.exp(0.3 * z[:, 0]), x, z, 0)


def anatolyev(rng, nobs=500, **options):
    design = TwoPeriodIV(**{"endogeneity": 0.8, **options})
    return Draw(design.simulate(nobs, int(rng.integers(2**31))), "y ~ [x ~ z]", 1)


# A few rows carry the identification.


def spikes(rng, nobs=500):
    """Only the large, volatile values of the instrument move the regressor."""
    is_large = rng.random(nobs) < 0.06
    z = rng.standard_normal(nobs) * np.where(is_large, 4, 1)
    error, noise = rng.standard_normal((2, nobs)) * np.where(is_large, 3, 1)
    return _instrumented(error, z * is_large + 0.5 * error + 0.5 * noise, z[:, None], 0)


def rare_treatment(rng, nobs=600):
    """A dummy instrument that is one in about 30 rows, with t(3) errors."""
    z, error = 1.0 * (rng.random(nobs) < 0.05), rng.standard_t(3, nobs)
    return _instrumented(error, 3 * z + 0.3 * error + rng.standard_normal(nobs), z[:, None], 0)


def outlying_regressor(rng, nobs=300):
    """The variance rises with a regressor, but not so far as its t(2) tails would suggest."""
    x = rng.standard_t(2, nobs)
    y = np.exp(0.5 * x.clip(-2, 2)) * rng.standard_normal(nobs)
    return Draw(pd.DataFrame({"y": y, "x": x}), "y ~ x", 0)


# Volatility that no instrument shows.


def shifting_volatility(rng, before=3.0, after=1.0, nobs=240):
    levels = np.where(np.arange(nobs + 1) < nobs // 2, before, after)
    return _two_period(rng, levels * rng.standard_normal(nobs + 1), 0.2)


def clustered_volatility(rng, nobs=1000):
    return _two_period(rng, clustering(rng.standard_normal(nobs + 1 + _WARM_UP))[_WARM_UP:], 0.4)


def leverage_effect(rng, nobs=1000):
    """Negative shocks raise later volatility, and the instrument is the sum of past shocks."""
    shocks = rng.standard_normal(nobs + 1)
    past = lfilter([0, 0.3], [1, -0.95], shocks)
    error = shocks * np.exp(-0.5 * past)
    z = past + autoregression(rng, nobs + 1, 0.9)
    return _instrumented(error, z + 0.5 * shocks + rng.standard_normal(nobs + 1), z[:, None], 1)


def asymmetric_returns(rng, nobs=2500):
    """The mean of returns whose variance rises after losses only; ``x`` is the constant."""
    shocks, variance, returns = rng.standard_normal(nobs + _WARM_UP), 1.0, []
    for shock in shocks:
        returns.append(np.sqrt(variance) * shock)
        variance = 0.02 + 0.9 * variance + 0.16 * min(returns[-1], 0) ** 2
    return Draw(pd.DataFrame({"y": returns[_WARM_UP:], "x": 1.0}), "y ~ 0 + x", 1)


def _two_period(rng, shocks, endogeneity):
    z, error = 1.4 * autoregression(rng, (len(shocks) - 1, 1), 0.7), shocks[1:] + 0.4 * shocks[:-1]
    x = 0.6 * z[:, 0] + endogeneity * error + rng.standard_normal(len(error))
    return _instrumented(error, x, z, 1)


def realised_variance(rng, nobs=1000):
    """A positive series on its own lag, with multiplicative errors."""
    gains = rng.gamma(6, 1 / 6, nobs + _WARM_UP)
    series = np.ones(len(gains))
    for t in range(1, len(series)):
        series[t] = (0.15 + 0.85 * series[t - 1]) * gains[t]
    data = pd.DataFrame({"y": series[_WARM_UP:], "x": series[_WARM_UP - 1 : -1]})
    return Draw(data, "y ~ x", 0, 0.85)


def autoregressive_error(rng, nobs=500):
    """An AR(1) error that is taken for MA(1). The instrument is strictly exogenous."""
    z, error = autoregression(rng, nobs, 0.8), autoregression(rng, nobs, 0.8)
    return _instrumented(error, z + 0.5 * error + rng.standard_normal(nobs), z[:, None], 1)


def predictable_error(rng, nobs=500):
    """The error is uncorrelated with the instrument of its row, but not with the one before."""
    z, shocks, noise = rng.standard_normal((3, nobs + 1))
    error = shocks[1:] + 0.6 * shocks[:-1] + 0.3 * z[:-1]
    return _instrumented(error, z[1:] + 0.5 * shocks[1:] + noise[1:], z[1:, None], 1)


# An instrument that is fitted on its own errors would be biased.


def villages(
    rng,
    count=50,
    size=40,
    strength=0.5,
    n_instruments=1,
    n_controls=3,
    unequal=False,
    heteroskedastic=False,
):
    """Instruments and controls vary by village, and 30% of each error's variance is the village's.

    `unequal` sizes are lognormal. If `heteroskedastic`, the first instrument moves the variance.
    """
    sizes = np.full(count, size)
    if unequal:
        sizes = np.ceil(size * rng.lognormal(-0.32, 0.8, count)).astype(int)
    village = np.repeat(np.arange(count), sizes)
    shared, own = rng.standard_normal((2, count))[:, village], rng.standard_normal((2, sizes.sum()))
    error, noise = np.sqrt(0.3) * shared + np.sqrt(0.7) * own
    z = rng.standard_normal((count, n_instruments))[village]
    controls = {f"w{j}": rng.standard_normal(count)[village] for j in range(n_controls)}
    x = strength * z.sum(axis=1) / np.sqrt(n_instruments) + 0.7 * (error + noise)
    if heteroskedastic:
        error = error * np.exp(0.5 * z[:, 0])
    draw = _instrumented(error, x, z, 0)
    formula = draw.formula.replace("~ [", f"~ {' + '.join(['1', *controls])} + [")
    return Draw(draw.data.assign(village=village, **controls), formula, 0, clusters="village")


def _lognormal_shocks(rng, nobs):
    """Of mean 0 and variance 1, and with a skewness of 6."""
    return (rng.lognormal(size=nobs) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))


def skewed_spending(rng, nobs=500):
    """The scale of a lognormal error moves with the instrument and with five controls."""
    z, controls = rng.standard_normal(nobs), rng.standard_normal((nobs, 5))
    shock = _lognormal_shocks(rng, nobs)
    error = shock * np.exp(0.3 * (z + controls.sum(axis=1) / np.sqrt(5)))
    data = pd.DataFrame(controls).add_prefix("w")
    formula = f"y ~ {' + '.join(data)} + [x ~ z]"
    x = 0.7 * z + 0.4 * shock + rng.standard_normal(nobs)
    return Draw(data.assign(y=error, x=x, z=z), formula, 0)


def skewed_strata(rng, nobs=1000):
    """A randomised offer that 60% take up; a lognormal error's scale differs by stratum and arm."""
    offer, stratum = rng.integers(2, size=nobs), rng.integers(20, size=nobs)
    error = _lognormal_shocks(rng, nobs) * np.exp(1.6 * stratum / 19 - 0.8 + 0.4 * offer)
    columns = {"y": error, "x": offer * (rng.random(nobs) < 0.6), "z": offer, "g": stratum}
    return Draw(pd.DataFrame(columns), "y ~ C(g) + [x ~ z]", 0)


def many_instruments(rng, count=100, nobs=500):
    """Three of the instruments are relevant."""
    z, (shock, noise) = rng.standard_normal((nobs, count)), rng.standard_normal((2, nobs))
    return _instrumented(0.6 * noise + 0.8 * shock, 0.3 * z[:, :3].sum(axis=1) + noise, z, 0)


def binary_outcome(rng, nobs=1000):
    """A linear probability model, in which the probability runs from 1% to 41%."""
    x = rng.beta(1, 3, nobs)
    y = 1.0 * (rng.random(nobs) < 0.01 + 0.4 * x)
    return Draw(pd.DataFrame({"y": y, "x": x}), "y ~ x", 0, 0.4)


_TWO_INSTRUMENTS = {"strength": 0.3, "n_instruments": 2, "n_controls": 0}
OWN_ERRORS = {
    "villages": villages,
    "villages of unequal size": partial(villages, unequal=True),
    "villages, two instruments": partial(villages, count=100, size=50, **_TWO_INSTRUMENTS),
    "the same, of unequal size": partial(
        villages, count=100, size=20, unequal=True, **_TWO_INSTRUMENTS
    ),
    "villages, heteroskedastic": partial(villages, count=100, size=10, heteroskedastic=True),
    "skewed spending": skewed_spending,
    "skewed strata": skewed_strata,
    "faint products": partial(borderline_products, t_ratio=5),
    "100 instruments": many_instruments,
    "binary outcome": binary_outcome,
}
CONTROLS = {
    f"{shape} control{', heteroskedastic' * varies}": partial(
        wrong_control, shape=shape, heteroskedastic=varies
    )
    for shape in SHAPES
    for varies in (False, True)
} | {
    "several controls, dummies": partial(wrong_control, shape="sine", others=True),
    "the same, heteroskedastic": partial(
        wrong_control, shape="sine", others=True, heteroskedastic=True
    ),
    "omitted lag": omitted_lag,
    "omitted lag, heteroskedastic": partial(omitted_lag, heteroskedastic=True),
    "fuzzy discontinuity": threshold_instrument,
}
ROUGH = {"spikes": spikes, "rare treatment": rare_treatment, "realised variance": realised_variance}
VOLATILITY = {
    "volatility falls": shifting_volatility,
    "volatility rises": partial(shifting_volatility, before=1.0, after=3.0),
    "constant volatility": partial(shifting_volatility, before=1.0),
    "GARCH": clustered_volatility,
    "leverage effect": leverage_effect,
    "mean of asymmetric returns": asymmetric_returns,
}
WEAK = {
    "overdifferenced noise": differenced_noise,
    "overlapping sums": overlapping_sums,
    "borderline products": borderline_products,
    "one square among 12 instruments": square_among_many,
    "skewed instruments": partial(rough_instruments, law="skewed"),
    "heavy tails, MA(1)": partial(rough_instruments, law="heavy", ma_order=1),
    "noise, curved control": noise_instrument,
    "Anatolyev's, irrelevant": partial(anatolyev, theta=0.6, strength=0),
    "Anatolyev's, weak": partial(anatolyev, theta=-0.6, strength=0.08),
    "first stage follows the variance": first_stage_follows_variance,
    "lognormal errors": skewed_errors,
}
STRONG = {
    "overdifferenced noise, strong": partial(differenced_noise, strength=1.0),
    "overlapping sums, strong": partial(overlapping_sums, strength=1.0),
    "products, strong": partial(borderline_products, t_ratio=8),
    "skewed, strong": partial(rough_instruments, law="skewed", strength=1.0),
    "Anatolyev's, 0.3": partial(anatolyev, theta=0.3),
    "Anatolyev's, -0.6": partial(anatolyev, theta=-0.6, nobs=1000),
}
