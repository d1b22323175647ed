"""The table of `summary_table`, in each of its formats."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from statsmodels_oiv import _markup as markup

Row = list[str]


@dataclass(repr=False)
class SummaryTable:
    """What `summary_table` returns. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    notes : list of str
        The lines under the table, to which you may add.
    title : str
    """

    _heading: list[Row]
    # Each row with the label of its coefficient.
    _estimates: list[tuple[str, Row]]
    _facts: list[Row]
    notes: list[str]
    title: str

    def _blocks(self) -> list[list[Row]]:
        estimates = [
            [{"coef": term, "std err": ""}.get(kind, f"  {kind}"), *cells]
            for term, (kind, *cells) in self._estimates
        ]
        return [
            [[type(cell)(" ".join(cell.splitlines())) for cell in row] for row in block]
            for block in (self._heading, estimates, self._facts)
        ]

    @property
    def _aligns(self) -> str:
        return "l".ljust(len(self._heading[0]), "c")

    def to_frame(self) -> pd.DataFrame:
        """The cells as text, indexed by ``term`` and ``statistic``, with a column for each fit."""
        rows = [[term, *row] for term, row in self._estimates]
        rows += [[label, "", *cells] for label, *cells in (*self._heading[1:], *self._facts)]
        index = pd.MultiIndex.from_tuples([row[:2] for row in rows], names=["term", "statistic"])
        return pd.DataFrame([map(str, row[2:]) for row in rows], index, self._heading[0][1:])

    def as_text(self) -> str:
        """Columns of fixed width."""
        blocks = self._blocks()
        stub, *widths = (max(map(len, cells)) for cells in zip(*chain(*blocks), strict=True))
        width = stub + sum(widths) + 2 * len(widths)
        lines = [self.title.center(width)] * bool(self.title)
        for block, rule in zip(blocks, "=--", strict=True):
            lines.append(rule * width)
            lines += ["  ".join([r[0].ljust(stub), *map(str.center, r[1:], widths)]) for r in block]
        notes = (line for note in self.notes for line in textwrap.wrap(note, max(width, 60)))
        return "\n".join(line.rstrip() for line in (*lines, "=" * width, *notes))

    def as_latex(self, label: str = "") -> str:
        """A ``tabular`` that needs booktabs; inside a ``table`` if it has a title or a `label`."""
        width, title = 23 + 12 * len(self._aligns), " ".join(self.title.splitlines())
        notes = (line for note in self.notes for line in textwrap.wrap(note, width))
        tabular = markup.latex_tabular(self._blocks(), self._aligns, notes=notes)
        return markup.latex_float(tabular, title, label) if title or label else tabular

    def as_html(self) -> str:
        """A ``table`` element, and a paragraph of notes."""
        table = markup.html_table(self._blocks(), self._aligns, self.title)
        return f"{table}\n{markup.html_paragraph(self.notes)}"

    def as_markdown(self) -> str:
        """A pipe table, as GitHub, Quarto and pandoc read it."""
        escape = markup.markdown_escape
        rows = [[escape(cell).strip() for cell in row] for row in chain(*self._blocks())]
        rows.insert(1, [":--", *[":-:"] * (len(rows[0]) - 1)])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join(filter(None, [escape(self.title), table, escape(" ".join(self.notes))]))

    def as_csv(self) -> str:
        """The cells of `to_frame`, less the parentheses that a spreadsheet reads as a minus."""
        frame = self.to_frame()
        rows = [(frame.index.names, *frame.columns), *frame.itertuples()]
        return markup.csv_text(
            [*labels, *(re.sub(r"^\(([\d.e+-]+)\)$", r"\1", cell) for cell in cells)]
            for labels, *cells in rows
        )

    __repr__ = as_text
    _repr_html_ = as_html
