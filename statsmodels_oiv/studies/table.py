"""A published table beside our figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Figure(NamedTuple):
    """One cell: `published` is NaN if the paper has none, and `error` if ours is not simulated."""

    row: str
    column: str
    published: float
    ours: float
    error: float = np.nan


def figures_of(row: str, ours: Mapping[str, Any], published: Mapping[str, float]) -> list[Figure]:
    """The cells of a row. Each of `ours` is a number, or a number and its simulation error."""
    return [
        Figure(row, name, published.get(name, np.nan), *np.atleast_1d(value))
        for name, value in ours.items()
    ]


@dataclass(frozen=True, eq=False)
class Table:
    """A replicated table. Printed, a cell reads ``published / ours (simulation error)``.

    Attributes
    ----------
    title : str
    figures : sequence of (row, column, published, ours, error)
    notes : sequence of str
    digits : int
        Decimal places in print.
    """

    title: str
    figures: Sequence[Figure]
    notes: Sequence[str] = ()
    digits: int = 3

    def to_frame(self) -> pd.DataFrame:
        """The columns ``published``, ``ours`` and ``error``, indexed by row and column."""
        return pd.DataFrame(self.figures).set_index(["row", "column"])

    def __str__(self) -> str:
        cells = {(figure.row, figure.column): self._cell(figure) for figure in self.figures}
        rows, columns = (dict.fromkeys(labels) for labels in zip(*cells, strict=True))
        grid = [["", *columns]]
        grid += [[row, *(cells.get((row, column), "") for column in columns)] for row in rows]
        widths = [max(3, *map(len, column)) for column in zip(*grid, strict=True)]
        grid.insert(1, ["-" * width for width in widths])
        lines = [f"| {' | '.join(map(str.ljust, line, widths))} |" for line in grid]
        return "\n".join([self.title, "", *lines, "", *self.notes]).rstrip()

    def _cell(self, figure: Figure) -> str:
        text = f"{figure.ours:.{self.digits}f}"
        if not np.isnan(figure.published):
            # Trailing zeros that the paper did not print would claim a precision it has not.
            text = f"{np.format_float_positional(figure.published, trim='-')} / {text}"
        return text if np.isnan(figure.error) else f"{text} ({figure.error:.{self.digits}f})"
