"""The wild bootstrap of the Anderson-Rubin and Wald tests, from sums over each cluster.

A draw multiplies each cluster's errors by one weight, in all equations. Its statistic needs only
the clusters' products of the instruments with those errors, so the rows are passed over once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from statsmodels_oiv._checks import check_choice, check_count
from statsmodels_oiv.covariance.cluster import products_by_cluster
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.moments import RIDGE, solve
from statsmodels_oiv.inference.partialling import Partialled
from statsmodels_oiv.inference.statistics import anderson_rubin
from statsmodels_oiv.inference.weak_tests import WeakIVTest
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.k_class import KClass

Seed = int | np.random.Generator | None

_WEIGHTS = {
    "rademacher": np.array([1.0, -1.0]),
    "webb": np.sqrt([1, 0.5, 1.5] * 2) * np.repeat([1, -1], 3),
}
# With fewer clusters, signs alone give too few distinct draws.
_LEAST_FOR_SIGNS = 10
_MOST_BYTES = 500_000_000
# Draws are evaluated in blocks whose work arrays hold about this many numbers.
_BLOCK_SIZE = 100_000
_TIE = 1e-9


class Plan(NamedTuple):
    """The user's options for a bootstrap."""

    draws: int
    seed: Seed
    weights: str | None
    tails: str

    @classmethod
    def of(cls, draws: int | None, seed: Seed, weights: str | None, tails: str) -> Plan | None:
        if draws is None:
            if weights is not None or tails != "equal":
                raise ValueError(
                    "bootstrap_weights and tails need bootstrap=, the number of draws."
                )
            return None
        check_count("bootstrap", draws, least=19)
        check_choice("tails", tails, ("equal", "symmetric"))
        if weights is not None:
            check_choice("bootstrap_weights", weights, _WEIGHTS)
        return cls(draws, seed, weights, tails)

    def picks(self, count: int) -> tuple[FloatArray, IntArray, str]:
        """The weights, which one each draw gives each of `count` clusters, and that in words."""
        name = self.weights or ("webb" if count < _LEAST_FOR_SIGNS else "rademacher")
        levels = _WEIGHTS[name]
        if count < 64 and (total := len(levels) ** count) <= self.draws:
            picks = np.indices([len(levels)] * count, np.int8).reshape(count, -1).T
            return levels, picks, f"all {total:,} draws of {name.capitalize()} weights"
        _require_room(self.draws, count, f"{count:,} rows or clusters")
        shape, rng = (self.draws, count), np.random.default_rng(self.seed)
        picks = rng.integers(len(levels), size=shape, dtype=np.int8)
        return levels, picks, f"{self.draws:,} draws of {name.capitalize()} weights"


