"""Warnings and notes that many horizons repeat, said once."""

import re
import time
import warnings
from collections.abc import Callable, Collection, Iterable
from typing import TypeVar

from statsmodels_oiv._checks import warn
from statsmodels_oiv._progress import draw_bar

T = TypeVar("T")

_QUIET_SECONDS = 2.0


def at_each(
    horizons: Collection[int], work: Callable[[int], T], *, muted: Collection[int] = ()
) -> dict[int, T]:
    """Do the `work`, with a progress bar if it is long. Errors and warnings name the horizon."""
    found, heard, start = {}, [], time.monotonic()
    for done, horizon in enumerate(horizons):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found[horizon] = work(horizon)
            except ValueError as error:
                error.args = (f"At horizon {horizon}: {error}",)
                raise
        heard += [(horizon, each) for each in caught if horizon not in muted]
        if time.monotonic() - start > _QUIET_SECONDS:
            draw_bar("horizons", done, done + 1, len(horizons))
    for category in dict.fromkeys(each.category for _, each in heard):
        texts = [(h, str(each.message)) for h, each in heard if each.category is category]
        for text in merged(texts, horizons):
            warn(text, category)
    return found


def merged(remarks: Iterable[tuple[int, str]], horizons: Collection[int]) -> list[str]:
    """The first of each kind of remark, with its horizons. Those of a kind differ in figures."""
    kinds: dict[str, dict[int, str]] = {}
    for horizon, text in remarks:
        kinds.setdefault(re.sub(r"(?<!\w)[-\d.]*\d", "", text), {}).setdefault(horizon, text)
    texts = []
    for kind in kinds.values():
        (first, text), *others = kind.items()
        if len(set(kind.values())) > 1:
            text = f"At horizon {first}: {text} Likewise at {spans(h for h, _ in others)}."
        elif len(kind) < len(horizons):
            text = f"At horizon {spans(kind)}: {text}"
        texts.append(text)
    return texts


def spans(horizons: Iterable[int]) -> str:
    """Such as ``0-4, 8``."""
    chosen = set(horizons)
    ends = (sorted(h for h in chosen if h + step not in chosen) for step in (-1, 1))
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(*ends, strict=True))
