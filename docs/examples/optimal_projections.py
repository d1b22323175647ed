"""How does output respond to a rise in the policy rate? Needs the plot extra.

The economy is a simulated VAR(1), so the true response is known. The instrument is the policy
shock, measured with noise, like a surprise in futures prices.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import statsmodels_oiv as oiv

slopes, impact = np.array([[0.85, 0.1], [-0.12, 0.88]]), np.array([[1, 0.6], [-0.3, 1]])
shocks = np.random.default_rng(0).standard_normal((300, 3))
levels = shocks[:, :2] @ impact.T
for t in range(1, len(levels)):
    levels[t] += slopes @ levels[t - 1]
data = pd.DataFrame(levels, columns=["rate", "output"]).assign(surprise=shocks @ [1, 0, 1])

formula = "output ~ lags(rate, 1, 2) + lags(output, 1, 2) + [rate ~ surprise]"
two_stage, optimal = (
    oiv.LocalProjectionsIV.from_formula(formula, data, horizons=16, estimator=name).fit()
    for name in ("2sls", "optimal")
)
print(optimal.summary())

figure, ax = plt.subplots(figsize=(6.8, 4), layout="constrained")
truth = [(np.linalg.matrix_power(slopes, h) @ impact)[1, 0] for h in two_stage]
ax.plot(truth, "k:", label="True response")
two_stage.plot_irfs(optimal, bands="pointwise", ax=ax)

if __name__ == "__main__":
    plt.show()
