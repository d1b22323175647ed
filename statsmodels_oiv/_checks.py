"""Checks of options, and the wording of messages, that every layer needs."""

import math
import sys
import warnings
from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from statsmodels_oiv.exceptions import DataWarning, NotApplicableError

_MOST_NAMES_SHOWN = 8


def check_count(name: str, value: Any, *, least: int = 1, most: float = math.inf) -> None:
    """Refuse an option that is not a whole number within its limits."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or not least <= value <= most:
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number {limits}; got {value!r}.")


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the line that called into this package, however deep the call is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("statsmodels_oiv."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listed(names: Iterable[Any]) -> str:
    """The first few `names`, quoted, for a message."""
    shown = [repr(str(name)) for name in names]
    if len(shown) > _MOST_NAMES_SHOWN:
        shown[_MOST_NAMES_SHOWN:] = [f"and {len(shown) - _MOST_NAMES_SHOWN} more"]
    return ", ".join(shown)


def check_choice(name: str, value: Any, valid: Collection[str]) -> None:
    """Refuse a `value` of the option `name` that is not among the `valid` ones."""
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"Unknown {name} {value!r}. Choose from: {', '.join(map(repr, valid))}.")


def as_flag(name: str, value: Any, *, default: bool) -> bool:
    """`value` as True or False; `default` if it is None. Text is refused: ``"False"`` is true."""
    if value is not None and (np.ndim(value) or value not in (0, 1)):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return default if value is None else bool(value)


def refusal(name: str, reason: str) -> Any:
    """A method that raises `NotApplicableError`, with `name` put into `reason`."""

    def refuse(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotApplicableError(reason.format(name))

    refuse.__doc__ = reason.format(name)
    return refuse


def check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, as 0.05 is, but it is {alpha!r}.")
