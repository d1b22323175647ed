"""The nonlinear consumption function C = mu + delta * Y ** gamma + error, in a cross-section.

This is the example in section 6 of Anatolyev's essay on optimal instruments, on Engel's budgets
of 235 Belgian households. Income is exogenous, so the optimal instrument gives weighted nonlinear
least squares, and the one that ignores heteroskedasticity approximates the unweighted kind.
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_oiv as oiv


def main():
    engel = sm.datasets.engel.load_pandas().data
    data = pd.DataFrame({"food": engel.foodexp / 1000, "income": engel.income / 1000})

    def model(**options):
        return oiv.ConditionalGMM.from_formula(
            "food - mu - delta * income ** gamma",
            data,
            # Three parameters need three basic instruments for the first step.
            instruments="income + np.log(income)",
            start={"mu": 0, "delta": 0.6, "gamma": 1},
            ma_order=0,
            **options,
        )

    power = oiv.VarianceFunction(
        "kappa + lam * income ** theta", {"kappa": 1, "lam": 1, "theta": 1}
    )
    fits = {
        "unweighted": model().fit(method="homosked"),
        "the essay's variance function": model(variance_smoother=power).fit(),
        "variance estimated freely": model().fit(),
    }
    cells = np.vectorize("{:.3f} ({:.3f})".format)
    rows = {label: cells(fit.params, fit.bse) for label, fit in fits.items()}
    print(pd.DataFrame(rows, index=["mu", "delta", "gamma"]).T.to_string(), end="\n\n")
    print(fits["variance estimated freely"].summary())


if __name__ == "__main__":
    main()
