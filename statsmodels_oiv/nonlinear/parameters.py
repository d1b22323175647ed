"""Parameter names, values and bounds, however the user writes them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import Bounds

from statsmodels_oiv._checks import listed
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.hypotheses import position_of


def parse_names(names: Any) -> list[str]:
    parsed = [names] if isinstance(names, str) else [str(name) for name in names]
    if not parsed or len(set(parsed)) < len(parsed):
        raise ValueError(f"The parameters need distinct names, at least one, but got {parsed}.")
    return parsed


def parse_start(start: Any, names: Sequence[str], bounds: FloatArray) -> FloatArray:
    """Starting values from a mapping, a Series or a sequence, checked against the `bounds`."""
    if start is None:
        raise ValueError(f"A nonlinear model needs start_params: a value each for {listed(names)}.")
    is_named = isinstance(start, pd.Series) and not pd.api.types.is_integer_dtype(start.index)
    if is_named or isinstance(start, Mapping):
        if set(start.keys()) != set(names):
            raise ValueError(
                f"The starting values are for {listed(start.keys())}, but the parameters are "
                f"{listed(names)}."
            )
        start = [start[name] for name in names]
    values = np.array(start, dtype=float, ndmin=1)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise ValueError(
            f"start_params must be {len(names)} finite numbers, for {listed(names)}, not {start}."
        )
    for name, value, (lower, upper) in zip(names, values, bounds, strict=True):
        if not lower <= value <= upper:
            raise ValueError(
                f"The starting value {name}={value:g} is outside its bounds ({lower:g}, {upper:g})."
            )
    return values


def parse_bounds(bounds: Any, names: Sequence[str]) -> FloatArray:
    """A row (lower, upper) for each parameter. None stands for no bound."""
    parsed = np.tile([-np.inf, np.inf], (len(names), 1))
    if bounds is None:
        return parsed
    if isinstance(bounds, Bounds):
        bounds = np.broadcast_to(np.column_stack([bounds.lb, bounds.ub]), parsed.shape)
    if not isinstance(bounds, Mapping):
        if len(bounds) != len(names):
            raise ValueError(
                f"bounds must have a pair (lower, upper) for each of {listed(names)}, or be a dict "
                "of pairs by name."
            )
        bounds = dict(enumerate(bounds))
    for name, pair in bounds.items():
        position = position_of(name, names)
        if pair is not None:
            parsed[position] = parse_range(pair, f"The bounds of {names[position]!r}")
    return parsed


def parse_range(pair: Any, label: str) -> tuple[float, float]:
    """(lower, upper), with None read as infinite."""
    if np.shape(pair) == (2,):
        lower = -np.inf if pair[0] is None else float(pair[0])
        upper = np.inf if pair[1] is None else float(pair[1])
        if lower < upper:
            return lower, upper
    raise ValueError(f"{label} must be a pair (lower, upper) with lower < upper, not {pair!r}.")
