"""Does the interest rate forecast inflation? Fama's (1975) regression, on US data for 1959-2009.

If the real rate were constant, the slope would be 1. The forecasts reach four quarters ahead, so
they overlap and the error is MA(3). Inflation has also been far more volatile in some decades.
"""

import numpy as np
import statsmodels.api as sm

import statsmodels_oiv as oiv

macro = sm.datasets.macrodata.load_pandas().data
data = macro.assign(inflation=100 * np.log(macro.cpi.shift(-4) / macro.cpi))

model = oiv.OptimalIV.from_formula(
    "inflation ~ tbilrate", data, ma_order=3, time=["year", "quarter"]
)
print(model.fit().summary())
