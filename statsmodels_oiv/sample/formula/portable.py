"""Pickles what a formula may hold and pickle itself refuses."""

import importlib
import inspect
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any


def portable(value: Any) -> Any:
    """What unpickles as `value`, which may be a module or one of patsy's unpicklable objects."""
    if isinstance(value, ModuleType) or type(value).__module__.startswith("patsy."):
        return _Portable(value)
    return value


@dataclass
class _Portable:
    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.value, ModuleType):
            return importlib.import_module, (self.value.__name__,)
        return object.__new__, (type(self.value),), vars(self.value)


def pickler_at_work() -> Callable[[Any], bytes]:
    """``pickle.dumps``, or cloudpickle's if that is the caller, as it is under joblib.

    cloudpickle takes lambdas, but as bytecode with all that they refer to, which suits no archive.
    """
    frame = inspect.currentframe()
    while frame and not frame.f_globals.get("__name__", "").endswith(".cloudpickle"):
        frame = frame.f_back
    return frame.f_globals["dumps"] if frame else pickle.dumps
