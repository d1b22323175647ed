"""Coefficients and null values, as the user names them."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import patsy

from statsmodels_oiv._checks import listed
from statsmodels_oiv.exceptions import NotApplicableError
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


class Hypothesis(NamedTuple):
    """``matrix @ params[positions] = values``, and that in words. No matrix is the identity."""

    positions: list[int]
    values: FloatArray
    null: str
    matrix: FloatArray | None = None


def parse_restrictions(hypothesis: Any, names: Sequence[str]) -> Hypothesis:
    """Values by name, or linear restrictions as ``f_test`` takes them."""
    if isinstance(hypothesis, str | list | tuple | np.ndarray) and len(hypothesis):
        return _linear(hypothesis, [str(name) for name in names])
    if not hasattr(hypothesis, "items") or not len(hypothesis):
        raise TypeError(
            f"Give the hypothesis as a dict, such as {{{names[-1]!r}: 0}}, or as text, such as "
            f"'{names[-1]} = 0'."
        )
    tested, given = zip(*hypothesis.items(), strict=True)
    positions, values = positions_of(tested, names), np.array(given, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(f"Each null value must be one finite number, but got {list(given)}.")
    null = ", ".join(f"{names[j]} = {v:g}" for j, v in zip(positions, values, strict=True))
    return Hypothesis(positions, values, null)


def parse_hypothesis(hypothesis: Any, names: Sequence[str]) -> tuple[list[int], FloatArray, str]:
    """The positions that are tested, their null values, and the null in words."""
    positions, values, null, matrix = parse_restrictions(hypothesis, names)
    if matrix is not None:
        raise NotApplicableError(
            f"{null} does not give each of its parameters a value. Write the model with that "
            "combination as a parameter, or use wald_test."
        )
    return positions, values, null


def linear_constraints(given: Any, names: list[str]) -> tuple[FloatArray, FloatArray]:
    """The matrix and the column of values of restrictions, in any form that statsmodels takes."""
    try:
        parsed = patsy.DesignInfo(names).linear_constraint(given)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"Cannot read the restrictions: {getattr(error, 'message', error)}. Give text such "
            f"as '{names[-1]} = 0', or a matrix with a column for each of {listed(names)}."
        ) from None
    return parsed.coefs, parsed.constants


def _linear(given: Any, names: list[str]) -> Hypothesis:
    matrix, values = linear_constraints(given, names)
    positions, values = np.flatnonzero(matrix.any(axis=0)).tolist(), values[:, 0]
    if not (np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise ValueError("The numbers in a restriction must be finite.")
    null, matrix = given if isinstance(given, str) else "R params = q", matrix[:, positions]
    if not positions or np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=0)) < len(matrix):
        raise ValueError(f"The restrictions {null!r} repeat or contradict one another. Drop one.")
    if len(matrix) == len(positions):
        return Hypothesis(positions, np.linalg.solve(matrix, values), null)
    return Hypothesis(positions, values, null, matrix)
