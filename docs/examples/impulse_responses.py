"""How much output does a dollar of government purchases add? Needs the plot extra.

As in Blanchard and Perotti (2002), purchases take over a quarter to react to output, so their own
surprise is the instrument. Both changes are shares of GDP, and summing them gives a multiplier.
"""

import matplotlib.pyplot as plt
import statsmodels.api as sm

import statsmodels_oiv as oiv

macro = sm.datasets.macrodata.load_pandas().data
changes = 100 * macro[["realgdp", "realgovt"]].diff().div(macro.realgdp.shift(), axis=0)
data = macro.assign(GDP=changes.realgdp, purchases=changes.realgovt, shock=changes.realgovt)

formula = "GDP ~ lags(GDP, 1, 4) + lags(purchases, 1, 4) + [purchases ~ shock]"
model = oiv.LocalProjectionsIV.from_formula(formula, data, horizons=12, cumulative="both")
responses = model.fit()
print(responses.summary())
responses.plot_irfs().set_size_inches(6.8, 3.8)

if __name__ == "__main__":
    plt.show()
