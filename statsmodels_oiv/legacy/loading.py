"""Applies the tables of `upgrades` to an object that an old pickle is loading."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from statsmodels_oiv.legacy.fields import read
from statsmodels_oiv.legacy.upgrades import CHANGES, DEFAULTS, DROPPED, FROM_THE_MODEL
from statsmodels_oiv.results.storage import Fields, layout_of

if TYPE_CHECKING:
    from statsmodels_oiv.results.base import IVResults

_WAITING = "results that wait for this model"


def upgraded(tags: Sequence[str], state: Fields) -> Fields:
    """Today's fields from the `state` of an old object, whose class and bases have the `tags`."""
    # Models and results had their fields inside an envelope with the version.
    fields = dict(state["state"] if "format_version" in state else state)
    for tag in tags:
        fields = {**DEFAULTS.get(tag, {}), **fields}
    for tag in tags:
        if tag in CHANGES:
            CHANGES[tag](fields)
    dropped = {name for tag in tags for name in DROPPED.get(tag, "").split()}
    return {name: value for name, value in fields.items() if name not in dropped}


def load(stored: Any, state: Fields, fill: Callable[[Fields], None]) -> None:
    """Give an empty object its upgraded `state`, by a function that can `fill` in its fields."""
    tags = layout_of(type(stored)).tags
    waiting = vars(stored).pop(_WAITING, [])
    fill(upgraded(tags, state))
    for results in waiting:
        _complete(results)
    if FROM_THE_MODEL.keys().isdisjoint(tags):
        return
    model = vars(read(stored, "model"))
    if model.keys() <= {_WAITING}:
        # The user has kept the results on their model, which is therefore filled in after them.
        model.setdefault(_WAITING, []).append(stored)
    else:
        _complete(stored)


def _complete(results: IVResults) -> None:
    for tag in layout_of(type(results)).tags:
        if tag in FROM_THE_MODEL:
            FROM_THE_MODEL[tag](results)
