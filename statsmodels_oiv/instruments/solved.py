"""The optimal instrument of Anatolyev (2003), by iterating its optimality system."""

from __future__ import annotations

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
    sweeps, drift = 0, 0.0
    while sweeps < max_sweeps:
        sweeps += 1
        updated = expectations.discount(phi, variance)
        step = np.sqrt(np.mean((updated - phi) ** 2))
        if step < tolerance:
            break
        phi, drift = updated, drift + step
        # The solution minimises the variance, which therefore moves with the square of a step.
        if sweeps == 1 or drift**2 >= tolerance:
            variance, drift = expectations.variance(phi), 0.0
    return Instrument.from_parts(phi, variance, expectations.score(phi, variance), sweeps=sweeps)
