"""Keeps the module paths and the names of earlier releases importing, and so their pickles loading.

Such a pickle asks a module for a class by name. A module that is gone is stood in for by an empty
one, and any module that has lost a name is given a ``__getattr__`` that finds its successor.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any

from statsmodels_oiv._after_import import call_after_import
from statsmodels_oiv.legacy.names import PRIVATE, PUBLIC

_PACKAGE = "statsmodels_oiv"
# The function by which a formula's design restored patsy's objects and the user's values.
_RESTORED = "sample.portable._restored"
_PATHS = {f"{_PACKAGE}.{path}" for path in (*PUBLIC, *PRIVATE, _RESTORED)}
MODULES = {path.rpartition(".")[0] for path in _PATHS}
_FOLDERS = {module.rpartition(".")[0] for module in MODULES}


def install() -> None:
    # The stand-ins come after Python's own finders, so they serve only the modules that are gone.
    sys.meta_path.append(_StandIns())
    call_after_import(MODULES, _serve_former_names)


class _StandIns:
    """An import hook that makes an empty module in the place of a former one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MODULES and name not in _FOLDERS:
            return None
        return ModuleSpec(name, self, is_package=name in _FOLDERS)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        return None


def _serve_former_names(module: ModuleType) -> None:
    def find(name: str) -> Any:
        path = f"{module.__name__}.{name}"
        if path not in _PATHS:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return successor(path.removeprefix(f"{_PACKAGE}."))

    module.__getattr__ = find  # type: ignore[method-assign]


def successor(path: str) -> Any:
    """What serves today for the class or function that an earlier release had at `path`."""
    if path in PUBLIC:
        return attrgetter(PUBLIC[path])(import_module(_PACKAGE))
    # Imported here, as most programs never need it.
    from statsmodels_oiv.legacy import records

    if path == _RESTORED:
        return records.restored
    return records.class_for(PRIVATE[path])
