"""Ferson and Constantinides' (1991) Euler equation with habit formation, on simulated data.

This is Example 1 of Anatolyev's paper on the approximately optimal instrument. Utility depends on
s[t] = c[t] - alpha * c[t-1], so the equation looks two periods ahead and its error is MA(1).
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import statsmodels_oiv as oiv

TRUTH = {"alpha": 0.5, "delta": 0.97, "gamma": 2.0}


def simulate(nobs, seed):
    """Gross growth of consumption, and a gross return that the true model prices exactly."""
    alpha, delta, gamma = TRUTH.values()
    rng, burn_in, persistence, sigma = np.random.default_rng(seed), 100, 0.6, 0.02
    growth = lfilter([sigma], [1, -persistence], rng.standard_normal(nobs + burn_in))
    consumption = lfilter([1], [1, -alpha], np.exp(growth.cumsum()))
    # Marginal utility is s ** -gamma, less the expected cost of a higher habit next period.
    net = 1 - alpha * delta * np.exp(-gamma * persistence * growth + (gamma * sigma) ** 2 / 2)
    discount = delta * np.exp(-gamma * growth[1:]) * net[1:] / net[:-1]
    volatility = 0.01 + np.abs(growth[:-1])
    noise = np.exp(volatility * rng.standard_normal(len(discount)) - volatility**2 / 2)
    columns = {"g": consumption[1:] / consumption[:-1], "R": noise / discount}
    return pd.DataFrame({name: values[-nobs:] for name, values in columns.items()})


def ahead(values):
    return np.append(values[1:], np.nan)


def residual(params, data):
    """NaN in the last two rows, which are dropped. NumPy is used as it is quicker than pandas."""
    alpha, delta, gamma = params
    g, gross_return = data["g"].to_numpy(), data["R"].to_numpy()
    surplus = 1 - alpha / g  # s[t] / c[t]
    first = (ahead(g * surplus) / surplus) ** -gamma  # (s[t+1] / s[t]) ** -gamma
    second, habit = first * ahead(first), alpha * delta
    return delta * ahead(gross_return) * (first - habit * second) - (1 - habit * first)


def model(data):
    return oiv.ConditionalGMM(
        residual,
        data,
        "g + R + lag(g, 1)",
        param_names=list(TRUTH),
        ma_order=1,
        # At gamma = 0 and alpha * delta = 1 the residual is zero whatever the data.
        bounds={"alpha": (-0.8, 0.8), "gamma": (0, None)},
    )


def main():
    habit = model(simulate(2000, seed=0))
    start = {"alpha": 0.2, "delta": 0.95, "gamma": 1.0}
    print("True values:", TRUTH)
    for method in ("gmm", "homosked", "approx", "optimal"):
        results = habit.fit(start, method=method)
        cells = map("{:.4f} ({:.4f})".format, results.params, results.bse)
        print(f"{method:10}", *cells, sep="  ")
    print(f"\n{results.summary()}")


if __name__ == "__main__":
    main()
