"""The format version that every pickle of a model or a result carries.

A pickle names this package's classes and their attributes, private ones too, so those names are
the format. The tests open results that earlier releases stored. To change a stored name, leave
the old one importable, raise `FORMAT_VERSION`, and convert older state in ``__setstate__``.
"""

from __future__ import annotations

from typing import Any

FORMAT_VERSION = 1


class Versioned:
    """Stamps pickled state, and refuses state from a release that this one cannot read."""

    def __reduce__(self) -> tuple[Any, ...]:
        # The stamp comes first, so that it is read before any class that this release may lack.
        return _allocated, (_Stamp(), type(self)), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "state": vars(self)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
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
