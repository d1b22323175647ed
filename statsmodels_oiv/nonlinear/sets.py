"""Confidence sets for one parameter of a nonlinear model, by a search over a range."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np
from scipy import optimize, special

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.nonlinear.weak_tests import LABELS, Profile, RobustTests

# The default range reaches this many standard errors to either side of the estimate.
_REACH = 20.0
_NODES = 21
# How closely an end is located, in standard errors.
_PRECISION = 1e-4
# The level at which S rules out a far piece of an LM set, as a share of the set's own level.
_DECISIVE = 0.02


@dataclass(frozen=True, repr=False, kw_only=True)
class SearchedSet(ConfidenceSet):
    """A `ConfidenceSet` that was found by testing the values in a range.

    Nothing is known about values outside the range. So a piece that reaches its edge is carried
    on to the parameter's bound, or to infinity, and the set is marked.

    Attributes
    ----------
    search_range : (float, float)
        The values that were searched.
    reaches_edge : bool
        Whether the set includes an end of `search_range` that is not a bound of the parameter.
    """

    search_range: tuple[float, float]
    reaches_edge: bool

    def __str__(self) -> str:
        (lower, upper), mark = self.search_range, "; reaches the edge" * self.reaches_edge
        return f"{super().__str__()} (searched from {lower:.6g} to {upper:.6g}{mark})"


class _Undefined(Exception):
    """The statistics do not exist at a value."""


class ParameterSearch:
    """The profile of one parameter. It remembers its points, which all levels and tests share."""

    def __init__(self, tests: RobustTests, position: int) -> None:
        self.tests, self.position = tests, position
        self.centre = float(tests.params[position])
        self.bounds = tests.conditions.residual.bounds[position]
        self.scale = self._standard_error()
        self._seen: dict[float, Profile | None] = {}

    def _standard_error(self) -> float:
        """Of the estimate, or of GMM on the basic instruments, which may be much weaker."""
        tests, position = self.tests, self.position
        if tests.cov is None:
            return math.inf
        jacobian = tests.conditions.weighted(tests.params, tests.whitener)[1]()
        lengths = np.linalg.norm(jacobian, axis=0)
        basic = np.linalg.norm(np.linalg.pinv(jacobian / lengths)[position]) / lengths[position]
        return float(max(basic, np.sqrt(tests.cov[position, position])))

    def invert(
        self, method: str, alpha: float, search_range: tuple[float, float] | None = None
    ) -> SearchedSet:
        """The values in the range that the test does not reject at the level `alpha`."""
        reach = self.centre + _REACH * self.scale * np.array([-1.0, 1.0])
        lower, upper = np.clip(reach if search_range is None else search_range, *self.bounds)
        if not -np.inf < lower < upper < np.inf:
            raise ValueError(f"search_range must be finite and within the bounds: {search_range}.")
        # A standard error can exceed the whole range, and then says nothing of the detail in it.
        unit = min(self.scale, float(upper - lower) / 8)
        nodes = self._nodes(float(lower), float(upper), 2 * unit)
        critical = float(special.chdtri(self.tests.df(method, 1), alpha))
        ends = sorted(
            {nodes[0], nodes[-1], *self._crossings(method, critical, nodes, _PRECISION * unit)}
        )

        def accepts(value: float) -> bool:
            return self._is_defined(value) and self._at(value).statistic(method) <= critical

        pieces = [
            [low, high]
            for low, high in pairwise(ends)
            if high - low > 4 * _PRECISION * unit and accepts((low + high) / 2)
        ]
        searched, note = [nodes[0], nodes[-1]], self.tests.note(1)
        if method == "lm" and search_range is None and len(pieces) > 1:
            count = len(pieces)
            pieces = self._less_worst_fits(pieces, nodes, searched, _DECISIVE * alpha)
            if len(pieces) < count:
                note += (
                    " The range ends short of values at which LM is small only because the fit is "
                    f"at its worst: S rejects them at the {100 * _DECISIVE * alpha:g}% level."
                )
        reaches_edge = False
        for side in (0, -1):
            if pieces and pieces[side][side] == searched[side] != self.bounds[side]:
                pieces[side][side], reaches_edge = self.bounds[side], True
        return SearchedSet(
            [(low, high) for low, high in pieces],
            alpha=alpha,
            method=LABELS[method],
            name=self.tests.conditions.residual.names[self.position],
            note=note + self._caveats(searched, pieces),
            search_range=(searched[0], searched[1]),
            reaches_edge=reaches_edge,
        )

    def _less_worst_fits(
        self, pieces: list[list[float]], nodes: list[float], searched: list[float], level: float
    ) -> list[list[float]]:
        """Narrow `searched`, in place, to leave out the outer pieces that S rejects at `level`.

        LM is also zero where S is at a maximum or levels off. S is measured from its least value,
        so that a model which fits nowhere keeps its best piece.
        """

        def least_s(low: float, high: float) -> float:
            values = [v for v in (low, (low + high) / 2, high, *nodes) if low <= v <= high]
            return min(self._at(v).s for v in values if self._is_defined(v))

        lowest = np.array([least_s(*piece) for piece in pieces])
        critical = special.chdtri(self.tests.df("s", 1), level)
        first, last = np.flatnonzero(lowest - lowest.min() <= critical)[[0, -1]]
        if first > 0:
            searched[0] = (pieces[first - 1][1] + pieces[first][0]) / 2
        if last < len(pieces) - 1:
            searched[1] = (pieces[last][1] + pieces[last + 1][0]) / 2
        return pieces[first : last + 1]

    def _is_defined(self, value: float) -> bool:
        if value not in self._seen:
            self._seen[value] = self.tests.profile([self.position], np.array([value]))
        return self._seen[value] is not None

    def _at(self, value: float) -> Profile:
        if not self._is_defined(value):
            raise _Undefined
        return cast(Profile, self._seen[value])

    def _nodes(self, lower: float, upper: float, unit: float) -> list[float]:
        """A grid that is finest at the estimate, and ends where the statistics cease to exist."""
        first, last = np.arcsinh((np.array([lower, upper]) - self.centre) / unit)
        count = max(_NODES, math.ceil(3 * (last - first)))
        inner = self.centre + unit * np.sinh(np.linspace(first, last, count)[1:-1])
        grid = [lower, *inner.tolist(), upper]
        nodes = [value for value in grid if self._is_defined(value)]
        if len(nodes) < 2:
            raise NotApplicableError(
                f"The tests are undefined from {lower:.6g} to {upper:.6g}: the residual is not "
                "finite there, or the covariance of the moments is not positive definite."
            )
        for pair in pairwise(grid):
            outside, inside = sorted(pair, key=self._is_defined)
            if self._is_defined(inside) and not self._is_defined(outside):
                for _ in range(10):
                    middle = (outside + inside) / 2
                    if self._is_defined(middle):
                        inside = middle
                    else:
                        outside = middle
                nodes.append(inside)
        return sorted(set(nodes))

    def _crossings(
        self, method: str, critical: float, nodes: list[float], precision: float
    ) -> list[float]:
        """Where the statistic passes `critical`.

        The score has a sign, so it reveals a piece that lies wholly between two nodes.
        """

        def score(value: float) -> float:
            return float(self._at(value).score[0])

        def roots(function: Callable[[float], float], nodes: list[float]) -> Iterator[float]:
            for low, high in pairwise(nodes):
                if (function(low) > 0) != (function(high) > 0):
                    try:
                        yield optimize.brentq(function, low, high, xtol=precision)
                    except _Undefined:
                        yield max(high, low, key=lambda v: self._at(v).statistic(method))

        if method == "s":
            finer = sorted([*nodes, *roots(score, nodes)])
            return list(roots(lambda v: self._at(v).s - critical, finer))
        root = math.sqrt(critical)
        return [*roots(lambda v: score(v) + root, nodes), *roots(lambda v: score(v) - root, nodes)]

    def _caveats(self, searched: list[float], pieces: list[list[float]]) -> str:
        lower, upper = searched
        inside = {value: found for value, found in self._seen.items() if lower < value < upper}
        caveats = ""
        if any(profile is None for profile in inside.values()):
            caveats += " The test is undefined in a part of the range."
        # Only a rejection can be wrong for want of convergence, and hardly a decisive one.
        doubtful = special.chdtri(self.tests.df("s", 1), 1e-4)
        if any(
            profile and not profile.converged and profile.s < doubtful
            for value, profile in inside.items()
            if not any(low <= value <= high for low, high in pieces)
        ):
            caveats += " At some values the search over the other parameters did not converge."
        return caveats
