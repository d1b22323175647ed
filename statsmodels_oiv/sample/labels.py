"""Checks on the labels of categories, clusters and segments."""

import unicodedata
from numbers import Real

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.numerics.arrays import IntArray
from statsmodels_oiv.sample.columns import MOST_IMPLIED_LEVELS, native, refuse_numbers_as_text

# Not "NA", which is also Namibia and North America, nor "-", which is also a sign.
_BLANKS = {"", ".", "..", "...", "?", "n/a", "n.a.", "#n/a", "nan", "<na>", "null"}
_MOST_GRADES = 12
_LONG_RUN = 10


def factorized(column: pd.Series, name: str) -> tuple[IntArray, pd.Index]:
    """Codes in order of first appearance, -1 if missing, and the labels that they stand for.

    Text that stands for a missing value is refused, and so is one label in two spellings. A
    categorical column has been declared by the user, and is taken as it is.
    """
    column = native(column)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu" and len(column):
        # The units of a panel come in long runs, and the first row of each stands for the others.
        values = column.to_numpy()
        changes = values[1:] != values[:-1]
        if np.count_nonzero(changes) < len(values) / _LONG_RUN:
            starts = np.append(0, np.flatnonzero(changes) + 1)
            codes, labels = pd.factorize(column.iloc[starts])
            return np.repeat(codes, np.diff(starts, append=len(values))), labels
    if column.dtype.kind == "f":  # Nullable and Arrow floats can hold NaN beside their own NA.
        column = pd.Series(column.to_numpy(dtype=float, na_value=np.nan))
    codes, labels = pd.factorize(column)
    if column.dtype.kind in "OUS" and not isinstance(column.dtype, pd.CategoricalDtype):
        _check_spellings(labels.tolist(), name)
    return codes, labels


def _check_spellings(labels: list[object], name: str) -> None:
    as_they_are = "To use the labels as they are, convert the column with astype('category')."
    seen: dict[str, object] = {}
    for label in labels:
        text = unicodedata.normalize("NFKC", str(label)).strip()
        if text.lower() in _BLANKS:
            raise ValueError(
                f"{name!r} has the label {label!r}, which looks like a missing value. Replace it "
                f"by NaN, or read the file with na_values={label!r}. {as_they_are}"
            )
        if seen.setdefault(text, label) is not label:
            raise ValueError(
                f"{name!r} spells one label in two ways, {seen[text]!r} and {label!r}, which would "
                f"count as two groups. Clean it with .astype('string').str.normalize('NFKC')"
                f".str.strip(). {as_they_are}"
            )
    # These may well differ, as case-sensitive identifiers do.
    alike: dict[str, str] = {}
    for text in seen:
        if (other := alike.setdefault(text.casefold().rstrip("."), text)) != text:
            warn(
                f"{name!r} has the labels {other!r} and {text!r}, which count as two groups. If "
                f"they are one, spell them alike. {as_they_are}"
            )
            break


def refuse_unintended_dummies(code: str, column: pd.Series) -> None:
    """Refuse a column that is not numeric, and is not plainly a category either."""
    try:
        count = column.nunique()
    except TypeError:
        raise ValueError(f"The cells of {code!r} hold lists; give each value a column.") from None
    if isinstance(column.dtype, pd.CategoricalDtype):
        if count > 2 and _holds_measurements(column.cat.categories, count):
            raise ValueError(
                f"{code!r} is categorical, but its {count} levels look like measurements, such as "
                f"{listed(column.cat.categories[[0, 1, -1]])}. Convert it with pandas.to_numeric, "
                "or read a Stata file with convert_categoricals=False; or write "
                f"C({code}) for a dummy for each."
            )
        is_numbered = column.cat.categories.dtype.kind in "iuf"
        if is_numbered and column.cat.ordered and count > _MOST_GRADES:
            warn(
                f"{code!r} is an ordered category of {count} numbers, so it becomes dummies. "
                "read_stata gives that for a column with value labels: for the numbers, pass it "
                f"convert_categoricals=False. If dummies are meant, write C({code})."
            )
        return
    refuse_numbers_as_text(column, code)
    # Text with many distinct values, most of them unique, is a date or an identifier.
    if column.dtype.kind not in "OUS" or count > max(MOST_IMPLIED_LEVELS, column.count() / 2):
        raise ValueError(
            f"{code!r} is not numeric: it holds {count} distinct dates, text or other values, such "
            f"as {listed(column.dropna().iloc[:3])}. Convert it to numbers, or write C({code}) "
            "for a dummy for each."
        )


def _holds_measurements(levels: pd.Index, count: int) -> bool:
    """Fractions, or numbers among which a few have a name, as `read_stata` returns top codes."""
    numeric = np.mean([isinstance(level, Real) for level in levels])
    numbers = pd.to_numeric(levels.astype(str), errors="coerce").dropna()
    are_fractions = 2 * np.count_nonzero(numbers % 1) > len(levels)
    return bool(0.5 <= numeric < 1 or (are_fractions and count > MOST_IMPLIED_LEVELS))
