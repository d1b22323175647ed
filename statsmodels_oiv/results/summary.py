"""Summary tables that fit 78 columns, and in which names stay text in HTML and LaTeX."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from statsmodels_oiv import _markup as markup

WIDTH = 78
_GAP = 2
_NARROWEST_STUB = 10


class Table(SimpleTable):
    """Rows of text, of which the first cell is a label. `headers` has an entry for it too."""

    _label_columns: tuple[int, ...] = (0,)

    def __init__(
        self, rows: Iterable[Sequence[Any]], headers: Sequence[str] | None = None, title: str = ""
    ) -> None:
        cells = [[" ".join(str(cell).split()) for cell in row] for row in rows]
        super().__init__([list(headers), *cells] if headers else cells, title=title)
        self._n_headers = int(bool(headers))

    def _widths(self) -> list[int]:
        """Column widths, gaps included, that add up to `WIDTH`."""
        widths = [max(map(len, column)) + _GAP for column in zip(*self.data, strict=True)]
        # Long names wrap before numbers and sets do.
        widths[0] = min(widths[0], max(WIDTH - sum(widths[1:]), _NARROWEST_STUB))
        while sum(widths) > WIDTH:
            widths[widths.index(max(widths))] -= 1
        while sum(widths) < WIDTH:
            widths[widths.index(min(widths))] += 1
        return widths

    def _lines(self, row: Sequence[str], widths: Sequence[int]) -> list[str]:
        """A row as text. A label that is too long goes on lines of its own, unbroken if it can."""
        lines = []
        if len(row[0]) > widths[0] and len(row) > 1:
            lines, row = textwrap.wrap(row[0], WIDTH), ["", *row[1:]]
        wrapped = [
            textwrap.wrap(cell, max(width - bool(i), 1), break_on_hyphens=False) or [""]
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for label, *cells in zip_longest(*wrapped, fillvalue=""):
            padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append(label.ljust(widths[0]) + "".join(padded))
        return lines

    def _body(self) -> list[str]:
        widths, lines = self._widths(), []
        for number, row in enumerate(self.data, start=1):
            lines += self._lines(row, widths)
            if number == self._n_headers:
                lines.append("-" * WIDTH)
        return lines

    def as_text(self, **fmt_dict: Any) -> str:
        title = [line.center(WIDTH) for line in textwrap.wrap(self.title, WIDTH)]
        return "\n".join([*title, "=" * WIDTH, *self._body(), "=" * WIDTH])

    def _parts(self) -> tuple[list[markup.Block], str, str]:
        rows, count = self.data, self._n_headers
        aligns = "".join("l" if i in self._label_columns else "r" for i in range(len(self[0])))
        return [rows[:count], rows[count:]], aligns, self.title

    def as_html(self, **fmt_dict: Any) -> str:
        return markup.html_table(*self._parts())

    def as_latex_tabular(self, center: bool = True, **fmt_dict: Any) -> str:
        tabular = markup.latex_tabular(*self._parts())
        return f"\\begin{{center}}\n{tabular}\n\\end{{center}}" if center else tabular

    def as_csv(self, **fmt_dict: Any) -> str:
        return markup.csv_text([[self.title], *self.data] if self.title else self.data)


class _Pairs(Table):
    _label_columns = (0, 2)

    def _body(self) -> list[str]:
        half, lines = WIDTH // 2 - 1, []

        def side(label: str, value: str) -> list[str]:
            if len(label) + len(value) < half:
                return [label + value.rjust(half - len(label))]
            values = textwrap.wrap(value, half, break_on_hyphens=False)
            return [*textwrap.wrap(label, half), *(part.rjust(half) for part in values)]

        for row in self.data:
            for left, right in zip_longest(side(*row[:2]), side(*row[2:]), fillvalue=""):
                lines.append(f"{left:<{half}}  {right:<{half}}")
        return lines


def pairs_table(
    left: Sequence[tuple[str, Any]], right: Sequence[tuple[str, Any]], title: str = ""
) -> Table:
    """Two columns of (label, value), as at the top of statsmodels' summaries."""
    rows = [(*first, *second) for first, second in zip_longest(left, right, fillvalue=("", ""))]
    return _Pairs(rows, title=title)


class IVSummary(Summary):
    """statsmodels' summary, made of `Table` objects and numbered notes."""

    def __init__(self, tables: Iterable[Table], notes: Iterable[str] = ()) -> None:
        super().__init__()
        self.tables = list(tables)
        lines = [
            line
            for number, note in enumerate(dict.fromkeys(notes), start=1)
            for line in textwrap.wrap(
                f"[{number}] {note}", WIDTH, subsequent_indent="    ", break_on_hyphens=False
            )
        ]
        if lines:
            self.add_extra_txt(["Notes:", *lines])

    def __repr__(self) -> str:
        return self.as_text()

    def _notes(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    def as_text(self) -> str:
        lines: list[str] = []
        for table in self.tables:
            # Neighbouring tables share a rule.
            lines += str(table).splitlines()[int(bool(lines) and not table.title) :]
        return "\n".join([*lines, "", *self._notes()]).rstrip("\n")

    def as_html(self) -> str:
        return "\n".join(
            [*(t.as_html() for t in self.tables), markup.html_paragraph(self._notes())]
        )

    def as_csv(self) -> str:
        notes = markup.csv_text([line] for line in self._notes())
        return "\n".join([*(table.as_csv() for table in self.tables), "", notes])

    def as_latex(self) -> str:
        notes = " \\newline\n".join(map(markup.latex_escape, self._notes()))
        return "\n".join([*(table.as_latex_tabular() for table in self.tables), "", notes])


class EscapedSummary2(summary2.Summary):
    """statsmodels' second summary, with names escaped in HTML and LaTeX."""

    def _escaped(self) -> IVSummary:
        tables: list[Table] = []
        for frame, settings in zip(self.tables, self.settings, strict=True):
            rows = [
                [settings["float_format"] % x if isinstance(x, float) else x for x in row]
                for row in frame.itertuples(index=settings["index"])
            ]
            headers = [""] * settings["index"] + [str(name) for name in frame.columns]
            title = "" if tables else self.title or ""
            tables.append(Table(rows, headers if settings["header"] else None, title))
        return IVSummary(tables, self.extra_txt)

    def as_html(self) -> str:
        return self._escaped().as_html()

    def as_latex(self, label: str = "") -> str:
        return markup.latex_float(self._escaped().as_latex(), "", label)
