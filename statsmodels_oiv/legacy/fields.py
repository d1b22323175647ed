"""Makes, reads and changes objects by tags and stored names, which no renaming affects."""

from typing import Any

from statsmodels_oiv.results.storage import class_of, layout_of


def build(tag: str, **fields: Any) -> Any:
    """The object that an old pickle with these `fields` would give, after its upgrades."""
    built: Any = object.__new__(class_of(tag))
    built.__setstate__(fields)
    return built


def has(stored: Any, name: str) -> bool:
    return _attribute(stored, name) in vars(stored)


def read(stored: Any, name: str) -> Any:
    return vars(stored)[_attribute(stored, name)]


def write(stored: Any, name: str, value: Any) -> None:
    vars(stored)[_attribute(stored, name)] = value


def _attribute(stored: Any, name: str) -> str:
    return layout_of(type(stored)).attributes.get(name, name)
