"""The parametric comparison for `RiskIV`, fitted by the ``arch`` package."""

import numpy as np
import pandas as pd
from scipy import stats

from statsmodels_oiv._extras import require
from statsmodels_oiv.exceptions import ConvergenceError, NotApplicableError
from statsmodels_oiv.sample.sample import Sample


def garch_in_mean(sample: Sample, alpha: float) -> pd.DataFrame:
    """GARCH(1,1)-in-mean on the controls of `sample`, whose last regressor is the risk term."""
    if len(sample.timeline.run_starts) > 1:
        raise NotApplicableError(
            "GARCH-in-mean needs one unbroken series, but this sample has segments or gaps."
        )
    univariate = require("arch.univariate", "garch")
    # arch's optimiser needs data near unit scale.
    scale, controls = sample.endog.std(), sample.exog[:, :-1]
    sizes = np.sqrt(np.mean(controls**2, axis=0))
    fit = univariate.ARCHInMean(
        sample.endog / scale,
        controls / sizes if controls.size else None,
        constant=False,
        volatility=univariate.GARCH(),
        form="var",
        rescale=False,
    ).fit(disp="off", show_warning=False)
    units = np.array([*(scale / sizes), 1 / scale, scale**2, 1.0, 1.0])
    coef, std_err = np.asarray(fit.params) * units, np.asarray(fit.std_err) * units
    if fit.convergence_flag or not np.isfinite(std_err).all():
        raise ConvergenceError(
            f"arch's GARCH-in-mean fit failed ({fit.optimization_result.message}). The IV "
            "estimates do not depend on it: leave the comparison out."
        )
    margin = stats.norm.isf(alpha / 2) * std_err
    return pd.DataFrame(
        {"coef": coef, "std_err": std_err, "ci_lower": coef - margin, "ci_upper": coef + margin},
        index=[*sample.exog_names, "omega", "alpha", "beta"],
    )
