"""The optimal instrument of Anatolyev (2003), by iterating its optimality system."""

import numpy as np

from statsmodels_oiv.instruments.classical import chamberlain
from statsmodels_oiv.instruments.expectations import Expectations
from statsmodels_oiv.instruments.instrument import Instrument


def solved(
    expectations: Expectations, *, max_sweeps: int = 100, tolerance: float = 1e-7
) -> Instrument:
    """The filter under which ``u`` is conditionally white, and the forcing term that goes with it.

    Starting from the Wold filter, each sweep sets ``phi`` to minus the conditional regression
    coefficient of the earlier residuals on ``u``. The sweeps stop once the root mean square change
    in ``phi`` is below `tolerance`.
    """
    if expectations.ma_order == 0:
        return chamberlain(expectations)
    phi, _ = expectations.wold()
    variance = expectations.variance(phi)
    sweeps = 0
    while sweeps < max_sweeps:
        sweeps += 1
        updated = expectations.discount(phi, variance)
        if np.sqrt(np.mean((updated - phi) ** 2)) < tolerance:
            break
        phi = updated
        # The solution minimises the variance, which the last step therefore hardly moves.
        if sweeps < max_sweeps:
            variance = expectations.variance(phi)
    return Instrument.from_parts(phi, variance, expectations.score(phi, variance), sweeps=sweeps)
