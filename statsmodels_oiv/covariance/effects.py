"""What fixed effects, absorbed or as dummies, do to a covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsmodels_oiv.covariance.protocols import SampleLike
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.demeaning import Demeaner

# Statistics that divide by the number of rows keep that convention unless the effects are more
# than this many, and more than this share of the rows. At that share a 5% test has size 5.2%.
_FEW, _SMALL_SHARE = 10, 0.02
_MOST_LEVELS, _MOST_CELLS = 2000, 10**8


@dataclass(frozen=True, eq=False)
class Effects:
    """The counts of a fit's fixed effects, and where demeaning is not enough, their dummies."""

    rank: int = 0  # the number of absorbed parameters
    n_nested: int = 0  # the parameters, absorbed or not, that are nested in the clusters and free
    n_lost: int = 0  # if the other effects are many, their number: rows that residuals do not show
    nested: tuple[int, ...] = ()  # the absorbed factors that are nested
    demeaner: Demeaner | None = None

    @classmethod
    def of(cls, sample: SampleLike, clusters: Sequence[IntArray] = ()) -> Effects:
        """Count as reghdfe does: a factor that is nested in the `clusters` leaves a constant."""
        demeaner = sample.absorbed.demeaner if sample.absorbed else None
        rank, n_nested, nested = sample.n_absorbed, 0, []
        count = int(np.sum(~sample.endogenous))
        if demeaner is not None:
            nested = [j for j, codes in enumerate(demeaner.factors) if is_nested(codes, clusters)]
            n_nested = rank - max(demeaner.rank(nested), 1)
        for codes in clusters:
            if codes.max() <= count:
                n_nested += _nested_dummies(sample.given[1][:, ~sample.endogenous], codes)
        n_nested, n_lost = min(n_nested, max(rank + count - 1, 0)), 0
        if rank + count - n_nested > (few := max(_FEW, _SMALL_SHARE * sample.nobs)):
            controls = sample.given[1][:, ~sample.endogenous]
            n_lost = rank + (controls == np.sign(controls)).all(axis=0).sum() - n_nested
        return cls(rank, int(n_nested), int(n_lost) * (n_lost > few), tuple(nested), demeaner)

    @property
    def n_counted(self) -> int:
        """What a small-sample factor adds to the number of coefficients."""
        return self.rank - self.n_nested

    def beside(self, columns: FloatArray) -> FloatArray:
        """An orthonormal basis of the absorbed effects that are not nested, and then `columns`."""
        return columns if self.demeaner is None else np.hstack([self._basis(self.nested), columns])

    @cached_property
    def leverage(self) -> FloatArray | float:
        """The absorbed effects' part in each row's."""
        if (demeaner := self.demeaner) is None:
            return 0.0
        first, weights = demeaner.by_size[0], 1 if demeaner.weights is None else demeaner.weights
        rest = self._basis([first])
        own = weights / demeaner.totals[first][demeaner.factors[first]]
        return own + np.einsum("ij,ij->i", rest, rest)

    def _basis(self, without: Sequence[int]) -> FloatArray:
        assert self.demeaner is not None
        count = sum(len(t) for j, t in enumerate(self.demeaner.totals) if j not in without)
        if count > _MOST_LEVELS or count * len(self.demeaner.factors[0]) > _MOST_CELLS:
            raise NotApplicableError(
                f"HC2, HC3, HAR, the jackknife and the bootstrap need the dummies of {count:,} of "
                f"the absorbed effects, and the limits are {_MOST_LEVELS:,} columns and "
                f'{_MOST_CELLS:,} values. Use cov_type="HC1" or "cluster". Effects that are nested '
                "in the clusters need no dummies."
            )
        return self.demeaner.basis(without)


def is_nested(levels: IntArray, clusters: Sequence[IntArray]) -> bool:
    """Whether each level lies in one cluster, in either dimension."""
    example = np.empty(levels.max() + 1, np.intp)
    example[levels] = np.arange(len(levels))
    return any(np.array_equal(codes[example][levels], codes) for codes in clusters)


def _nested_dummies(controls: FloatArray, clusters: IntArray) -> int:
    """If each cluster has combinations of the `controls` to itself, their number less one."""
    basis = ls.orthonormal_basis(np.column_stack([np.ones(len(controls)), controls]))
    own = [
        np.count_nonzero(np.linalg.svd(basis[clusters == cluster], compute_uv=False) > 1 - 1e-8)
        for cluster in range(clusters.max() + 1)
    ]
    return int(sum(own)) - 1 if min(own) else 0
