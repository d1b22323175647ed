"""What estimators, tests and summaries may ask of a covariance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from statsmodels_oiv.covariance.effects import Effects
from statsmodels_oiv.covariance.protocols import EstimateLike, RowsLike, SampleLike
from statsmodels_oiv.covariance.wald_law import WaldLaw
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray

Keywords = Mapping[str, Any]

# A row or a cluster with less leverage than this hides little.
HEAVY = 0.5
# A row with less than this of its leverage to spare is one that a dummy singles out.
LEAST_SLACK = 0.01


class Sandwich(NamedTuple):
    """The covariance matrix of an estimate, and what the user must be told of it."""

    matrix: FloatArray
    cautions: tuple[str, ...] = ()
    law: WaldLaw = WaldLaw()


class Defaults(NamedTuple):
    """What a model knows of its scores, for the options that the user leaves out."""

    maxlags: int | None = None
    is_filtered: bool = False  # whether a fitted filter has removed the errors' serial correlation
    spare_lags: int = 0  # what the window gains if the filter turns out not to be used


@dataclass(frozen=True, eq=False)
class Covariance:
    """An estimator of the covariance of ``scores.sum(axis=0)``, bound to the rows of one fit.

    The methods here are those for independent rows. A subclass overrides what differs.
    """

    cov_type: ClassVar[str]
    keywords: ClassVar[tuple[str, ...]] = ()  # the valid entries of cov_kwds; each is an attribute
    is_robust: ClassVar[bool] = True  # if false, the caller uses its statistic's homoskedastic form
    allows_serial_correlation: ClassVar[bool] = False
    needs_time_order: ClassVar[bool] = False  # whether it pairs neighbouring rows
    leverage_power: ClassVar[float] = 0.0  # each residual is divided by (1 - leverage) ** this
    corrects_bias: ClassVar[bool] = False  # if so it is for unrestricted residuals, which tests use
    is_fixed_smoothing: ClassVar[bool] = False  # if so tests allow for noise, by Hotelling's law
    uses_t: ClassVar[bool] = False  # the default of use_t
    use_correction = False  # whether it takes statsmodels' small-sample factor
    units: ClassVar[str] = "rows"
    # What to do when a variance rests on too few of the `units`.
    remedy: ClassVar[str] = 'If the errors have one variance, use cov_type="nonrobust".'

    effects: Effects = field(default=Effects(), kw_only=True)

    @classmethod
    def parse(cls, keywords: Keywords, rows: RowsLike, defaults: Defaults) -> Covariance:
        """Check the user's `keywords` against the rows in use."""
        return cls()

    @classmethod
    def label_codes(cls, keywords: Keywords, rows: RowsLike) -> list[IntArray]:
        """The codes of any labels that the first keyword holds; -1 where one is missing."""
        return []

    @property
    def description(self) -> str:
        """A sentence for the summary."""
        return f"Standard errors are robust to heteroskedasticity ({self.cov_type})."

    @property
    def label(self) -> str:
        """A few characters for a table."""
        size = self.cov_kwds.get("maxlags", self.cov_kwds.get("df"))
        name = self.cov_kwds["kernel"] if self.cov_type == "HAC" else self.cov_type
        return name if size is None else f"{name}({size})"

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """The options with their defaults filled in, and the description."""
        options = {name: getattr(self, name) for name in self.keywords if hasattr(self, name)}
        return {**options, "description": self.description}

    @property
    def df_inference(self) -> int | None:
        """The degrees of freedom of t and F tests, if not the residual ones."""
        return None

    @property
    def cluster_counts(self) -> tuple[int, ...]:
        return ()

    @property
    def n_clusters(self) -> int | None:
        """The number of clusters, in the dimension that has fewest."""
        return min(self.cluster_counts, default=None)

    @property
    def cautions(self) -> tuple[str, ...]:
        """What makes this covariance unreliable on these rows, whatever the scores."""
        return ()

    @property
    def is_for_unfiltered_scores(self) -> bool:
        """Whether it is exact for moving-average scores, and so is applied without the filter."""
        return False

    @property
    def allows_for_fitting(self) -> bool:
        """Whether `allowing_for` has added the parameters of an estimated instrument."""
        return False

    @property
    def for_bootstrap(self) -> Covariance | None:
        """The plain covariance with which the wild bootstrap studentises, if it applies."""
        return None if self.allows_serial_correlation else self

    def with_effects(self, sample: SampleLike) -> Covariance:
        """The same, with the fixed effects of the `sample` counted."""
        return replace(self, effects=Effects.of(sample))

    def shown_share(self, nobs: int) -> float:
        """The share of the errors' variance that is left to it by many fixed effects."""
        return 1.0 if self.leverage_power or self.corrects_bias else 1 - self.effects.n_lost / nobs

    def tuned(self, estimate: EstimateLike, endogenous: BoolArray) -> Covariance:
        """The same, with any bandwidth that is still open chosen for the `estimate`."""
        return self

    def allowing_for(self, n_fitted: float) -> Covariance:
        """The same, with an estimated instrument's parameters in any small-sample correction."""
        return self

    def allowance(self, nobs: int, *, is_for_wald: bool = False) -> float:
        """The factor that `allowing_for` has put on a variance."""
        return 1.0

    @property
    def relies_on_filter(self) -> bool:
        """Whether this covariance is valid only if a filter has removed the serial correlation.

        That holds for those without a window, and for the short default window of a filtered fit.
        """
        return not self.allows_serial_correlation

    def widened(self, unfiltered_share: float) -> Covariance:
        """The same, with a default window that suits scores of which a share is not filtered."""
        return self

    def factor(self, nobs: int, n_params: int) -> float:
        """The degrees-of-freedom factor that statsmodels gives this covariance."""
        n_params += self.effects.n_counted
        return small_sample_factor(nobs, n_params) if self.use_correction else 1.0

    def of_sum(self, scores: FloatArray, *, n_params: int | None = None) -> FloatArray:
        """The uncentred covariance estimate for the column sums of `scores` (n x m).

        It includes the small-sample factor if given `n_params`, the number of coefficients fitted.
        """
        total = scores.T @ self.weigh(scores)
        return total if n_params is None else total * self.factor(len(scores), n_params)

    def weigh(self, values: FloatArray) -> FloatArray:
        """Each row's weighted sum of related rows, so that ``of_sum(s) == s.T @ weigh(s)``."""
        return values

    def sandwich(self, influence: FloatArray) -> Sandwich:
        """The covariance of an estimate, from each row's `influence` on it."""
        return Sandwich(self.of_sum(influence, n_params=influence.shape[1]))

    def of_estimate(self, estimate: EstimateLike) -> Sandwich:
        """The robust covariance of a linear `estimate`."""
        influence = estimate.influence()
        influence *= estimate.adjusted_residual(self)[:, None]
        return self.sandwich(influence)._replace(law=WaldLaw(self, estimate.coordinates))

    def scores(
        self, errors: FloatArray, instruments: FloatArray, basis: FloatArray
    ) -> tuple[FloatArray, float | None]:
        """The `inflated` errors times the instruments, (n, p, l), and any fixed-smoothing df."""
        products = self.inflated(errors, basis)[:, :, None] * instruments[:, None, :]
        return products, self.df_inference if self.is_fixed_smoothing else None

    def inflated(self, errors: FloatArray, basis: FloatArray) -> FloatArray:
        """Residuals on the orthonormal `basis`, with any allowance for their leverage."""
        if not self.leverage_power:
            return errors
        slack = 1 - leverages(basis) - self.effects.leverage
        # A row with a dummy of its own has next to no residual, and nothing to inflate.
        return errors / np.where(slack > LEAST_SLACK, slack, 1.0)[:, None] ** self.leverage_power

    def hidden(self, basis: FloatArray) -> FloatArray:
        """The part of the variance of ``basis.T @ errors`` that fitting `basis` hides.

        It is for white errors of unit variance, and counts only the rows that hide much.
        """
        leverage = leverages(basis) + (self.effects.leverage if self.leverage_power else 0)
        heavy = leverage > (1 - LEAST_SLACK if self.leverage_power else HEAVY)
        return (basis[heavy].T * leverage[heavy]) @ basis[heavy]

    def effective_counts(self, weights: FloatArray) -> FloatArray:
        """Among how many of the `units`, in effect, each column of `weights` is spread."""
        shares = np.square(weights)
        shares /= np.maximum(shares.sum(axis=0), np.finfo(float).tiny)
        return 1 / np.maximum(self.of_sum(shares).diagonal(), 1 / len(shares))


def leverages(basis: FloatArray) -> FloatArray:
    return np.einsum("ij,ij->i", basis, basis)


def small_sample_factor(nobs: int, n_params: int, n_clusters: int | None = None) -> float:
    """The usual degrees-of-freedom factor on a variance."""
    if n_clusters is None:
        return nobs / (nobs - n_params)
    return n_clusters / (n_clusters - 1) * (nobs - 1) / (nobs - n_params)
