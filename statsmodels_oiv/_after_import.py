"""Calls a function on each of some modules, as soon as that module has been imported.

The stored format is described in tables, away from the classes. This applies the tables without
importing a module before it is needed.
"""

import sys
from collections.abc import Callable, Collection
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

Callback = Callable[[ModuleType], None]


def call_after_import(modules: Collection[str], callback: Callback) -> None:
    sys.meta_path.insert(0, _Finder(modules, callback))


class _Finder:
    """Lets the finders behind it find one of the `modules`, and wraps the loader they choose."""

    def __init__(self, modules: Collection[str], callback: Callback) -> None:
        self.modules = modules
        self.callback = callback

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                spec.loader = _Loader(spec.loader, self.callback)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    """Acts as the `loader`, and then calls back."""

    def __init__(self, loader: Any, callback: Callback) -> None:
        self.loader = loader
        self.callback = callback

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: Any) -> None:
        # Tracebacks and other tools get the loader that they know.
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        self.callback(module)
