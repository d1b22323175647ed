"""The instruments that are optimal without serial correlation, or without heteroskedasticity."""

import numpy as np

from statsmodels_oiv.instruments.expectations import Expectations
from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.numerics.arrays import FloatArray


def chamberlain(expectations: Expectations) -> Instrument:
    """Chamberlain (1987): the expected score over the conditional variance, with no filter."""
    variance = expectations.variance(None)
    phi = np.zeros((expectations.ma_order, *variance.shape[-2:]))
    return Instrument.from_parts(phi, variance, expectations.score(None, variance))


def hansen(expectations: Expectations, time_factor: FloatArray | None = None) -> Instrument:
    """Hansen (1985): the Wold filter, forced by the expected filtered score.

    A `time_factor` multiplies the variance, which the instruments do not move.
    """
    phi, variance = expectations.wold()
    variance = variance if time_factor is None else variance * time_factor
    return Instrument.from_parts(phi, variance, expectations.score(phi, variance))