class WildBootstrap:
    """The draws of one test, ready for any null value. A subclass supplies the statistic.

    `plain` is the AR test of the same coefficients, and `data` are in its coordinates. `codes`
    gives each row's cluster.
    """

    label: str
    df: int
    sides = 1
    # The draws that repeat the sample's statistic by construction. They are counted, not computed,
    # so that rounding cannot put them on either side of it.
    n_ties: int

    def __init__(self, plain: WeakIVTest, data: Partialled, codes: IntArray, plan: Plan) -> None:
        self.plain = plain
        self._levels, self._picks, words = plan.picks(int(codes.max()) + 1)
        self.note = f"Wild bootstrap with {words}."
        # Each error that is resampled is a combination of these columns.
        columns = np.hstack([data.outcomes / math.sqrt(len(codes)), data.instruments])
        everything = np.hstack([columns, *(data.oblique or (data.controls,))])
        sums = np.concatenate(list(products_by_cluster(columns, everything, codes)))
        first, width = data.outcomes.shape[1], columns.shape[1]
        count = data.controls.shape[1]
        self._own = sums[:, :, :width]
        self._with_instruments = self._own[:, first:]
        self._with_duals = sums[:, :, sums.shape[2] - count :].swapaxes(1, 2)
        # The instruments' products with themselves and the controls: what a fit takes from scores.
        self._fitted = sums[:, first:, first : width + count]

    def test(self, values: FloatArray, null: str) -> HypothesisTest:
        """The test of one vector of null values."""
        observed, draws = self._statistics(self.plain.directions(values[None])[0])
        signs = (1, -1)[: self.sides]
        beyond = min(np.sum(sign * draws >= _less_ties(sign * observed)) for sign in signs)
        return HypothesisTest(
            observed**self.sides,
            min(self.sides * float(beyond + self.n_ties) / len(self._picks), 1.0),
            self.df,
            distribution="bootstrap",
            method=f"{self.label} test",
            null=null,
            note=self.note,
        )

    def margin(self, direction: FloatArray, alpha: float) -> float:
        """Positive where the p-value is below `alpha`. Unlike the p-value, it is continuous."""
        rank = math.ceil(alpha * len(self._picks) / self.sides - _TIE) - self.n_ties
        if rank < 1:
            return -1.0  # The ties alone keep every p-value at `alpha` or above.
        observed, draws = self._statistics(direction)
        rank = min(rank, len(draws))
        return max(
            math.asinh(_less_ties(sign * observed))
            - math.asinh(np.partition(sign * draws, -rank)[-rank])
            for sign in (1, -1)[: self.sides]
        )

    def _statistics(self, direction: FloatArray) -> tuple[float, FloatArray]:
        """That of the sample, and those of the draws that do not merely repeat the sample."""
        raise NotImplementedError

    def _count_ties(self, differs: BoolArray) -> None:
        """Count the draws that repeat the sample, and say so if they keep p-values large."""
        self.n_ties = int(np.count_nonzero(~differs))
        least = self.sides * self.n_ties / len(differs)
        if least >= 0.01:
            self.note += f" With so few clusters, no p-value is below {least:.3g}."

    def _blocks(self, picks: IntArray) -> Iterator[FloatArray]:
        step = max(_BLOCK_SIZE // self._with_instruments[:, :, 0].size, 1)
        return (self._levels.take(picks[i : i + step]) for i in range(0, len(picks), step))


class BootstrapAR(WildBootstrap):
    """The errors under the null are resampled. The first stage plays no part."""

    label = "bootstrap AR"

    def __init__(self, plain: WeakIVTest, data: Partialled, codes: IntArray, plan: Plan) -> None:
        if plain.n_free:
            raise NotApplicableError(
                "The bootstrapped AR test needs a value for every endogenous coefficient. Test "
                'them jointly, use method="wald", or leave out bootstrap= for the projected test.'
            )
        super().__init__(plain, data, codes, plan)
        self.df = size = plain.moments.n_instruments
        width = plain.n_tested + 1
        _require_room(len(self._picks), 8 * (size * width) ** 2, f"{size} instruments")
        # A draw's sums are linear in the direction and their variance quadratic, as the sample's.
        own = self._with_instruments[:, :, :width].T
        loadings = np.concatenate([own, self._with_duals[:, :, :width].T], axis=1)
        skipped = size if plain.null_imposed else 0
        fitted = self._fitted[:, :, skipped:].T.reshape(loadings.shape[1] - skipped, own[0].size)
        cross, omega = [], []
        # One weight for all clusters only rescales the errors, which leaves the statistic as it is.
        differs = (self._picks != self._picks[:, :1]).any(axis=1)
        self._count_ties(differs)
        for weights in self._blocks(self._picks[differs]):
            sums = np.tensordot(weights, loadings, (1, 2))
            scores = weights[:, None, :] * own.reshape(width * size, -1)
            scores -= np.tensordot(sums[:, :, skipped:], fitted, 1).reshape(scores.shape)
            products = (scores @ scores.swapaxes(1, 2)).reshape(-1, width, size, width, size)
            cross.append(sums[:, :, :size].swapaxes(0, 1))
            omega.append(products.transpose(1, 3, 0, 2, 4))
        self._cross, self._omega = np.concatenate(cross, axis=1), np.concatenate(omega, axis=2)

    def _statistics(self, direction: FloatArray) -> tuple[float, FloatArray]:
        moments, pairs = self.plain.moments, np.outer(direction, direction)
        sums, variance = np.tensordot(direction, self._cross, 1), np.tensordot(pairs, self._omega)
        observed = anderson_rubin(moments, direction[None])[0]
        return float(observed), _quadratic_form(sums, variance) / moments.correction


class BootstrapWald(WildBootstrap):
    """Davidson and MacKinnon's (2010) wild restricted efficient bootstrap, for 2SLS or LIML."""

    label = "bootstrap Wald"

    def __init__(
        self,
        plain: WeakIVTest,
        data: Partialled,
        codes: IntArray,
        plan: Plan,
        estimator: KClass,
        factor: float,
    ) -> None:
        super().__init__(plain, data, codes, plan)
        self._estimator, self._factor, self.df = estimator, factor, plain.n_tested
        self._cross = plain.moments.cross / math.sqrt(len(codes))
        # The first weight is one. The sample itself goes first.
        differs = np.asarray(self._picks.any(axis=1))
        live = self._picks[differs]
        self._live = np.vstack([np.zeros_like(live[:1]), live])
        self.sides = 2 if plain.n_tested == 1 and plan.tails == "equal" else 1
        if plain.n_tested == 1:
            self.note += f" It is {'equal-tailed' if self.sides == 2 else 'symmetric'}."
        self._count_ties(differs)

    def _statistics(self, direction: FloatArray) -> tuple[float, FloatArray]:
        cross, free = self._cross, self.plain.n_free
        width = cross.shape[1]
        # LIML fits the free coefficients under the null, whatever the estimator.
        span = np.eye(width, free + 1)
        span[free:, -1] = direction
        error = span @ np.linalg.eigh((cross @ span).T @ (cross @ span))[1][:, 0]
        # The first stage is made efficient by taking that error as a control.
        regressors, unexplained = np.eye(width, width - 1), error - cross.T @ (cross @ error)
        slopes = unexplained[:-1] / max(unexplained @ error, RIDGE)
        fixed = np.column_stack([cross @ (regressors - np.outer(error, slopes)), 0 * cross[:, 0]])
        resampled = np.vstack([np.column_stack([regressors, error]), -fixed])
        own, duals = self._with_instruments @ resampled, self._with_duals @ resampled
        squares = resampled.T @ self._own @ resampled
        parts = fixed, own, duals, squares
        values = np.concatenate([self._wald(block, *parts) for block in self._blocks(self._live)])
        return float(values[0]), values[1:]

    def _wald(self, weights: FloatArray, fixed: FloatArray, *sums: FloatArray) -> FloatArray:
        """The statistics of draws whose regressors and error are ``Z @ fixed`` plus weighted noise.

        The `sums` are that noise's products in each cluster with the instruments,
        the controls and itself.
        """
        own, duals, squares = sums
        noise, controls = np.tensordot(weights, own, 1), np.tensordot(weights, duals, 1)
        cross = fixed + noise
        moments = _gram(cross)
        if self._estimator.is_liml:
            unexplained = np.tensordot(weights**2, squares, 1) - _gram(noise) - _gram(controls)
            moments = self._estimator.moments(moments, unexplained)
        count, tested = len(weights), slice(self.plain.n_free, None)
        bread = np.linalg.inv(moments[:, :-1, :-1])
        shifts = np.einsum("bij,bj->bi", bread, moments[:, :-1, -1])
        residual = np.column_stack([-shifts, np.ones(count)])
        fit = np.hstack([residual @ fixed.T, -np.einsum("bcp,bp->bc", controls, residual)])
        combination = np.einsum("blj,bjr->brl", cross[:, :, :-1], bread[:, :, tested])

        def by_cluster(vectors: FloatArray, sums: FloatArray) -> FloatArray:
            pairs = combination[:, :, :, None] * vectors[:, None, None, :]
            flat = pairs.reshape(count * self.df, -1) @ sums.reshape(len(sums), -1).T
            return flat.reshape(count, self.df, -1)

        scores = by_cluster(residual, own) * weights[:, None, :] + by_cluster(fit, self._fitted)
        wald = _quadratic_form(shifts[:, tested], scores @ scores.swapaxes(1, 2)) / self._factor
        return np.copysign(np.sqrt(wald), shifts[:, -1]) if self.sides == 2 else wald


def _gram(stack: FloatArray) -> FloatArray:
    return np.einsum("bij,bik->bjk", stack, stack)


def _require_room(draws: int, each: int, cause: str) -> None:
    if draws * each > _MOST_BYTES:
        raise ValueError(
            f"{draws:,} draws are too many for {cause}. Use at most {_MOST_BYTES // each:,}."
        )


def _quadratic_form(sums: FloatArray, variance: FloatArray) -> FloatArray:
    """Each draw's `sums` (B, l), standardised by its `variance` (B, l, l)."""
    if sums.shape[1] == 1:
        return sums[:, 0] ** 2 / np.maximum(variance[:, 0, 0], RIDGE**2)
    variance += (RIDGE**2 + RIDGE * variance) * np.eye(sums.shape[1])
    return np.sum(sums * solve(variance, sums), axis=1)


def _less_ties(statistic: float) -> float:
    """A draw that equals the statistic, but for rounding, counts as beyond it."""
    return statistic - _TIE * abs(statistic)
