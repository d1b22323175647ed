"""Nadaraya-Watson regression with lags and bandwidth chosen by CAFPE."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from math import comb
from typing import NamedTuple

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.smoothers.lagged import Columns, LaggedState, constant_fit, directed_search
from statsmodels_oiv.smoothers.nadaraya_watson import (
    MOST_QUIET_ROWS,
    check_kernel_rows,
    nadaraya_watson,
)
from statsmodels_oiv.smoothers.neighbours import neighbour_means
from statsmodels_oiv.smoothers.protocol import LEAST_ROWS, Smoothed, State

_PAPER_GRID = tuple(step / 5 for step in range(10, 26))
_MOST_GRID_POINTS = 256
_MOST_LAG_SETS = 1_000
_MOST_AUTOMATIC_FULL = 15
# A window with less weight than this many coincident rows gives way to the nearest rows.
_LEAST_MASS = 3.0


class _Candidate(NamedTuple):
    """One set of lags at its best bandwidth, for one target."""

    cafpe: float
    constant_error: float
    multiples: FloatArray


@dataclass(frozen=True, kw_only=True)
class KernelSmoother:
    """Nadaraya-Watson regression as in Anatolyev's sections 5.2 and 6; ``smoother="kernel"``.

    Lags and bandwidth minimise Tschernig and Yang's (2000) corrected asymptotic final prediction
    error (CAFPE). Time grows with the square of the rows, of which it takes at most 100,000.

    Parameters
    ----------
    kernel : {"epanechnikov", "normal"}
        The marginal of the product kernel.
    bandwidths : sequence of float
        The grid, in multiples of ``h0 = (4 / (m + 2) / n) ** (1 / (m + 4))`` standard deviations
        for m regressors. By default 2 to 5 in steps of 0.2.
    per_variable : bool
        Give each instrument, with its lags, a bandwidth of its own. The grid is thinned to at
        most 256 combinations.
    search : {"auto", "full", "directed"}
        Try every set of lags, or add one lag at a time (Tjostheim and Auestad 1994). ``"auto"``
        is the full search when there are at most 15 sets.
    max_terms : int or sequence of int
        The most regressors: in all, or for each instrument that is not constant.
    screen : float
        The share of rows, those of lowest density, that the criterion ignores.
    leave_out : bool
        Give no weight to a row itself, its clusters and its neighbours in time. The paper does not
        leave them out, which biases the estimator when a regressor is endogenous.
    termwise : bool
        Estimate infinite sums of expectations term by term, as in the paper's section 3.3. A
        fit must then beat the paper's CAFPE of no lags: 0.95 times the variance of the first 95%
        of the rows.
    search_rows : int or None
        In a larger sample, search on this many rows and apply the chosen lags and multiple of
        ``h0`` to all. ``None`` searches on all rows.
    progress : bool, optional
        Draw a progress bar on stderr; by default beyond 10,000 rows.
    """

    kernel: str = "epanechnikov"
    bandwidths: Sequence[float] = _PAPER_GRID
    per_variable: bool = False
    search: str = "auto"
    max_terms: int | Sequence[int] = 4
    screen: float = 0.05
    leave_out: bool = True
    termwise: bool = False
    search_rows: int | None = 10_000
    progress: bool | None = None

    def __post_init__(self) -> None:
        choices = {"kernel": ("epanechnikov", "normal"), "search": ("auto", "full", "directed")}
        for name, valid in choices.items():
            if getattr(self, name) not in valid:
                raise ValueError(f"{name} must be one of {valid}, not {getattr(self, name)!r}.")
        grid = np.unique(np.asarray(self.bandwidths, dtype=float))
        if not 0 < len(grid) <= _MOST_GRID_POINTS or not 0 < grid[0] <= grid[-1] < np.inf:
            raise ValueError(f"bandwidths must hold 1 to {_MOST_GRID_POINTS} positive numbers.")
        object.__setattr__(self, "bandwidths", tuple(grid.tolist()))
        if not 0 <= self.screen <= 0.5:
            raise ValueError(f"screen must be a share from 0 to 0.5, not {self.screen!r}.")
        for limit in np.ravel(self.max_terms).tolist():
            check_count("max_terms", limit, least=0 if np.ndim(self.max_terms) else 1)
        if self.search_rows is not None:
            check_count("search_rows", self.search_rows, least=100)

    @property
    def needs_linear_part(self) -> bool:
        """The paper's procedure has none."""
        return not self.termwise

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        """Estimate the conditional expectation of `target` at every row."""
        return self.smooth_columns(target[:, None], state)[0]

    def smooth_columns(self, targets: FloatArray, state: State) -> list[Smoothed]:
        """Smooth each column of `targets`, (n, k), computing the search's weights only once."""
        check_kernel_rows(state.nobs, 'Use smoother="series", whose cost is linear in the rows.')
        table = LaggedState.of(state)
        if np.ndim(self.max_terms) and np.size(self.max_terms) != table.n_variables:
            raise ValueError(
                f"max_terms has {np.size(self.max_terms)} entries, but {table.n_variables} "
                "instruments are not constant. Give a limit for each, or one number."
            )
        rows = table.evenly_spread(self.search_rows)
        candidates = cache(lambda columns: self._assess(targets, state, columns, rows))

        def smooth_one(index: int) -> Smoothed:
            target = targets[:, index]
            if np.ptp(target) > 0 and (
                columns := self._select(table, lambda columns: candidates(columns)[index].cafpe)
            ):
                best = candidates(columns)[index]
                if best.cafpe < best.constant_error:
                    return self._fit(target, state, columns, best.multiples)
            return constant_fit(target, "kernel")

        return [smooth_one(index) for index in range(targets.shape[1])]

    def _select(self, table: LaggedState, cafpe: Callable[[Columns], float]) -> Columns:
        """The set of regressors, not empty if there is any, with the lowest CAFPE."""
        n_columns = table.points.shape[1]
        largest = min(int(np.sum(self.max_terms)), n_columns)
        n_sets = sum(comb(n_columns, size) for size in range(1, largest + 1))

        def allowed(columns: Columns) -> bool:
            used = np.bincount(np.mod(columns, table.n_variables), minlength=table.n_variables)
            return len(columns) <= largest and bool(np.all(used <= self.max_terms))

        if self.search == "directed" or (self.search == "auto" and n_sets > _MOST_AUTOMATIC_FULL):
            return directed_search(n_columns, cafpe, allowed)
        if n_sets > _MOST_LAG_SETS:
            raise ValueError(
                f"A full search would try {n_sets:,} sets of lags; the limit is "
                f'{_MOST_LAG_SETS:,}. Use search="directed", or lower max_terms or max_lag.'
            )
        sets = (s for size in range(largest) for s in combinations(range(n_columns), size + 1))
        return min(filter(allowed, sets), key=cafpe, default=())

    def _grid(self, columns: Columns, n_variables: int) -> FloatArray:
        """The multiples of h0 to try, (g, m)."""
        grid = np.asarray(self.bandwidths)
        if not self.per_variable:
            return np.repeat(grid[:, None], len(columns), axis=1)
        variables, owner = np.unique(np.mod(columns, n_variables), return_inverse=True)
        count = min(len(grid), int(_MOST_GRID_POINTS ** (1 / len(variables)) + 1e-9))
        grid = grid[np.linspace(0, len(grid) - 1, count).round().astype(int)]
        return np.array(list(product(grid, repeat=len(variables))))[:, owner]

    def _regress(
        self,
        targets: FloatArray,
        state: State,
        columns: Columns,
        multiples: FloatArray,
        rows: IntArray,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Among `rows`: the fits, the mass of each window, and a row's share were it counted."""
        table = LaggedState.of(state)
        dependence = state.dependence
        usable, size = table.usable[rows], len(columns)
        shown = state.nobs > MOST_QUIET_ROWS if self.progress is None else self.progress
        fitted, mass = nadaraya_watson(
            table.points[rows][:, columns],
            targets[rows],
            multiples * (4 / (size + 2) / usable.sum()) ** (1 / (size + 4)),
            kernel=self.kernel,
            clock=rows if dependence.clock is None else dependence.clock[rows],
            gap=dependence.reach if self.leave_out else None,
            clusters=tuple(codes[rows] for codes in dependence.clusters) if self.leave_out else (),
            usable=usable,
            progress=table.describe("kernel", columns) if shown else None,
        )
        return fitted, mass, 1 / (mass + (self.leave_out | ~usable))

    def _assess(
        self, targets: FloatArray, state: State, columns: Columns, rows: IntArray
    ) -> list[_Candidate]:
        """The paper's equation (40) over the grid, as a mean over the rows that pass the screen."""
        multiples = self._grid(columns, LaggedState.of(state).n_variables)
        fitted, mass, leverage = self._regress(targets, state, columns, multiples, rows)
        kept = mass >= np.quantile(mass, self.screen, axis=1, keepdims=True) * (1 - 1e-9)
        shares = kept / kept.sum(axis=1, keepdims=True)
        observed, size = targets[rows], len(columns)
        # K(0)^m / (n h^m density) is the leverage, so the penalty's B needs no density of its own.
        cafpe = np.einsum("gn,gnk->gk", shares * (1 + 2 * leverage), (observed - fitted) ** 2)
        cafpe *= 1 + size * len(rows) ** (-4 / (size + 4))
        constant = shares @ (observed - observed.mean(axis=0)) ** 2
        if self.termwise:
            constant[:] = 0.95 * observed[: int(0.95 * len(rows))].var(axis=0)
        return [
            _Candidate(cafpe[best, index], constant[best, index], multiples[best])
            for index, best in enumerate(cafpe.argmin(axis=0))
        ]

    def _fit(
        self, target: FloatArray, state: State, columns: Columns, multiples: FloatArray
    ) -> Smoothed:
        table = LaggedState.of(state)
        rows = np.arange(state.nobs)
        fitted, mass, leverage = self._regress(
            target[:, None], state, columns, multiples[None], rows
        )
        values = fitted[0, :, 0]
        widths = "/".join(f"{multiple:.3g}" for multiple in dict.fromkeys(multiples))
        method = f"kernel, {widths} h0"
        sparse = np.flatnonzero(mass[0] < _LEAST_MASS)
        if self.leave_out and len(sparse):
            values[sparse] = neighbour_means(
                table, columns, target, [LEAST_ROWS], state.dependence, sparse
            )[:, 0]
            method += f", {len(sparse)} by knn"
        return Smoothed(values, table.describe(method, columns)[:50], float(leverage.sum()))
