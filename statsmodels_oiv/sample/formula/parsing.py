"""Splits an IV formula into plain patsy terms."""

import re
from dataclasses import dataclass

import patsy

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.sample.formula.operators import (
    is_one_expression,
    parse_tree,
    warn_of_idle_operators,
)

# A term is the code of its factors; the intercept has none.
Term = tuple[str, ...]

_SYNTAX = "Write 'y ~ controls + [endogenous ~ instruments]' or 'y ~ regressors | instruments'."
_STRING = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\"""")


@dataclass(frozen=True)
class Formula:
    """The parts of an IV formula."""

    text: str  # as it was written
    endog: str
    regressors: tuple[Term, ...]  # with the controls
    instruments: tuple[Term, ...]  # with the controls
    declared: tuple[Term, ...] = ()  # the regressors that the formula says are endogenous
    looks_ahead: bool = False  # whether the dependent variable comes from later rows

    @property
    def structural(self) -> str:
        """The regression without its instruments, in plain patsy syntax."""
        names = [":".join(term) for term in self.regressors if term]
        if () not in self.regressors:
            names.insert(0, "0")
        return f"{self.endog} ~ {' + '.join(names) or '1'}"


def parse_terms(text: str) -> tuple[Term, ...]:
    """The terms of one right-hand side, with the intercept unless it is removed."""
    try:
        description = patsy.ModelDesc.from_formula(parse_tree(text))
    except patsy.PatsyError as error:
        raise ValueError(
            f"Cannot read {text.strip()!r} in the formula: {error.message}. Write a name with "
            f"spaces or symbols as Q('the name'). {_SYNTAX}"
        ) from None
    if description.lhs_termlist:
        raise ValueError(f"{text.strip()!r} must not have a left-hand side.")
    return tuple(tuple(factor.code for factor in term.factors) for term in description.rhs_termlist)


def parse_formula(text: str, *, looks_ahead: bool = False) -> Formula:
    """Read either syntax, or a formula without instruments."""
    if not isinstance(text, str):
        raise TypeError(f"formula must be a string, not {type(text).__name__}. {_SYNTAX}")
    sides = _split(text, "~")
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise ValueError(f"The formula needs one '~' outside brackets: {text!r}. {_SYNTAX}")
    response = [term for term in parse_terms(sides[0]) if term]
    if not response or not is_one_expression(sides[0]):
        raise ValueError(
            f"The formula must have one dependent variable, not {sides[0].strip()!r}. Wrap "
            "arithmetic in I()."
        )
    parts = _split(sides[1], "|")
    brackets = [block for part in parts for block in _instrument_blocks(part)]
    if len(brackets) + (len(parts) > 1) > 1 or len(parts) > 3 or not all(map(str.strip, parts)):
        raise ValueError(f"The formula must list its instruments once: {text!r}. {_SYNTAX}")
    if brackets:
        terms = _bracketed(sides[1], *brackets[0], looks_ahead)
    elif len(parts) == 3:
        terms = _declared(parts[0], parts[1], parts[2], f"{parts[0]} + ({parts[1]})", looks_ahead)
    else:
        terms = parse_terms(parts[0]), parse_terms(parts[-1]), ()
        for part in parts:
            warn_of_idle_operators(part)
    endog = response[0][0]
    if looks_ahead:
        # The same expression may be on the right too, where it has the values of another row.
        return Formula(text, f"({endog})", terms[0], terms[1], terms[2], looks_ahead)
    if response[0] in terms[0] + terms[1]:
        raise ValueError(
            f"The dependent variable {endog!r} is also on the right of the formula. "
            "Remove it there, or use its lag."
        )
    return Formula(text, endog, terms[0], terms[1], terms[2])


def _depths(text: str) -> list[tuple[int, str, int]]:
    """The position, character and bracket depth of all that is outside quotes."""
    found = []
    opened: list[str] = []
    for position, character in enumerate(_STRING.sub(lambda match: "_" * len(match[0]), text)):
        if character in ")]}" and (not opened or opened.pop() + character not in "()[]{}"):
            opened.append(character)
            break
        found.append((position, character, len(opened)))
        if character in "([{":
            opened.append(character)
    if opened:
        raise ValueError(f"The brackets in the formula do not match: {text!r}. {_SYNTAX}")
    return found


def _split(text: str, separator: str) -> list[str]:
    cuts = [at for at, character, depth in _depths(text) if character == separator and not depth]
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, None], strict=True)]


def _instrument_blocks(text: str) -> list[tuple[int, int]]:
    """Where each ``[... ~ ...]`` opens and closes. A subscript such as ``x[~mask]`` is none."""
    marks = [at for at, character, depth in _depths(text) if character in "[]" and not depth]
    return [
        (start, end)
        for start, end in zip(marks[::2], marks[1::2], strict=True)
        if not re.search(r"[\w)\]]\s*$", text[:start]) or _has_left_side(text[start + 1 : end])
    ]


def _has_left_side(text: str) -> bool:
    sides = _split(text, "~")
    return len(sides) > 1 and bool(sides[0].strip())


def _bracketed(text: str, start: int, end: int, looks_ahead: bool) -> tuple[tuple[Term, ...], ...]:
    before, after = text[:start].strip(), text[end + 1 :].strip()
    inside = _split(text[start + 1 : end], "~")
    if len(inside) != 2 or not all(side.strip() for side in inside):
        raise ValueError(f"Cannot read {text[start : end + 1]!r} in the formula. {_SYNTAX}")
    if before[-1:] not in ("", "+") or after[:1] not in ("", "+", "-"):
        raise ValueError(
            "The brackets must be joined to the rest of the formula by '+'. Interactions go "
            "inside them, as in 'y ~ w + [x + x:w ~ z + z:w]'."
        )
    outside = f"{before[:-1].strip() or '1'} {after}"
    return _declared(outside, inside[0], inside[1], f"{before} ({inside[0]}) {after}", looks_ahead)


def _declared(
    outside: str, left: str, right: str, structural: str, looks_ahead: bool
) -> tuple[tuple[Term, ...], ...]:
    """Regressors, instruments and endogenous terms, where the formula names each kind."""
    controls = parse_terms(outside)
    endogenous = tuple(term for term in parse_terms(left) if term)
    # The instruments inherit the controls' intercept; only an explicit 1 adds one.
    excluded = parse_terms(f"0 + {right}")
    if looks_ahead:
        # A regressor that is summed over later rows may have its first value for an instrument.
        own = {code: f"I({code})" for term in excluded for code in term if (code,) in endogenous}
        excluded = tuple(tuple(own.get(code, code) for code in term) for term in excluded)
    for part in (outside, left, right):
        warn_of_idle_operators(part)
    for others, role in ((controls, "a control"), (excluded, "an instrument")):
        both = _shared(endogenous, others)
        if both:
            raise ValueError(
                f"{listed(':'.join(term) for term in both)} cannot be both endogenous and {role}. "
                "List controls outside the brackets only, as in 'y ~ w + [x + x:w ~ z + z:w]'."
            )
    repeated = _shared(excluded, controls)
    if any(repeated):
        warn(
            "Redundant instruments were dropped: "
            f"{listed(':'.join(term) for term in repeated if term)}. Controls are instruments "
            "already, and need not be repeated in the brackets."
        )
    written = parse_terms(structural)
    if () in controls:
        regressors = ((), *(term for term in written if term))
    else:
        # patsy gives the first categorical term a dummy for every level; that must be a control.
        regressors = controls + tuple(_shared(endogenous, written))
    return regressors, controls + tuple(t for t in excluded if t not in repeated), endogenous


def _shared(terms: tuple[Term, ...], others: tuple[Term, ...]) -> list[Term]:
    known = {frozenset(term) for term in others}
    return [term for term in terms if frozenset(term) in known]
