"""The table that sets an optimal estimate beside that of 2SLS."""

from collections.abc import Sequence

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.results.summary import Table


def comparison_table(
    names: Sequence[str],
    endogenous: BoolArray,
    bse: FloatArray,
    two_stage: tuple[FloatArray, FloatArray],
) -> Table:
    """The endogenous coefficients, or all if there are none, beside those of 2SLS.

    `two_stage` holds the coefficients and the standard errors of 2SLS.
    """
    params, errors = two_stage
    ratios = bse / errors
    rows = [
        [names[k], f"{params[k]:.4g}", f"{errors[k]:.4g}", f"{ratios[k]:.3f}"]
        for k in np.flatnonzero(endogenous if endogenous.any() else ~endogenous).tolist()
    ]
    rows = [[label, *(cell.replace("nan", "n/a") for cell in cells)] for label, *cells in rows]
    return Table(rows, ["Beside 2SLS", "2SLS coef", "2SLS std err", "std err / 2SLS"])
