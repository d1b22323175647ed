"""The table of `summary_table`, in each of its formats."""

from __future__ import annotations

import html
import re
import textwrap
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from statsmodels_oiv._markup import NO_MATH, csv_text, html_paragraph, latex_escape, markdown_escape

Row = list[str]


class Figure(str):
    """A cell of numbers, which may be typeset as mathematics. All other cells are text."""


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
            [[_on_one_line(cell) for cell in row] for row in block]
            for block in (self._heading, estimates, self._facts)
        ]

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

    def as_latex(self, label: str | None = None) -> str:
        """A ``tabular`` that needs booktabs; inside a ``table`` if it has a title or a `label`."""
        count = len(self._heading[0]) - 1
        lines = [rf"\begin{{tabular}}{{l{'c' * count}}}"]
        for block, rule in zip(self._blocks(), ("top", "mid", "mid"), strict=True):
            lines += [rf"\{rule}rule", *(" & ".join(map(_latex, row)) + r" \\" for row in block)]
        lines.append(r"\bottomrule")
        for note in self.notes:
            for line in map(latex_escape, textwrap.wrap(note, 35 + 12 * count)):
                lines.append(rf"\multicolumn{{{count + 1}}}{{l}}{{\footnotesize {line}}} \\")
        lines.append(r"\end{tabular}")
        if not self.title and label is None:
            return "\n".join(lines)
        caption = rf"\caption{{{_latex(_on_one_line(self.title))}}}"
        caption += "" if label is None else rf"\label{{{label}}}"
        return "\n".join([r"\begin{table}", r"\centering", caption, *lines, r"\end{table}"])

    def as_html(self) -> str:
        """A ``table`` element, and a paragraph of notes."""
        style = "border-collapse: collapse; border-bottom: 1px solid; white-space: pre"
        lines = [f'<table class="{NO_MATH}" style="{style}">']
        lines += [f"<caption>{html.escape(self.title)}</caption>"] * bool(self.title)
        for block, part in zip(self._blocks(), ("thead", "tbody", "tbody"), strict=True):
            lines.append(f'<{part} style="border-top: 1px solid">')
            tag = "th" if part == "thead" else "td"
            for label, *row in block:
                cells = [_html(label, tag, "left"), *(_html(cell, tag, "center") for cell in row)]
                lines.append(f"<tr>{''.join(cells)}</tr>")
            lines.append(f"</{part}>")
        return "\n".join([*lines, "</table>", html_paragraph(self.notes)])

    def as_markdown(self) -> str:
        """A pipe table, as GitHub, Quarto and pandoc read it."""
        rows = [[_markdown(cell) for cell in row] for block in self._blocks() for row in block]
        rows.insert(1, [":--", *[":-:"] * (len(rows[0]) - 1)])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        parts = markdown_escape(self.title), table, markdown_escape(" ".join(self.notes))
        return "\n\n".join(filter(None, parts))

    def as_csv(self) -> str:
        """Comma-separated cells, without the title and the notes."""
        return csv_text(row for block in self._blocks() for row in block)

    __repr__ = as_text
    _repr_html_ = as_html


def _on_one_line(cell: str) -> str:
    return type(cell)(" ".join(cell.splitlines()))


def _latex(cell: str) -> str:
    if not isinstance(cell, Figure):
        return r"\quad " * cell.startswith("  ") + latex_escape(cell.strip())
    cell = re.sub(r"e\+?(-?)0?(\d+)", r"\\times10^{\1\2}", cell)
    cell = re.sub(r"\*+", r"{}^{\g<0>}", cell)
    return "$" + cell.replace("inf", r"\infty").replace("U", r"\cup") + "$"


def _html(cell: str, tag: str, align: str) -> str:
    text = html.escape(cell)
    if isinstance(cell, Figure):
        text = text.replace("inf", "&infin;").replace("U", "&cup;")
    return f'<{tag} style="text-align: {align}; padding: 0.1em 0.6em">{text}</{tag}>'


def _markdown(cell: str) -> str:
    return cell.replace("*", r"\*") if isinstance(cell, Figure) else markdown_escape(cell.strip())
