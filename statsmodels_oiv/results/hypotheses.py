"""Coefficients and null values, as the user names them."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from statsmodels_oiv._checks import listed
from statsmodels_oiv.numerics.arrays import FloatArray


def position_of(name: Any, names: Sequence[str]) -> int:
    """The position of a parameter that is given by name or by position."""
    if isinstance(name, Integral) and -len(names) <= int(name) < len(names):
        return int(name) % len(names)
    if name not in names:
        raise ValueError(
            f"There is no coefficient {name!r}. Give a position below {len(names)} or one of "
            f"{listed(names)}."
        )
    return names.index(name)


def positions_of(given: Iterable[Any], names: Sequence[str]) -> list[int]:
    positions = [position_of(name, names) for name in given]
    if len(set(positions)) < len(positions):
        raise ValueError("A coefficient is named twice.")
    return positions


def parse_hypothesis(
    hypothesis: Mapping[str | int, float], names: Sequence[str]
) -> tuple[list[int], FloatArray, str]:
    """The positions that are tested, their null values, and the null in words."""
    if not hasattr(hypothesis, "items") or not len(hypothesis):
        raise TypeError(f"Give the hypothesis as a dict, such as {{{names[-1]!r}: 0}}.")
    tested, given = zip(*hypothesis.items(), strict=True)
    positions, values = positions_of(tested, names), np.array(given, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(f"Each null value must be one finite number, but got {list(given)}.")
    null = ", ".join(f"{names[j]} = {v:g}" for j, v in zip(positions, values, strict=True))
    return positions, values, null
