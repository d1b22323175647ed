"""How the classes in `stored_classes` are pickled: by tag, with their fields under stored names.

A pickle names nothing of this package but the functions `_allocated` and `_check_version`. They
must keep their names and this module for good, as every release looks for them here.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from statsmodels_oiv.results.stored_classes import CLASSES

FORMAT_VERSION = 3

Fields = dict[str, Any]
_PACKAGE = "statsmodels_oiv"
_TAGS = {f"{_PACKAGE}.{row.path}": tag for tag, row in CLASSES.items()}


class Layout(NamedTuple):
    """What the rows of a class and of its bases say together."""

    tags: tuple[str, ...]  # those of the bases first
    attributes: dict[str, str]  # by stored name
    derived: set[str]
    emptied: set[str]
    lists_of_attributes: set[str]


_LAYOUTS: WeakKeyDictionary[type, Layout] = WeakKeyDictionary()


def tag_of(cls: type) -> str | None:
    """The tag of this very class; None if it has no row, as a user's subclass has not."""
    return _TAGS.get(f"{cls.__module__}.{cls.__qualname__}")


def class_of(tag: str) -> type:
    module, _, name = CLASSES[tag].path.rpartition(".")
    return getattr(import_module(f"{_PACKAGE}.{module}"), name)


def layout_of(cls: type) -> Layout:
    if cls not in _LAYOUTS:
        _LAYOUTS[cls] = _combined_rows(cls)
    return _LAYOUTS[cls]


def _combined_rows(cls: type) -> Layout:
    tags = tuple(tag for parent in reversed(cls.__mro__) if (tag := tag_of(parent)))
    layout = Layout(tags, {}, set(), set(), set())
    for row in (CLASSES[tag] for tag in tags):
        for field in row.fields.split():
            stored_name, _, attribute = field.partition("=")
            layout.attributes[stored_name] = attribute or stored_name
            # A class may assign what its base derives.
            layout.derived.discard(attribute or stored_name)
        layout.derived.update(row.derived.split())
        layout.emptied.update(row.emptied.split())
        layout.lists_of_attributes.update(row.lists_of_attributes.split())
    return layout


def modules() -> set[str]:
    """The modules that define stored classes."""
    return {path.rpartition(".")[0] for path in _TAGS}


def make_storable(module: ModuleType) -> None:
    """Give the stored classes of a `module` that has just been imported their pickling methods."""
    for path in _TAGS:
        home, _, name = path.rpartition(".")
        if home != module.__name__:
            continue
        if name not in vars(module):
            raise ImportError(f"{home} has no {name}. Correct its row in stored_classes.py.")
        cls = vars(module)[name]
        cls.__reduce__ = _reduce
        cls.__getstate__ = _translating_getstate(_own_method(cls, "__getstate__", vars))
        cls.__setstate__ = _translating_setstate(_own_method(cls, "__setstate__", _fill))


def _own_method(cls: type, name: str, default: Callable[..., Any]) -> Callable[..., Any]:
    """The method that the source of `cls` or of a base defines, which works on attributes."""
    for parent in cls.__mro__[:-1]:
        if name in vars(parent):
            return inspect.unwrap(vars(parent)[name])
    return default


def _fill(self: Any, attributes: Fields) -> None:
    vars(self).update(attributes)


def _translating_getstate(own: Callable[[Any], Fields]) -> Callable[[Any], Fields]:
    @wraps(own, assigned=(), updated=())
    def getstate(self: Any) -> Fields:
        return {"format_version": FORMAT_VERSION, **_as_fields(type(self), own(self))}

    return getstate


def _translating_setstate(own: Callable[[Any, Fields], None]) -> Callable[[Any, Fields], None]:
    @wraps(own, assigned=(), updated=())
    def setstate(self: Any, state: Fields) -> None:
        def fill(fields: Fields) -> None:
            own(self, _as_attributes(type(self), fields))

        if state.get("format_version") == FORMAT_VERSION:
            fill({name: value for name, value in state.items() if name != "format_version"})
        else:
            # Imported here, as it builds on this module and most programs never need it.
            from statsmodels_oiv.legacy.loading import load

            load(self, state, fill)

    return setstate


def _as_fields(cls: type, attributes: Fields) -> Fields:
    layout = layout_of(cls)
    stored_names = {attribute: name for name, attribute in layout.attributes.items()}
    fields = {
        stored_names.get(attribute, attribute): value
        for attribute, value in attributes.items()
        if attribute not in layout.derived and attribute not in layout.emptied
    }
    for name in layout.lists_of_attributes & fields.keys():
        fields[name] = [stored_names.get(attribute, attribute) for attribute in fields[name]]
    return fields


def _as_attributes(cls: type, fields: Fields) -> Fields:
    layout = layout_of(cls)
    attributes = {layout.attributes.get(name, name): value for name, value in fields.items()}
    for name in layout.lists_of_attributes & fields.keys():
        listed = [layout.attributes.get(each, each) for each in fields[name]]
        attributes[layout.attributes[name]] = listed
    for attribute in layout.derived:
        attributes.pop(attribute, None)
    return attributes | {attribute: {} for attribute in layout.emptied}


def _reduce(self: Any) -> tuple[Any, ...]:
    # The stamp comes first, so that a release refuses a later format before it reads anything else.
    arguments = _STAMP, tag_of(type(self)) or type(self)
    if isinstance(self, str):
        return _allocated, (*arguments, str(self))
    if isinstance(self, tuple):
        return _allocated, (*arguments, _as_fields(type(self), self._asdict()))  # type: ignore[attr-defined]
    # The fields follow the allocation, so that they may refer back to the object.
    items = iter(self) if isinstance(self, list) else None
    return _allocated, arguments, self.__getstate__(), items


class _Stamp:
    def __reduce__(self) -> tuple[Any, ...]:
        return _check_version, (FORMAT_VERSION,)


_STAMP = _Stamp()


def _check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This model or result was saved in format version {version}, but this release of "
            f"statsmodels_oiv reads versions up to {FORMAT_VERSION}. Upgrade the package."
        )


def _allocated(stamp: Any, kind: str | type, contents: Any = None) -> Any:
    """An empty object of a tag or class; or a string or a named tuple with its `contents`."""
    cls = class_of(kind) if isinstance(kind, str) else kind
    if issubclass(cls, str):
        return cls(contents)
    if issubclass(cls, tuple):
        return cls(**_as_attributes(cls, contents))
    if issubclass(cls, list):
        return list.__new__(cls)
    return object.__new__(cls)
