"""The checked arrays of a linear IV regression."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.demeaning import Demeaner
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.sample.rows import Rows

if TYPE_CHECKING:
    from statsmodels_oiv.sample.formula.terms import Design

# Variances of scores are fourth powers, and those must not overflow.
_LARGEST = 1e70


Arrays = tuple[FloatArray, FloatArray, FloatArray]


class Absorbed(NamedTuple):
    """What removes the effects, the labels of each factor's levels, and the arrays as given."""

    demeaner: Demeaner
    labels: dict[str, pd.Index]
    given: Arrays

    @classmethod
    def of(cls, rows: Rows, weights: FloatArray | None, given: Arrays) -> Absorbed:
        factors = {name: f.on(rows.positions) for name, f in (rows.factors or {}).items()}
        demeaner = Demeaner([factor.codes for factor in factors.values()], weights)
        return cls(demeaner, {name: factor.labels for name, factor in factors.items()}, given)

    def demeaned(self) -> Arrays:
        distinct, _, places, _ = ls.distinct_columns(self.given)
        rest = [np.zeros(len(distinct[0])), *self.demeaner.split(distinct)[0].T]
        columns, count = np.array([rest[place] for place in places]).T, self.given[1].shape[1]
        return columns[:, 0], columns[:, 1 : count + 1], columns[:, count + 1 :]


