"""Does consumption growth respond to the real interest rate?

The slope is the elasticity of intertemporal substitution. Quarterly consumption is an average
over time, which makes the error MA(1), so the instruments are lagged twice. They are weak, and
the model is rejected: no choice of instrument mends either.
"""

import numpy as np
import statsmodels.api as sm

import statsmodels_oiv as oiv

macro = sm.datasets.macrodata.load_pandas().data
data = macro.assign(dc=400 * np.log(macro.realcons / macro["pop"]).diff(), r=macro.realint)
formula = "dc ~ [r ~ lag(r, 2) + lag(dc, 2)]"

print(oiv.WeakIVRobust.from_formula(formula, data).fit("HAR").summary(), end="\n\n")
print(oiv.OptimalIV.from_formula(formula, data, ma_order=1).fit().summary())
