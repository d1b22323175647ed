"""Confidence sets for one parameter of a nonlinear model, by a search over a range."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import optimize, special

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.nonlinear_tests import LABELS, Profile, RobustTests

__all__ = ["SearchedSet"]

# The default range reaches this many standard errors to either side of the estimate.
_REACH = 20.0
_NODES = 21
# How closely an end is located, in standard errors.
_PRECISION = 1e-4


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
        mark = "; reaches the edge" if self.reaches_edge else ""
        return "{} (searched from {:.6g} to {:.6g}{})".format(
            super().__str__(), *self.search_range, mark
        )


class _Undefined(Exception):
    """The statistics do not exist at a value."""


class ParameterSearch:
    """The profile of one parameter. It remembers its points, which all levels and tests share."""

    def __init__(self, tests: RobustTests, position: int) -> None:
        self.tests, self.position = tests, position
        self.centre = float(tests.params[position])
        self.bounds = tests.conditions.residual.bounds[position]
        # The basic instruments may be much weaker than the one behind the estimate.
        jacobian = tests.conditions.weighted(tests.params, tests.whitener)[1]()
        lengths = np.linalg.norm(jacobian, axis=0)
        basic = np.linalg.norm(np.linalg.pinv(jacobian / lengths)[position]) / lengths[position]
        self.scale = float(max(basic, np.sqrt(tests.cov[position, position])))
        self._seen: dict[float, Profile | None] = {}

    def invert(
        self, method: str, alpha: float, search_range: tuple[float, float] | None = None
    ) -> SearchedSet:
        """The values in the range that the test does not reject at the level `alpha`."""
        reach = self.centre + _REACH * self.scale * np.array([-1.0, 1.0])
        lower, upper = np.clip(reach if search_range is None else search_range, *self.bounds)
        if not -np.inf < lower < upper < np.inf:
            raise ValueError(f"search_range must be finite and within the bounds: {search_range}.")
        nodes = self._nodes(float(lower), float(upper))
        critical = float(special.chdtri(self.tests.df(method, 1), alpha))
        ends = sorted({nodes[0], nodes[-1], *self._crossings(method, critical, nodes)})

        def accepts(value: float) -> bool:
            with suppress(_Undefined):
                profile = self._at(value)
                return bool((profile.s if method == "s" else profile.score[0] ** 2) <= critical)
            return False

        pieces = [
            [low, high]
            for low, high in pairwise(ends)
            if high - low > 4 * _PRECISION * self.scale and accepts((low + high) / 2)
        ]
        reaches_edge = False
        for side in (0, -1):
            if pieces and pieces[side][side] == nodes[side] != self.bounds[side]:
                pieces[side][side], reaches_edge = self.bounds[side], True
        return SearchedSet(
            [(low, high) for low, high in pieces],
            alpha=alpha,
            method=LABELS[method],
            name=self.tests.conditions.residual.names[self.position],
            note=self.tests.note(1) + self._caveats(nodes),
            search_range=(nodes[0], nodes[-1]),
            reaches_edge=reaches_edge,
        )

    def _at(self, value: float) -> Profile:
        if value not in self._seen:
            self._seen[value] = self.tests.profile([self.position], np.array([value]))
        profile = self._seen[value]
        if profile is None:
            raise _Undefined
        return profile

    def _is_defined(self, value: float) -> bool:
        with suppress(_Undefined):
            return self._at(value) is not None
        return False

    def _nodes(self, lower: float, upper: float) -> list[float]:
        """A grid that is finest at the estimate, and ends where the statistics cease to exist."""
        unit = min(2 * self.scale, (upper - lower) / 4)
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

    def _crossings(self, method: str, critical: float, nodes: list[float]) -> list[float]:
        """Where the statistic passes `critical`.

        The score has a sign, so it reveals a piece that lies wholly between two nodes.
        """

        def score(value: float) -> float:
            return float(self._at(value).score[0])

        def s(value: float) -> float:
            return self._at(value).s

        if method == "lm":
            root = math.sqrt(critical)
            return self._roots(score, -root, nodes) + self._roots(score, root, nodes)
        return self._roots(s, critical, sorted(nodes + self._roots(score, 0.0, nodes)))

    def _roots(
        self, function: Callable[[float], float], level: float, nodes: list[float]
    ) -> list[float]:
        roots = []
        for low, high in pairwise(nodes):
            if (function(low) > level) != (function(high) > level):
                try:
                    root = optimize.brentq(
                        lambda v: function(v) - level, low, high, xtol=_PRECISION * self.scale
                    )
                except _Undefined:
                    root = low if abs(function(low)) > abs(function(high)) else high
                roots.append(root)
        return roots

    def _caveats(self, nodes: list[float]) -> str:
        inside = [profile for value, profile in self._seen.items() if nodes[0] < value < nodes[-1]]
        caveats = ""
        if any(profile is None for profile in inside):
            caveats += " The test is undefined in a part of the range."
        if any(profile and not profile.converged for profile in inside):
            caveats += " At some values the search over them did not converge."
        return caveats
