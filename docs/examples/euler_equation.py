"""Hansen and Singleton's (1982) consumption Euler equation.

    python euler_equation.py [FILE]

FILE is a CSV with gross consumption growth, `consrat`, and a gross real return, `ewr`. Without
it, the quarterly US consumption and Treasury bill rates that statsmodels ships are used.
"""

import argparse

import pandas as pd
import statsmodels.api as sm

import statsmodels_oiv as oiv


def quarterly_data():
    macro = sm.datasets.macrodata.load_pandas().data
    consumption = macro.realcons / macro["pop"]
    bill = (1 + macro.tbilrate.shift() / 400) * macro.cpi.shift() / macro.cpi
    return pd.DataFrame({"consrat": consumption / consumption.shift(), "ewr": bill})


def main(path=None):
    # Risk aversion is 1 - alpha. The error is a one-period surprise, so it has no MA part.
    model = oiv.ConditionalGMM.from_formula(
        "delta * ewr * consrat ** (alpha - 1) - 1",
        quarterly_data() if path is None else pd.read_csv(path),
        instruments="lags(consrat, 1, 2) + lags(ewr, 1, 2)",
        start={"alpha": 0.5, "delta": 0.99},
        ma_order=0,
    )
    iterated, optimal = model.fit(method="gmm"), model.fit()
    print(iterated.summary(), end="\n\n")
    print(optimal.summary(), end="\n\n")

    # S also tests the instruments: an empty set means that no value of alpha fits them.
    print("95% S set for alpha:", optimal.conf_set("alpha", method="s"), end="\n\n")
    print(optimal.weak_iv_test({"alpha": 0, "delta": 0.99}, method="s"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="a CSV with the columns consrat and ewr")
    main(parser.parse_args().file)