@dataclass(frozen=True, eq=False)
class Sample:
    """Finite, unweighted float arrays on the rows in use. Build one with `checked`."""

    endog: FloatArray  # (n,)
    exog: FloatArray  # (n, k); the regressors, of full rank
    instrument: FloatArray  # (n, l), of full rank; the controls are in its span
    weights: FloatArray | None
    endog_name: str
    exog_names: list[str]
    instrument_names: list[str]
    endogenous: BoolArray  # (k,); the regressors outside the span of the instruments
    coordinates: FloatArray  # of the weighted [instrument, exog, endog]; see least_squares
    errors: FloatArray  # the rounding errors of the same columns
    rows: Rows
    notes: tuple[str, ...]
    design: Design | None = None  # the formula that made the arrays
    labelled: bool = True  # whether results take the rows' labels, if there are any
    absorbed: Absorbed | None = None  # if given, the three arrays are net of its effects

    @classmethod
    def checked(
        cls,
        endog: FloatArray,
        exog: FloatArray,
        instrument: FloatArray,
        *,
        weights: FloatArray | None,
        names: tuple[str, list[str], list[str]],
        rows: Rows,
        design: Design | None = None,
        labelled: bool = True,
    ) -> Sample:
        """Check counts and ranks, drop redundant instruments, and find what is endogenous."""
        endog_name, exog_names, instrument_names = names
        check_row_count(len(endog), exog.shape[1], rows)
        coords = ls.coordinates(instrument, exog, endog, weights=weights)
        errors = ls.rounding_errors(coords, instrument, exog, endog)
        _check_magnitudes(coords, [*instrument_names, *exog_names, endog_name])
        size, absorbed, spent = instrument.shape[1], None, 0
        if rows.factors:
            absorbed = Absorbed.of(rows, weights, given := (endog, exog, instrument))
            (endog, exog, instrument), spent = absorbed.demeaned(), absorbed.demeaner.rank()
            check_row_count(len(endog), exog.shape[1] + spent, rows, "regressors and effects")
            # What the effects leave of a column is judged against the column as it was given.
            errors += ls.negligible(coords)
            coords = ls.coordinates(instrument, exog, endog, weights=weights)
            _check_variation(coords[:, size:], errors[size:], [*exog_names, endog_name], rows)
        offered, regressors = coords[:, :size], coords[:, size:-1]
        _check_regressors(regressors, errors[size:-1], exog_names, spent)
        order = _controls_first(offered, regressors)
        useful = order[ls.independent_columns(offered[:, order], errors[order])]
        if len(useful) + spent >= len(endog):
            check_row_count(len(endog), size + spent, rows, "instruments")
        spanned = ls.in_span(coords[:, size:], offered[:, useful], errors[size:], errors[useful])
        endogenous = ~spanned[:-1]

        notes = list(rows.notes)
        redundant = [instrument_names[i] for i in sorted(set(order) - set(useful))]
        if len(useful) < exog.shape[1]:
            raise ValueError(_too_few(len(useful), endogenous, exog_names, redundant, design))
        if redundant:
            notes.append(
                f"Redundant instruments were dropped: {listed(redundant)}. Each is a linear "
                f"combination of the controls{', effects' * bool(spent)} and the other instruments."
            )
            warn(notes[-1])
            useful.sort()
            columns = np.r_[useful, size : len(errors)]
            coords, errors, instrument = coords[:, columns], errors[columns], instrument[:, useful]
            instrument_names = [instrument_names[i] for i in useful]
            if absorbed is not None:
                absorbed = absorbed._replace(given=(*given[:2], given[2][:, useful]))
        for doubt in _doubts(coords, spanned, (endog_name, exog_names, instrument_names)):
            notes.append(doubt)
            warn(doubt)
        arrays = endog, exog, instrument, weights, endog_name, exog_names, instrument_names
        return cls(
            *arrays, endogenous, coords, errors, rows, tuple(notes), design, labelled, absorbed
        )

    @property
    def given(self) -> Arrays:
        """`endog`, `exog` and `instrument`, with any effects still in them."""
        return self.absorbed.given if self.absorbed else (self.endog, self.exog, self.instrument)

    @property
    def n_absorbed(self) -> int:
        return self.absorbed.demeaner.rank() if self.absorbed else 0

    @property
    def nobs(self) -> int:
        return len(self.endog)

    @property
    def timeline(self) -> Timeline:
        return self.rows.timeline

    @property
    def blocks(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The coordinates of the instruments, the regressors and the dependent variable."""
        size = self.instrument.shape[1]
        return self.coordinates[:, :size], self.coordinates[:, size:-1], self.coordinates[:, -1]

    @cached_property
    def is_excluded(self) -> BoolArray:
        """The instruments that, with the controls, span them all."""
        size = self.instrument.shape[1]
        controls = size + np.flatnonzero(~self.endogenous)
        columns = np.r_[controls[ls.constant_first(self.coordinates[:, controls])], :size]
        keep = ls.independent_columns(self.coordinates[:, columns], self.errors[columns])
        return keep[len(controls) :]

    @property
    def excluded(self) -> FloatArray:
        return self.instrument[:, self.is_excluded]

    @property
    def excluded_names(self) -> list[str]:
        return [self.instrument_names[i] for i in np.flatnonzero(self.is_excluded)]

    @property
    def controls(self) -> FloatArray:
        return self.exog[:, ~self.endogenous]

    @property
    def constant(self) -> tuple[int, int | None]:
        """1 if the regressors span a constant, else 0; and the column, if one is constant."""
        if self.absorbed:
            return 1, None
        exog = self.blocks[1]
        explicit = np.flatnonzero(~exog[1:].any(axis=0))
        if len(explicit):
            return 1, int(explicit[0])
        ones = np.eye(len(exog), 1)
        return int(ls.in_span(ones, exog, 0.0, self.errors[-1 - exog.shape[1] : -1])[0]), None

    def whiten(self, values: FloatArray) -> FloatArray:
        """`values` times the square root of each row's weight."""
        return values if self.weights is None else (values.T * np.sqrt(self.weights)).T


def check_row_count(nobs: int, count: int, rows: Rows, what: str = "regressors") -> None:
    """Raise unless there are more rows than `count` columns."""
    if not count and what == "regressors":
        raise ValueError("The model has no regressors.")
    if nobs <= count:
        dropped = f" ({rows.n_dropped} more were dropped)" if rows.n_dropped else ""
        raise ValueError(
            f"Too few rows: {nobs} observations{dropped} for {count} {what}. There must be more "
            f"rows than {what}; use more data or a smaller model."
        )


def _controls_first(instrument: FloatArray, exog: FloatArray) -> IntArray:
    """The constant, then the instruments that are regressors too, then the others.

    Of several collinear columns the last is dropped, and that should not be a control.
    """
    regressors = {column.tobytes() for column in exog.T}
    is_excluded = [column.tobytes() not in regressors for column in instrument.T]
    return np.lexsort(np.array([is_excluded, instrument[1:].any(axis=0)]))


def _doubts(
    coords: FloatArray, spanned: BoolArray, names: tuple[str, list[str], list[str]]
) -> Iterator[str]:
    """Likely mistakes in which of the regressors and the dependent variable are `spanned`."""
    endog_name, exog_names, instrument_names = names
    offered, coords = coords[:, : -len(spanned)], coords[:, -len(spanned) :]
    endogenous = np.flatnonzero(~spanned[:-1])
    varies = np.asarray(coords[1:].any(axis=0))
    # A ready-made instrument, such as the optimal one, has a column named after each regressor.
    is_ready_made = instrument_names == exog_names and isinstance(exog_names[0], str)
    if not varies[endogenous].all() and not is_ready_made:
        yield (
            "The constant is a regressor but not an instrument, so it is treated as endogenous. "
            "The instruments should hold the constant and all other controls, unless they are "
            "ready-made, as optimal_instrument is."
        )
    if len(endogenous) and spanned[-1] and varies[-1]:
        yield (
            f"The dependent variable {str(endog_name)!r} is an exact linear combination of the "
            "instruments, so they are correlated with its error. Is it among them?"
        )
    if is_ready_made:
        # Only the same values in another order, which have the same length, are suspect then.
        ours, theirs = (np.linalg.norm(part[:, endogenous], axis=0) for part in (coords, offered))
        endogenous = endogenous[np.isclose(ours, theirs, rtol=1e-10, atol=0)]
    # Columns that are merely numbered share their names by accident.
    named = (exog_names[i] for i in endogenous if isinstance(exog_names[i], str))
    if unlike := [name for name in named if name in instrument_names]:
        yield (
            f"{listed(unlike)} is a column of both exog and instrument, but with different values, "
            "so it is treated as endogenous. Check that the rows of the two are in one order."
        )


def _check_magnitudes(coords: FloatArray, names: list[str]) -> None:
    largest = np.abs(coords).max(axis=0)
    extreme = (largest > _LARGEST) | ((largest > 0) & (largest < 1 / _LARGEST))
    if extreme.any():
        raise ValueError(
            f"The values of {str(names[extreme.argmax()])!r} are so large or so small that their "
            "variances cannot be computed. Rescale them, and look for codes for missing values."
        )


def _check_variation(coords: FloatArray, errors: FloatArray, names: list[str], rows: Rows) -> None:
    lost = np.flatnonzero(np.linalg.norm(coords, axis=0) <= errors)
    if len(lost):
        raise ValueError(
            f"The effects of {listed(rows.factors or ())} absorb {listed(names[i] for i in lost)}, "
            "which is collinear with them and has no variation left. Drop it, or absorb less."
        )


def _check_regressors(exog: FloatArray, errors: FloatArray, names: list[str], spent: int) -> None:
    if len(set(names)) < len(names):
        repeated = sorted({str(name) for name in names if names.count(name) > 1})
        raise ValueError(
            f"Regressors share a name: {listed(repeated)}. Drop or rename the repeats."
        )
    order = ls.constant_first(exog)
    keep = ls.independent_columns(exog[:, order], errors[order])
    if keep.all():
        return
    kept, culprit = order[keep], order[~keep][0]
    factor, along, _ = ls.project(exog[:, kept], exog[:, [culprit]])
    parts = np.abs(ls.solve_triangular(factor, along)[:, 0]) * np.linalg.norm(exog[:, kept], axis=0)
    partners = [names[i] for i in kept[parts > 1e-6 * np.linalg.norm(exog[:, culprit])]]
    cause = f"is a linear combination of {listed(partners)}" if partners else "is zero in every row"
    cause += " and the absorbed effects" * bool(spent)
    raise ValueError(
        f"The regressors are collinear: {str(names[culprit])!r} {cause}. Drop "
        f"{listed(names[i] for i in order[~keep])}."
    )


def _too_few(
    rank: int, endogenous: BoolArray, names: list[str], redundant: list[str], design: Design | None
) -> str:
    count = int(endogenous.sum())
    message = (
        f"Too few instruments: the model is not identified. It has {len(names)} regressors but "
        f"{rank} instruments, counting the controls; that is {rank - len(names) + count} excluded "
        f"instrument(s) for {count} endogenous regressor(s), "
        f"{listed(names[i] for i in np.flatnonzero(endogenous))}. "
    )
    if redundant:
        message += f"Redundant instruments do not count: {listed(redundant)}. "
    if design is None:
        return message + (
            "`instrument` must hold the controls (the exogenous columns of `exog`, with the "
            "constant) as well as the excluded instruments."
        )
    return message + (
        "Add instruments. Controls go outside the brackets, or on both sides of the bar."
    )
