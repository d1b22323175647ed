"""Stock and Wright's (2000) S and Kleibergen's (2005) LM tests for nonlinear moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from statsmodels_oiv._checks import check_choice
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.nonlinear.cue import continuously_updated, kurtosis_limit
from statsmodels_oiv.nonlinear.moments import MomentConditions, inverse_root
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.solver import Linearisation, minimise_squares
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.numerics.wold import factor_autocovariances

LABELS = {"s": "Stock-Wright S", "lm": "Kleibergen LM"}
# In standard errors. S is in error by about its square.
_TOLERANCE = 5e-3
_ROUGH_TOLERANCE = 0.1
_MOST_EVALUATIONS = 40
_REWEIGHTINGS = 3


def checked_method(method: str, *, is_fitted: bool = True) -> str:
    """The name of a test, as `LABELS` has it, or ``"wald"``."""
    method = method.lower() if isinstance(method, str) else method
    if method == "clr":
        raise NotApplicableError('The CLR test is for linear models. Use "lm" or "s".')
    if method == "wald" and not is_fitted:
        raise NotApplicableError('A Wald test needs an estimate. Use "lm" or "s", or fit().')
    check_choice("method", method, ("lm", "s", "ar", "wald"))
    return "s" if method == "ar" else method


@dataclass(frozen=True, eq=False)
class Profile:
    """The statistics at a null hypothesis, with the other parameters at their restricted estimate.

    `score` is the standardised efficient score of those tested: its squared length is LM, and it is
    positive where S rises. `converged` tells whether S was minimised, not just lowered.
    """

    s: float
    score: FloatArray
    converged: bool

    def statistic(self, method: str) -> float:
        return self.s if method == "s" else float(self.score @ self.score)


@dataclass(frozen=True, eq=False)
class RobustTests:
    """Tests on some parameters, with the others profiled out by continuously updated GMM.

    The instruments of `conditions` must not be fitted to the residual or its Jacobian. Searches
    begin from `params` and `cov`: an estimate and its covariance, or a guess and None. Under each
    null, an MA filter of `filter_order` is fitted to the residuals; 0 is none.
    """

    conditions: MomentConditions
    params: FloatArray
    cov: FloatArray | None
    timeline: Timeline
    filter_order: int

    def __post_init__(self) -> None:
        clusters, count = self.conditions.covariance.n_clusters, self.conditions.count
        if clusters is not None and clusters <= count + 1:
            raise NotApplicableError(
                f"A test of {count} moment conditions needs more than {count + 1} clusters, but "
                f"there are {clusters}."
            )

    @cached_property
    def whitener(self) -> FloatArray:
        return self.conditions.whitener(self.params)

    def df(self, method: str, n_tested: int) -> int:
        return n_tested + (self.conditions.count - len(self.params) if method == "s" else 0)

    def note(self, n_tested: int) -> str:
        profiled = " Other parameters are profiled out, and taken to be well identified."
        filtered = ", and the residual's MA filter under the null" * bool(self.filter_order)
        is_joint = n_tested == len(self.params)
        return f"It uses the basic instruments{filtered}.{'' if is_joint else profiled}"

    def test(
        self, positions: Sequence[int], method: str, values: FloatArray, null: str
    ) -> HypothesisTest:
        lower, upper = self.conditions.residual.bounds[list(positions)].T
        if (values < lower).any() or (values > upper).any():
            raise ValueError(f"The hypothesis {null} is outside the model's bounds.")
        profile = self.profile(positions, values)
        if profile is None:
            raise NotApplicableError(
                f"There is no test of {null}: the residual is not finite there, or the covariance "
                "of the moments is not positive definite."
            )
        note = self.note(len(positions))
        if not profile.converged:
            note += " The search over them did not converge; its best point is used."
        df, title = self.df(method, len(positions)), f"{LABELS[method]} test"
        return replace(Law(df).test(profile.statistic(method), method=title, null=null), note=note)

    def profile(self, positions: Sequence[int], values: FloatArray) -> Profile | None:
        """The statistics, or None where they are undefined."""
        tested = list(positions)
        free = [i for i in range(len(self.params)) if i not in tested]
        params, converged = self.params.copy(), True
        params[tested] = values
        with np.errstate(all="ignore"):
            if free:
                params = self._under_fixed_weight(params, tested, free)
            conditions = self._whitened(params)
            if conditions is None:
                return None
            if free:
                limit = kurtosis_limit(conditions, params)
                updated = partial(
                    continuously_updated, conditions, positions=free, most_kurtosis=limit
                )
                params, converged = self._minimise(updated, params, free, _TOLERANCE)
            moments, differentiate = continuously_updated(conditions, params, free + tested)
            if not np.isfinite(moments).all():
                return None
            jacobian = differentiate()
        if not np.isfinite(jacobian).all():
            return None
        basis, factor = np.linalg.qr(jacobian)
        score = np.copysign(1.0, factor.diagonal()) * (basis.T @ moments)
        efficient = score[len(free) :]
        if not converged:
            # The score of the other parameters is then not zero, and counts against the null too.
            efficient = efficient * np.linalg.norm(score) / np.linalg.norm(efficient)
        return Profile(float(moments @ moments), efficient, converged)

    def _under_fixed_weight(
        self, null: FloatArray, tested: list[int], free: list[int]
    ) -> FloatArray:
        """A restricted estimate to begin from, as S itself levels off far from its minimum."""
        fixed = partial(self.conditions.weighted, whitener=self.whitener, positions=free)
        residual, predicted = self.conditions.residual, null.copy()
        if self.cov is not None:
            pull = np.linalg.solve(self.cov[np.ix_(tested, tested)], (null - self.params)[tested])
            predicted[free] += self.cov[np.ix_(free, tested)] @ pull
        starts = np.clip(predicted, *residual.bounds.T), null
        lengths = np.nan_to_num([np.linalg.norm(fixed(start)[0]) for start in starts], nan=np.inf)
        params = self._minimise(fixed, starts[np.argmin(lengths)], free, _ROUGH_TOLERANCE)[0]
        # The weight of a mere guess can be far too small, and with it the precision of the search.
        for _ in range(_REWEIGHTINGS if self.cov is None else 0):
            whitener = inverse_root(self.conditions.variance(residual.values(params)))
            if whitener is not None:
                fixed = partial(fixed, whitener=whitener)
                params = self._minimise(fixed, params, free, _ROUGH_TOLERANCE)[0]
        return params

    def _minimise(
        self,
        linearise: Callable[[FloatArray], Linearisation],
        start: FloatArray,
        free: list[int],
        tolerance: float,
    ) -> tuple[FloatArray, bool]:
        """Move the `free` parameters only, and tell whether the tolerance was met."""

        def full(others: FloatArray) -> FloatArray:
            params = start.copy()
            params[free] = others
            return params

        found = minimise_squares(
            lambda others: linearise(full(others)),
            start[free],
            self.conditions.residual.bounds[free],
            tolerance=tolerance,
            most_evaluations=_MOST_EVALUATIONS,
        )
        return full(found.params), found.distance < tolerance

    def _whitened(self, null: FloatArray) -> MomentConditions | None:
        """The conditions with the Wold filter of the residuals at `null`, if there is one.

        A kernel misjudges the variance of MA scores. The filter of the estimate would not cure
        that, as the estimate is inconsistent when identification is weak; that of the null does.
        """
        if not self.filter_order:
            return self.conditions
        errors, timeline = self.conditions.residual.values(null), self.timeline
        if inverse_root(errors.T @ errors) is None:
            return None
        lags = range(self.filter_order + 1)
        autocovariances = np.array([timeline.shift(errors, lag).T @ errors for lag in lags])
        # The spectrum is kept above zero by about its sampling error.
        floor = np.sqrt(self.filter_order / len(errors)) / 2
        phi = factor_autocovariances(autocovariances, floor)[0]
        return replace(self.conditions, filter=BandedFilter(phi, timeline))
