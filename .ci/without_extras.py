"""Where no extra is installed, a plot must say how to install the one it needs."""

import numpy as np

import statsmodels_oiv as oiv

y, x = np.random.default_rng(0).standard_normal((2, 100))
try:
    oiv.OptimalIV(y, x, ma_order=1).fit().plot_components()
except ImportError as error:
    assert "pip install" in str(error) and "[plot]" in str(error), error
    print(error)
else:
    raise SystemExit("matplotlib is installed, although no extra was asked for.")
