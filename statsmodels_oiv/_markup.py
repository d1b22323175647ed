"""Text in LaTeX, HTML, Markdown and CSV, in which a user's names stay text."""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence

# Notebooks would otherwise read what lies between two dollar signs as mathematics.
NO_MATH = "tex2jax_ignore mathjax_ignore"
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


def latex_escape(text: str) -> str:
    # After a line break, LaTeX would read a leading bracket or star as an argument.
    return re.sub(r"^([\[*])", r"{\1}", "".join(_LATEX.get(c, c) for c in text))


def markdown_escape(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~#]", r"\\\g<0>", text)


def html_paragraph(lines: Iterable[str]) -> str:
    text = "<br/>\n".join(map(html.escape, lines))
    return f'<p class="{NO_MATH}">{text}</p>'


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    """A cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        ["'" * bool(_SPREADSHEET_FORMULA.match(cell)) + cell for cell in row] for row in rows
    )
    return text.getvalue().rstrip("\n")
