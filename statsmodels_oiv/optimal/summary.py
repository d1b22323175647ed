"""The table that sets an optimal estimate beside that of 2SLS."""

from collections.abc import Sequence

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.results.summary import Table

# A standard error that is larger than that of 2SLS by more than this factor needs explaining.
_NOTABLY_LARGER = 1.1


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
        for k in np.flatnonzero(_compared(endogenous)).tolist()
    ]
    rows = [[label, *(cell.replace("nan", "n/a") for cell in cells)] for label, *cells in rows]
    return Table(rows, ["Beside 2SLS", "2SLS coef", "2SLS std err", "std err / 2SLS"])


def comparison_notes(endogenous: BoolArray, bse: FloatArray, two_stage: FloatArray) -> list[str]:
    """Explain standard errors that are all larger than those of 2SLS, in `two_stage`."""
    if not (bse > _NOTABLY_LARGER * two_stage)[_compared(endogenous)].all():
        return []
    return [
        "The standard error is larger than that of 2SLS, so no gain shows in this sample. The "
        "fitted instrument keeps its weight because 2SLS looks more precise than it is when the "
        "instruments are many or the errors overlap, or because the excess is the allowance for "
        "fitting it."
    ]


def _compared(endogenous: BoolArray) -> BoolArray:
    return endogenous if endogenous.any() else ~endogenous
