"""What does the optimal instrument gain? Needs the plot extra.

Anatolyev's design has heteroskedastic MA(1) errors and a true slope of 0. Both estimators are
given the same samples and the same instruments.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import gaussian_kde

import statsmodels_oiv as oiv

design, formula = oiv.studies.TwoPeriodIV(theta=0.6), "y ~ [x ~ z + lag(z, 1)]"
samples = [design.simulate(1000, seed=seed) for seed in range(150)]

figure, ax = plt.subplots(figsize=(6.8, 3.0), layout="constrained")
grid = np.linspace(-0.13, 0.13, 200)
for row, (model, colour) in enumerate({oiv.IV2SLS: "0.45", oiv.OptimalIV: "#1f5fa8"}.items(), 1):
    slopes = np.array([model.from_formula(formula, data).fit().params["x"] for data in samples])
    print(f"{model.__name__}: RMSE {np.sqrt(np.mean(slopes**2)):.3f}")
    density = gaussian_kde(slopes)(grid)
    ax.fill_between(grid, density, color=colour, alpha=0.35, label=model.__name__)
    ax.plot(slopes, np.full(len(slopes), -1.2 * row), "|", color=colour, alpha=0.6)
ax.axvline(0, color="black", linewidth=0.8)
ax.set(xlabel="Estimates of a slope that is 0, in 150 samples of 1,000 rows", yticks=[])
ax.spines[["top", "left", "right"]].set_visible(False)
ax.legend(title="Heteroskedastic MA(1) errors", alignment="left", frameon=False)

if __name__ == "__main__":
    plt.show()
