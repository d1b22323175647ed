"""Choices by degrees, so that an estimate moves little when the data move little."""

from typing import Any

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray

# Keeps a system with repeated terms solvable.
_LEAST_PENALTY = 1e-9


def ramp(value: Any, start: Any, end: Any) -> Any:
    """0 up to `start`, 1 from `end` on, and linear in between."""
    return np.minimum(np.maximum((value - start) / (end - start), 0.0), 1.0)


def penalised(gram: FloatArray, relevance: FloatArray) -> FloatArray:
    """`gram` with the ridge that shrinks an uncorrelated term's coefficient to its `relevance`."""
    ridged = gram.copy()
    ridged.flat[:: len(gram) + 1] *= 1 / relevance + _LEAST_PENALTY
    return ridged
