"""Stand-ins for the classes and functions that old pickles name, and today's code lacks."""

from functools import cache
from typing import Any, ClassVar

from statsmodels_oiv.legacy.loading import upgraded
from statsmodels_oiv.legacy.upgrades import SUCCESSORS
from statsmodels_oiv.results.storage import Fields, class_of
from statsmodels_oiv.results.stored_classes import CLASSES


class Record:
    """An object of a class that is gone. Its attributes are the fields that it was stored with.

    It becomes what its function in `SUCCESSORS` returns. If it has none, the upgrade of the object
    that holds it must take what it needs from it, and drop it.
    """

    tag: ClassVar[str]
    tuple_items: tuple[Any, ...]  # what a named tuple held, as it had no attributes

    def __new__(cls, *items: Any) -> "Record":
        record = super().__new__(cls)
        record.tuple_items = items
        return record

    def __setstate__(self, state: Fields) -> None:
        fields = upgraded([self.tag], state)
        if self.tag not in SUCCESSORS:
            vars(self).update(fields)
            return
        # The pickle has handed this object out already, so it cannot be replaced by another.
        successor = SUCCESSORS[self.tag](fields)
        self.__dict__ = dict(vars(successor))
        self.__class__ = type(successor)


@cache
def class_for(tag: str) -> type:
    """Today's class of a `tag`, or else a kind of `Record`."""
    if tag in CLASSES:
        return class_of(tag)
    return type(f"Record of {tag}", (Record,), {"tag": tag})


def restored(kind: type | None, state: Any) -> Any:
    """One of patsy's objects, which refuse to be pickled; or without a `kind`, the `state`."""
    if kind is None:
        return state
    value: Any = object.__new__(kind)
    vars(value).update(state)
    return value
