"""Hansen and Singleton's (1996) three equations for time-averaged data, on simulated data.

This is Example 4 of Anatolyev's paper on the approximately optimal instrument. The pricing error
u is the change in a period average of a Brownian motion. So it is unpredictable two periods ahead,
its variance is 2 * sigma2 / 3, and its autocorrelation is 1/4.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import statsmodels_oiv as oiv

TRUTH = {"gamma": -2.0, "delta": 0.01, "sigma2": 0.0025}
ERROR = "(gamma * dc + dq - (delta - sigma2 / 2))"


def simulate(nobs, seed):
    """Changes in log consumption, `dc`, and in the log price of an asset, `dq`."""
    gamma, delta, sigma2 = TRUTH.values()
    rng, root = np.random.default_rng(seed), 2 - np.sqrt(3)
    shock, noise = rng.standard_normal((2, nobs + 100))
    # The Gaussian MA(1) with the variance and autocorrelation of u.
    u = np.sqrt(2 * sigma2 / 3 / (1 + root**2)) * lfilter([1, root], [1], shock)
    dc = 0.005 + lfilter([0.01], [1, -0.7], 0.5 * shock + noise)
    dq = u + delta - sigma2 / 2 - gamma * dc
    return pd.DataFrame({"dc": dc[-nobs:], "dq": dq[-nobs:]})


def model(data):
    return oiv.ConditionalGMM.from_formula(
        [ERROR, f"{ERROR} ** 2 - 2 * sigma2 / 3", f"{ERROR} ** 2 / 4 - {ERROR} * lag({ERROR}, 1)"],
        data,
        instruments="lag(dc, 2) + lag(dq, 2)",
        start={"gamma": -1.0, "delta": 0.0, "sigma2": 0.001},
        ma_order=1,
        bounds={"sigma2": (0, None)},
    )


def main():
    system = model(simulate(2000, seed=0))
    print("True values:", TRUTH)
    for method in ("gmm", "homosked", "approx", "optimal"):
        results = system.fit(method=method)
        cells = map("{:.5f} ({:.5f})".format, results.params, results.bse)
        print(f"{method:10}", *cells, sep="  ")
    print(f"\n{results.summary()}")


if __name__ == "__main__":
    main()
