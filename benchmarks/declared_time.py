"""What a calendar adds to a formula fit of 2SLS on a million sorted rows.

The peer of each job is the same fit with ``time=False``.
"""

import numpy as np
import pandas as pd

import statsmodels_oiv as oiv
from benchmarks.timing import best_times
from benchmarks.two_stage import CONTROLS, EXCLUDED, make_data

NOBS = 1_000_000
# The formula of benchmarks.two_stage, with one instrument lagged so that the order matters.
FORMULA = f"y ~ {' + '.join(CONTROLS)} + x0 + [x1 ~ {' + '.join(EXCLUDED[:4])} + lag(z4)]"


def compare(title, data, time, **options):
    def job(time):
        return lambda: oiv.IV2SLS.from_formula(FORMULA, data, time=time, **options).fit("HC1").bse

    np.testing.assert_allclose(job(time)(), job(False)(), rtol=1e-10)
    ours, plain = best_times([job(time), job(False)], repeat=7)
    print(f"{title}: {ours * 1e3:.0f} ms; time=False {plain * 1e3:.0f} ms; {ours / plain - 1:+.0%}")


def run():
    rows, months = np.arange(NOBS), pd.date_range("1990", periods=200, freq="MS")
    series = make_data(NOBS).assign(t=pd.date_range("2000", periods=NOBS, freq="min"))
    panel = series.assign(firm=rows // 200, t=months[rows % 200])
    compare("time=, one series of datetimes", series, "t")
    compare("time=, one series of integers", series.assign(t=rows), "t")
    for title, times in (
        ("datetimes", months),
        ("periods", months.to_period("M")),
        ("yyyymm", 100 * months.year + months.month),
        ("text", months.strftime("%b %Y")),
        ("trading days", pd.bdate_range("2020", periods=200)),
    ):
        compare(
            f"time=, a panel of {title}", panel.assign(t=times[rows % 200]), "t", segments="firm"
        )
    both = panel.assign(year=panel["t"].dt.year, month=panel["t"].dt.month)
    compare("time=, a panel of years and months", both, ["year", "month"], segments="firm")

    # Measurements, counts, labels and other dates. They share memory, which the check cannot see.
    kinds = [series["y"], pd.Series(rows % 7), pd.Series(np.array(["north", "south"])[rows % 2])]
    unused = {f"u{i}": kinds[i % 3] for i in range(195)}
    births = pd.Series(pd.to_datetime(np.random.default_rng(0).integers(0, 9000, NOBS), unit="D"))
    unused |= {f"born{i}": births for i in range(5)}
    for title, data, options in (("series", series, {}), ("panel", panel, {"segments": "firm"})):
        compare(f"Nothing declared, {title}", data, None, **options)
        wide = pd.DataFrame({**unused, **data}, copy=False)
        compare(f"Nothing declared, {title}, 200 unused columns", wide, None, **options)
