"""The few moments of a linear problem that all its tests depend on.

With ``Y`` the endogenous regressors and the dependent variable, any hypothesised error is
``Y @ a`` for some *direction* ``a``. Its products with the instruments sum to ``Z'Y @ a``, and
their covariance is quadratic in ``a``. The statistics ignore the length of ``a``, so infinite
coefficients are directions like any other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from statsmodels_oiv.covariance.base import Covariance, small_sample_factor
from statsmodels_oiv.covariance.wald_law import LEAST_SEEN
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.null_filter import NullFilter, rotated_omega
from statsmodels_oiv.inference.partialling import Partialled, recombine
from statsmodels_oiv.numerics.arrays import FloatArray

# In the coordinates used here variances are of order one. A regressor that the instruments fit
# exactly has none; the ridge makes its strength huge instead of undefined.
RIDGE = 1e-13
_SINGULAR = 1e-10


@dataclass(frozen=True, eq=False)
class Moments:
    """Instrument-outcome products and their covariance, in the coordinates of `Partialled`."""

    cross: FloatArray  # Z'Y, (l, p)
    omega: FloatArray  # (p, p, l, l); [j, k] is the covariance of columns j and k of `cross`
    transform: FloatArray  # (p, p); takes weights on the original variables to a direction
    nobs: int
    df_resid: int  # rows, less controls and absorbed effects, less excluded instruments
    correction: float  # the small-sample factor in `omega`, for the statistics defined without it
    is_robust: bool  # if false, `omega` is the Kronecker product of `pooled` and the identity
    n_clusters: int | None
    df_variance: float | None = None  # the degrees of freedom of `omega`, if tests allow for noise
    # The shares of the moments' variance that the errors show, along its axes, in rising order.
    seen: tuple[float, ...] = (1.0,)
    # Over how many rows or clusters, in effect, the least spread of the fitted regressors is.
    n_effective: float = math.inf
    # What AR tends to as the instruments come to fit the error exactly, if the null is imposed.
    cap: float = math.inf
    remedy: str = ""  # the covariance's advice for when one of the last three is too small
    n_nested: int = 0  # the fixed effects that are nested in the clusters
    shown_share: float = 1.0  # what many fixed effects leave of the variance; `adjustment` has it
    null_filter: NullFilter | None = None  # if each null has a filter of its own

    @property
    def adjustment(self) -> float:
        """What divides `omega` for the statistics that have no small-sample factor."""
        return self.correction * self.shown_share

    @property
    def n_instruments(self) -> int:
        return self.cross.shape[0]

    @property
    def n_endogenous(self) -> int:
        return self.cross.shape[1] - 1

    @cached_property
    def pooled(self) -> FloatArray:
        """The covariance of the outcomes that `omega` implies, averaged over the instruments."""
        return np.einsum("jkll->jk", self.omega) / self.n_instruments

    def recombined(self, combinations: FloatArray) -> Moments:
        """The same moments, with the regressors times the square matrix `combinations`."""
        if np.array_equal(combinations, np.eye(self.n_endogenous)):
            return self
        rotation, transform = recombine(self.transform, combinations)
        return replace(
            self,
            cross=self.cross @ rotation,
            omega=rotated_omega(self.omega, rotation),
            transform=transform,
            null_filter=None if self.null_filter is None else self.null_filter.rotated(rotation),
        )

    @cached_property
    def with_leads(self) -> Moments:
        """The moments to which the vectors from `filtered` apply."""
        if self.null_filter is None:
            return self
        leads = self.null_filter
        return replace(self, cross=leads.cross, omega=leads.omega, null_filter=None)

    def filtered(self, vectors: FloatArray, directions: FloatArray) -> FloatArray:
        """Combinations of the outcomes, under the filters of the nulls in `directions`."""
        if self.null_filter is None:
            return vectors
        weights = self.null_filter.coefficients(directions)[..., :, None] * vectors[..., None, :]
        return weights.reshape(*weights.shape[:-2], -1)

    def covariance(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """The covariance of ``cross @ left`` and ``cross @ right``, for stacks of directions."""
        weights = left[..., :, None] * right[..., None, :]
        size = self.n_instruments
        flat = weights.reshape(-1, self.omega.size // size**2) @ self.omega.reshape(-1, size**2)
        return flat.reshape(*weights.shape[:-2], size, size)

    def variance(self, directions: FloatArray) -> FloatArray:
        """The covariance of ``cross @ direction`` for unit directions, checked to be positive."""
        variance = self.covariance(directions, directions) + RIDGE * np.eye(self.n_instruments)
        require_positive(variance)
        return variance

    def require_support(self, *, on_average: bool = False) -> None:
        """Withhold tests whose moments' covariance is singular or unseen whatever the coefficients.

        A statistic that takes only its trace needs to see it `on_average`.
        """
        size = self.n_instruments
        if self.df_resid <= self.n_endogenous:
            raise NotApplicableError(
                f"{self.nobs} rows are too few for a test with this many instruments."
            )
        if not self.is_robust:
            return
        # Scores sum to about zero, which costs one cluster; with one more the test is trivial.
        if self.n_clusters is not None and self.n_clusters <= size + 1:
            raise NotApplicableError(
                f"{self.n_clusters} clusters cannot support a test of {size} moment conditions; "
                f"it takes at least {size + 2}, and many more to be accurate. Use fewer "
                "instruments or finer clusters."
            )
        spectrum = np.abs(np.linalg.eigvalsh(np.einsum("jjlm->lm", self.omega)))
        if spectrum.min() <= _SINGULAR * spectrum.max():
            raise NotApplicableError(
                "The covariance of the moment conditions is singular, as when an instrument "
                "varies in a single row or cluster. Drop or merge such instruments."
            )
        if (np.mean(self.seen) if on_average else self.seen[0]) < LEAST_SEEN:
            raise NotApplicableError(
                "An instrument varies in so few places that the fit leaves no residual there to "
                f"estimate a variance from. {self.remedy}"
            )


def require_positive(variances: FloatArray) -> None:
    """Withhold a test unless all of a stack of covariance matrices are positive definite."""
    try:
        np.linalg.cholesky(variances)
    except np.linalg.LinAlgError:
        raise NotApplicableError(
            "The estimated covariance of the moment conditions is not positive definite, as can "
            "happen with the uniform kernel or two-way clusters. Use the Bartlett kernel or "
            "one-way clusters."
        ) from None


def solve(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    """Solve a stack of systems with one right-hand side each."""
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def complement(directions: FloatArray) -> FloatArray:
    """Rows that complete each unit direction (N, p) to an orthonormal basis: (N, p - 1, p)."""
    mirror = directions.copy()
    mirror[:, -1] += np.copysign(1.0, mirror[:, -1])
    scaled = mirror / np.abs(mirror[:, -1:])
    return np.eye(directions.shape[1])[:-1] - scaled[:, :-1, None] * mirror[:, None, :]


def reduce(data: Partialled, covariance: Covariance, *, null_imposed: bool) -> Moments:
    """One pass over the rows.

    The covariance is estimated from the outcomes themselves if `null_imposed`, and otherwise from
    their residuals on the instruments.
    """
    instruments, errors = data.instruments, data.outcomes
    nobs, size = instruments.shape
    cross = instruments.T @ errors
    null_imposed = null_imposed and not covariance.corrects_bias
    if not null_imposed:
        errors = errors - instruments @ cross
    effects, shown = covariance.effects, covariance.shown_share(nobs)
    n_params = count_of_parameters(data, covariance, null_imposed=null_imposed)
    limits: dict[str, Any] = {}
    if covariance.is_robust:
        basis = data.controls if null_imposed else data.span
        scores, df = covariance.scores(errors, instruments, basis)
        omega = omega_of(scores, covariance, n_params)
        correction = covariance.factor(nobs, n_params)
        limits = {"df_variance": df, "remedy": covariance.remedy}
        fitted = instruments @ (cross @ data.transform[:, :-1])
        if null_imposed:
            caps = (_cap(instruments, column, covariance) / correction for column in fitted.T)
            limits["cap"] = min(caps, default=math.inf)
        else:
            loadings = basis.T @ instruments
            hidden = np.linalg.eigvalsh(loadings.T @ covariance.hidden(basis) @ loadings)
            limits["seen"] = tuple(1 - hidden[::-1])
            limits["n_effective"] = covariance.effective_counts(fitted).min(initial=math.inf)
    else:
        # Stock and Wright's S divides by n, the classical tests by the degrees of freedom.
        correction = (
            1 / shown if null_imposed else small_sample_factor(nobs, n_params + effects.rank)
        )
        omega = np.multiply.outer(errors.T @ errors * (correction / nobs), np.eye(size))
    return Moments(
        cross=cross,
        omega=omega,
        transform=data.transform,
        nobs=nobs,
        df_resid=nobs - size - data.controls.shape[1] - effects.rank,
        correction=correction,
        is_robust=covariance.is_robust,
        n_clusters=covariance.n_clusters,
        n_nested=effects.n_nested,
        shown_share=shown,
        **limits,
    )


def count_of_parameters(data: Partialled, covariance: Covariance, *, null_imposed: bool) -> int:
    """How many coefficients were fitted to the errors from which a variance is estimated."""
    nobs, size = data.instruments.shape
    count = data.controls.shape[1] + (0 if null_imposed else size)
    return min(count, nobs - covariance.effects.rank - 1)


def omega_of(scores: FloatArray, covariance: Covariance, n_params: int | None = None) -> FloatArray:
    """The covariance of the sums of `scores`, (n, p, l), in the shape of `Moments.omega`."""
    nobs, width, size = scores.shape
    total = covariance.of_sum(scores.reshape(nobs, width * size), n_params=n_params)
    return total.reshape(width, size, width, size).transpose(0, 2, 1, 3).copy()


def _cap(instruments: FloatArray, error: FloatArray, covariance: Covariance) -> float:
    """The AR statistic of an `error` that the instruments fit exactly."""
    sums, variance = instruments.T @ error, covariance.of_sum(instruments * error[:, None])
    statistic = float(sums @ np.linalg.lstsq(variance, sums, rcond=None)[0])
    return statistic if statistic > 0 else math.inf
