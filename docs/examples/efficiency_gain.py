"""What does the optimal instrument gain? Needs the plot extra.

Anatolyev's design has heteroskedastic MA(1) errors and a true slope of 0. Both estimators are
given the same samples and the same instruments.
"""

import matplotlib.pyplot as plt
import numpy as np

import statsmodels_oiv as oiv

design, formula = oiv.studies.TwoPeriodIV(theta=0.6), "y ~ [x ~ z + lag(z, 1)]"
samples = [design.simulate(1000, seed=seed) for seed in range(150)]

figure, ax = plt.subplots(figsize=(6.8, 3.2), layout="constrained")
for model, colour in ((oiv.IV2SLS, "0.45"), (oiv.OptimalIV, "#1f5fa8")):
    slopes = [model.from_formula(formula, data).fit().params["x"] for data in samples]
    label = f"{model.__name__}: RMSE {np.sqrt(np.mean(np.square(slopes))):.3f}"
    print(label)
    ax.hist(slopes, np.linspace(-0.15, 0.15, 21), color=colour, alpha=0.55, label=label)
ax.axvline(0, color="black", linewidth=0.8)
ax.set(xlabel="Estimate of a slope that is 0", ylabel="Samples, of 150 with 1,000 rows")
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False)

if __name__ == "__main__":
    plt.show()
