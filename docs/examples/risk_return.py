"""Is risk priced in monthly US stock returns, 1965-1997? Needs the garch and plot extras."""

import matplotlib.pyplot as plt
import pandas as pd
from arch.data import frenchdata

import statsmodels_oiv as oiv

factors = frenchdata.load()
factors.index = pd.period_range("1926-07", periods=len(factors), freq="M")
returns = factors.loc["1965":"1997", "Mkt-RF"] / 100

results = oiv.RiskIV(returns).fit()
print(results.summary(garch=True))

# The answer should not hang on one instrument.
instruments = {
    "Engle-Ng": "engle-ng",
    "Engle-Ng, 2 bins": oiv.EngleNgVariance(bins=2),
    "kernel": "kernel",
    "last 12 months": returns.rolling(12).var().shift(),
}
print(f"\n{'instrument':<18}{'risk':>7}{'std err':>9}{'R2 (%)':>8}  95% LM set")
for label, variance in instruments.items():
    fit = oiv.RiskIV(returns, variance=variance, missing="drop").fit()
    print(
        f"{label:<18}{fit.params['risk']:7.2f}{fit.bse['risk']:9.2f}"
        f"{100 * fit.first_stage_rsquared['risk']:8.2f}  {fit.conf_set('risk'):.1f}"
    )

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
results.plot_variance(ax=left)
results.plot_news_impact(ax=right)
right.locator_params("x", nbins=5)

if __name__ == "__main__":
    plt.show()
