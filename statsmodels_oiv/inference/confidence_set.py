"""A confidence set for one coefficient."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from statsmodels_oiv._markup import html_paragraph


@dataclass(frozen=True, repr=False)
class ConfidenceSet:
    """A union of closed intervals: one interval, several, two rays, the whole line, or nothing.

    ``value in s`` tells whether a value belongs to it, and ``format(s, ".2f")`` prints its ends
    as asked. Two sets are equal when all their attributes are.

    Attributes
    ----------
    intervals : list of (float, float)
        The pieces, sorted and disjoint. A ray has an infinite end.
    alpha : float
        One minus the confidence level.
    method : str
        The test whose acceptance region this is.
    name : str
        The coefficient.
    is_conservative : bool
        Whether the set covers more often than its level says, even in large samples.
    note : str
        What a reader should know about how the set was made.

    Examples
    --------
    >>> rays = ConfidenceSet([(4.7, float("inf")), (-float("inf"), -5.4)])
    >>> print(rays)
    (-inf, -5.4] U [4.7, inf)
    >>> 0 in rays, rays.is_bounded
    (False, False)
    """

    intervals: list[tuple[float, float]]
    _: KW_ONLY
    alpha: float = 0.05
    method: str = ""
    name: str = ""
    is_conservative: bool = False
    note: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "intervals", _merged(self.intervals))

    @property
    def is_empty(self) -> bool:
        """Whether every value is rejected."""
        return not self.intervals

    @property
    def is_bounded(self) -> bool:
        """Whether all ends are finite; true of the empty set."""
        return math.isfinite(self.length)

    @property
    def is_whole_line(self) -> bool:
        """Whether no value is rejected."""
        return self.intervals == [(-math.inf, math.inf)]

    @property
    def length(self) -> float:
        """The total length of the pieces."""
        return math.fsum(upper - lower for lower, upper in self.intervals)

    def __contains__(self, value: float) -> bool:
        return any(lower <= value <= upper for lower, upper in self.intervals)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        pieces = [
            ("(-inf" if lower == -math.inf else f"[{lower:{spec}}")
            + (", inf)" if upper == math.inf else f", {upper:{spec}}]")
            for lower, upper in self.intervals
        ]
        return " U ".join(pieces) or "empty"

    def __str__(self) -> str:
        return f"{self:.6g}" + (" (conservative)" if self.is_conservative else "")

    def __repr__(self) -> str:
        title = f"{100 * (1 - self.alpha):g}% {self.method}".strip()
        subject = f" for {self.name}" if self.name else ""
        return f"<{title} confidence set{subject}: {self}>"

    def _repr_html_(self) -> str:
        return html_paragraph(filter(None, [repr(self)[1:-1], self.note]))


def _merged(intervals: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    pieces: list[tuple[float, float]] = []
    for lower, upper in sorted((float(lower), float(upper)) for lower, upper in intervals):
        if not lower <= upper:
            raise ValueError(f"An interval needs lower <= upper, but got ({lower}, {upper}).")
        if pieces and lower <= pieces[-1][1]:
            pieces[-1] = (pieces[-1][0], max(upper, pieces[-1][1]))
        else:
            pieces.append((lower, upper))
    return pieces
