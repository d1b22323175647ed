"""Text in LaTeX, HTML, Markdown and CSV, in which a user's names stay text."""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence

# Notebooks would otherwise read what lies between two dollar signs as mathematics.
_NO_MATH = "tex2jax_ignore mathjax_ignore"
_ALIGNS = {"l": "left", "c": "center", "r": "right"}
_GREEK_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_GREEK_NAMES = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho
    sigma tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""
_GREEK = dict(zip(_GREEK_LETTERS, _GREEK_NAMES.split(), strict=True))
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{letter: rf"\ensuremath{{\{name}}}" for letter, name in _GREEK.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_SPREADSHEET_FORMULA = re.compile(r"(?!-[\d.]+(e[-+]\d+)?$)\s*[-+=@]")

Block = Sequence[Sequence[str]]


class Figure(str):
    """A cell of numbers, which may be typeset as mathematics. All other cells are text."""


def latex_escape(text: str) -> str:
    # After a line break, LaTeX would read a leading bracket or star as an argument.
    return re.sub(r"^([\[*])", r"{\1}", "".join(_LATEX.get(c, c) for c in text))


def _latex_cell(cell: str) -> str:
    if not isinstance(cell, Figure):
        return r"\quad " * cell.startswith("  ") + latex_escape(cell.strip())
    cell = re.sub(r"e\+?(-?)0?(\d+)", r"\\times10^{\1\2}", cell)
    cell = re.sub(r"\*+", r"{}^{\g<0>}", cell)
    return "$" + cell.replace("inf", r"\infty").replace("U", r"\cup") + "$"


def latex_tabular(
    blocks: Sequence[Block], aligns: str, title: str = "", notes: Iterable[str] = ()
) -> str:
    """`blocks` of rows between booktabs rules; `aligns` has l, c or r for each column."""
    across = rf"\multicolumn{{{len(aligns)}}}"
    lines = [rf"{across}{{c}}{{{latex_escape(title)}}} \\"] * bool(title)
    for number, block in enumerate(filter(None, blocks)):
        lines.append(r"\midrule" if number else r"\toprule")
        lines += [" & ".join(map(_latex_cell, row)) + r" \\" for row in block]
    lines.append(r"\bottomrule")
    lines += [rf"{across}{{l}}{{\footnotesize {latex_escape(note)}}} \\" for note in notes]
    return "\n".join([rf"\begin{{tabular}}{{{aligns}}}", *lines, r"\end{tabular}"])


def latex_float(body: str, title: str, label: str) -> str:
    caption = rf"\caption{{{latex_escape(title)}}}" + rf"\label{{{label}}}" * bool(label)
    return "\n".join([r"\begin{table}", r"\centering", caption, body, r"\end{table}"])


def markdown_escape(text: str) -> str:
    return re.sub(r"\*" if isinstance(text, Figure) else r"[\\`*_\[\]<>|$&~#]", r"\\\g<0>", text)


def _html_cell(cell: str, tag: str, align: str) -> str:
    text = html.escape(cell)
    if isinstance(cell, Figure):
        text = text.replace("inf", "&infin;").replace("U", "&cup;")
    return f'<{tag} style="text-align: {_ALIGNS[align]}; padding: 0.1em 0.6em">{text}</{tag}>'


def html_table(blocks: Sequence[Block], aligns: str, title: str = "") -> str:
    """As `latex_tabular`. The first block, which may be empty, is the heading."""
    style = "border-collapse: collapse; border-bottom: 1px solid; margin: 0.5em 0; white-space: pre"
    lines = [f'<table class="simpletable {_NO_MATH}" style="{style}">']
    lines += [f"<caption>{html.escape(title)}</caption>"] * bool(title)
    for number, block in enumerate(blocks):
        part, tag = ("tbody", "td") if number else ("thead", "th")
        cells = ("".join(map(_html_cell, row, [tag] * len(row), aligns)) for row in block)
        rows = "\n".join(f"<tr>{row}</tr>" for row in cells)
        lines += [f'<{part} style="border-top: 1px solid">\n{rows}\n</{part}>'] * bool(block)
    return "\n".join([*lines, "</table>"])


def html_paragraph(lines: Iterable[str]) -> str:
    text = "<br/>\n".join(map(html.escape, lines))
    return f'<p class="{_NO_MATH}">{text}</p>'


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    """A cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        ["'" * bool(_SPREADSHEET_FORMULA.match(cell)) + cell for cell in row] for row in rows
    )
    return text.getvalue().rstrip("\n")
