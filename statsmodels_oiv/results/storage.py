"""The format version that every pickle of a model or a result carries."""

from __future__ import annotations

from typing import Any

FORMAT_VERSION = 1


class Versioned:
    """Stamps pickled state, and refuses state from a release that this one cannot read."""

    def __getstate__(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "state": vars(self)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        version = stored.get("format_version")
        if version != FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format version {version}, but this "
                f"release of statsmodels_oiv reads version {FORMAT_VERSION}. Upgrade the package, "
                "or fit the model again."
            )
        vars(self).update(stored["state"])
