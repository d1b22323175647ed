"""Meddahi, Renault and Werker's model of volatility between trades.

    python tick_volatility.py [FILE ...]

The output is laid out like Table 4 of Anatolyev's paper on the approximately optimal instrument.
Each FILE is a CSV of one stock's trades, with the columns `time` and `price`. Without any, trades
are simulated. The variance has the mean tau, and reverts to it at the rate kappa for each mean
duration between trades.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import exprel
from statsmodels.tsa.arima.model import ARIMA

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import ConvergenceError

TRUTH = {"tau": 1.0, "kappa": 0.3}
# exprel(-v) is the paper's c(v) = (1 - exp(-v)) / v.
RESIDUAL = (
    "r ** 2 - tau - lag((r ** 2 - tau) * exp(-kappa * d) / exprel(-kappa * d), 1)"
    " * exprel(-kappa * d)"
)
HANSEN_HODRICK = {"cov_type": "HAC", "cov_kwds": {"kernel": "uniform", "maxlags": 1}}


def simulate(days, trades_a_day, seed):
    """Durations `d`, and returns over their square roots, `r`.

    The variance is drawn anew at the times of a Poisson process of rate kappa, so its mean
    reversion is linear, and its integral between trades is known exactly.
    """
    rng, nobs = np.random.default_rng(seed), days * trades_a_day
    d = rng.gamma(2, 1 / 2, nobs)
    times = np.r_[0, d.cumsum()]
    jumps = np.sort(rng.uniform(0, times[-1], rng.poisson(TRUTH["kappa"] * times[-1])))
    knots = np.r_[0, jumps, times[-1]]
    levels = rng.exponential(TRUTH["tau"], len(knots) - 1)
    integral = np.interp(times, knots, np.r_[0, np.cumsum(levels * np.diff(knots))])
    r = np.sqrt(np.diff(integral) / d) * rng.standard_normal(nobs)
    return pd.DataFrame({"day": np.arange(nobs) // trades_a_day, "d": d, "r": r})


def read_trades(path, opening="09:30", closing="16:00"):
    """The columns of `simulate`, from raw trades, prepared as in the paper's section 6."""
    trades = pd.read_csv(path, usecols=["time", "price"], parse_dates=["time"])
    # Trades with one time stamp count as one, at the last price.
    price = trades.groupby("time")["price"].last().between_time(opening, closing)
    time, day = price.index.to_series(), price.index.normalize()
    ticks = pd.DataFrame(
        {
            "day": day,
            "d": time.groupby(day).diff().dt.total_seconds(),
            "r": np.log(price).groupby(day).diff(),
        }
    ).dropna()
    half_hour = 2 * ticks.index.hour + ticks.index.minute // 30

    def adjusted(values):
        """Divided by the mean of its day, and then by that of its time of day."""
        values = values / values.groupby(ticks["day"]).transform("mean")
        return values / values.groupby(half_hour).transform("mean")

    scaled = np.sign(ticks["r"]) * np.sqrt(adjusted(ticks["r"] ** 2 / ticks["d"]))
    # An ARMA(1, 1) filter takes out the bounce between bid and ask.
    arma = ARIMA(scaled.to_numpy(), order=(1, 0, 1), trend="n").fit(method="hannan_rissanen")
    r = np.clip(arma.resid, -5, 5)
    return ticks.assign(d=adjusted(ticks["d"]), r=r - r.mean()).reset_index(drop=True)


def model(ticks, lags):
    terms = ("r", "r ** 2", "np.log(d)", "np.log(d) ** 2")
    return oiv.ConditionalGMM.from_formula(
        RESIDUAL,
        ticks,
        instruments=" + ".join(f"lags({term}, 2, {lags + 1})" for term in terms),
        start={"tau": 1.0, "kappa": 1.0},
        bounds={"tau": (0, None), "kappa": (0, None)},
        ma_order=1,
        segments="day",
        eval_env={"np": np, "exprel": exprel},
    )


def column(ticks):
    """One stock's part of the table."""
    models = {lags: model(ticks, lags) for lags in (1, 2, 3)}
    estimators = {f"GMM, l = {lags}": (models[lags], "gmm") for lags in models} | {
        "Optimal under homoskedasticity": (models[1], "homosked"),
        "Approximately optimal": (models[1], "approx"),
        "Solved optimum": (models[1], "optimal"),
    }
    rows, theta = {}, "n/a"
    for label, (estimator, method) in estimators.items():
        try:
            results = estimator.fit(method=method, **HANSEN_HODRICK)
        except ConvergenceError as error:
            print(f"{label}: {error}")
            rows[label] = ["failed", ""]
            continue
        rows[label] = list(map("{:.3f} ({:.3f})".format, results.params, results.bse))
        if results.method != method:
            rows[label] = ["no root", ""]
        elif method != "gmm":
            theta = f"{-results.instrument_report.ma_coefficients.item():.3f}"
    rows["theta"], rows["Number of observations"] = [theta, ""], [models[1].nobs, ""]
    return pd.DataFrame(rows, index=["tau", "kappa"]).T


def main(paths=()):
    stocks = {Path(path).name.split(".")[0]: read_trades(path) for path in paths}
    if not stocks:
        print("Simulated trades. True values:", TRUTH)
        stocks = {"simulated": simulate(days=10, trades_a_day=1000, seed=0)}
    print(pd.concat({name: column(ticks) for name, ticks in stocks.items()}, axis=1).to_string())
    print("Hansen-Hodrick standard errors are in parentheses.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", help="CSV files with the columns time and price")
    main(parser.parse_args().files)
