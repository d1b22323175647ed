"""Checks of options that every layer needs."""

import math
from numbers import Integral
from typing import Any


def check_count(name: str, value: Any, *, least: int = 1, most: float = math.inf) -> None:
    """Refuse an option that is not a whole number within its limits."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or not least <= value <= most:
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number {limits}; got {value!r}.")
