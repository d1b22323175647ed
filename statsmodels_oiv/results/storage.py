"""The format version that every pickle of a model or a result carries.

A pickle names this package's classes and their attributes, private ones too, so those names are
the format. The tests open results that earlier releases stored. A moved module gets a row in
`_moved`, a new attribute a default on its class, and a replaced class a stand-in as in `format_1`.
"""

from typing import Any, TypeVar

FORMAT_VERSION = 2

Class = TypeVar("Class", bound=type)


def versioned(cls: Class) -> Class:
    """Make pickles of `cls` carry the format version, so that an older release refuses them."""
    for name, method in (
        ("__reduce__", _reduce),
        ("__getstate__", _stored_state),
        ("__setstate__", _restore),
    ):
        setattr(cls, name, method)
    return cls


def _reduce(self: Any) -> tuple[Any, ...]:
    # The stamp comes first, so that it is read before any class that this release may lack.
    return _allocated, (_Stamp(), type(self)), self.__getstate__()


def _stored_state(self: Any) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "state": vars(self)}


def _restore(self: Any, stored: dict[str, Any]) -> None:
    vars(self).update(stored["state"])


class _Stamp:
    def __reduce__(self) -> tuple[Any, ...]:
        return _check_version, (FORMAT_VERSION,)


def _check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This model or result was saved in format version {version}, but this release of "
            f"statsmodels_oiv reads versions up to {FORMAT_VERSION}. Upgrade the package."
        )


def _allocated(stamp: Any, cls: type) -> Any:
    return object.__new__(cls)
