"""A problem's moments, computed when first needed and kept when its data are dropped."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.bootstrap import BootstrapAR, BootstrapWald, Plan, WildBootstrap
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.moments import Moments, reduce
from statsmodels_oiv.inference.partialling import Partialled, partial_out
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.inference.specification import (
    criterion,
    endogeneity,
    overidentification_test,
    require_overidentified,
)
from statsmodels_oiv.inference.strength import Strength
from statsmodels_oiv.inference.weak_tests import WeakIVTest
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.k_class import KClass

# Each exogenous coefficient takes a pass over the data of its own. Before the data are dropped,
# these are made only if together they cost no more than a second or two.
_MOST_WORK_BEFORE_RELEASE = 2e9
_FEW_CLUSTERS = 20
_CLUSTERS_PER_INSTRUMENT = 3


class Reduction:
    """The gateway from a `LinearProblem` to its tests. Coefficients are named by position."""

    _test_class = WeakIVTest

    def __init__(self, problem: LinearProblem, covariance: Covariance) -> None:
        self.endogenous: list[int] = np.flatnonzero(problem.endogenous).tolist()
        self.n_excluded = problem.excluded.shape[1]
        self.n_clusters = covariance.n_clusters
        self._data: tuple[LinearProblem, Covariance] | None = (problem, covariance)
        self._is_robust, self._can_impose_null = covariance.is_robust, not covariance.corrects_bias
        self._suggests_bootstrap = covariance.for_bootstrap is not None
        self._moments: dict[tuple[int, ...], dict[bool, Moments]] = {}
        self._endogeneity: dict[tuple[int, ...], HypothesisTest] = {}

    @property
    def caution(self) -> str:
        """A warning if there are few clusters for the number of instruments, or else nothing."""
        enough = max(_FEW_CLUSTERS, _CLUSTERS_PER_INSTRUMENT * self.n_excluded)
        if self.n_clusters is None or self.n_clusters >= enough:
            return ""
        return (
            f"{self.n_clusters} clusters are few for {self.n_excluded} excluded instrument(s): "
            "tests that impose the null lose power, unrestricted ones reject too often, and "
            "first-stage statistics are overstated."
            + ' Pass method="ar" and bootstrap=9999.'
            * self._suggests_bootstrap
        )

    def moments(self, *, null_imposed: bool, promoted: tuple[int, ...] = ()) -> Moments:
        """The moments, with the `promoted` controls treated as instrumented regressors."""
        if promoted not in self._moments:
            data, covariance = self._partialled(promoted)
            if not data.instruments.size:
                raise NotApplicableError("The model has no excluded instruments to test.")
            unrestricted = imposed = self._reduce(data, covariance, False)
            if self._can_impose_null:
                imposed = self._reduce(data, covariance, True)
            self._moments[promoted] = {True: imposed, False: unrestricted}
        return self._moments[promoted][null_imposed]

    def test(
        self,
        tested: Sequence[int],
        method: str,
        null_imposed: bool | None,
        matrix: FloatArray | None = None,
    ) -> WeakIVTest:
        """A test of the `tested` coefficients, or of `matrix` times them.

        Robust tests impose the null by default.
        """
        if null_imposed and not self._can_impose_null:
            raise NotApplicableError(
                "This covariance corrects the variance of the unrestricted residuals. Leave out "
                'variance=, or use cov_type="EWC" or "HAC".'
            )
        imposed = self._is_robust if null_imposed is None else null_imposed
        promoted, rows = self._roles(tested, matrix)
        moments = self.moments(null_imposed=imposed, promoted=promoted)
        moments.require_support()
        moments = moments.recombined(_tested_last(rows, moments.transform))
        return self._test_class(moments, len(rows), method, null_imposed=imposed)

    def bootstrap(
        self,
        tested: Sequence[int],
        plan: Plan,
        estimator: KClass | None,
        null_imposed: bool,
        matrix: FloatArray | None = None,
    ) -> WildBootstrap:
        """The bootstrap of Wald's test for an `estimator`, or without one of the AR test."""
        if (covariance := self._rows()[1].for_bootstrap) is None:
            raise NotApplicableError(
                "The wild bootstrap needs independent rows or one-way clusters. Fit with "
                'cov_type="HC1" or "cluster"; for a time series, use "HAR" and no bootstrap.'
            )
        promoted, rows = self._roles(tested, matrix)
        data, effects = self._partialled(promoted)[0], self._rows()[1].effects
        covariance = replace(covariance, effects=effects)
        data = data.recombined(_tested_last(rows, data.transform))
        moments = self._reduce(data, covariance, null_imposed)
        plain = WeakIVTest(moments, len(rows), "ar", null_imposed=null_imposed)
        codes = getattr(covariance, "groups", np.arange(moments.nobs))
        factor = covariance.factor(moments.nobs, data.controls.shape[1] + moments.n_endogenous)
        # Each draw must be demeaned again, unless its weights are constant within the levels.
        oblique: Any = data.oblique and tuple(map(effects.beside, data.oblique))
        data = replace(data, controls=effects.beside(data.controls), oblique=oblique)
        if estimator is None:
            moments.require_support()
            return BootstrapAR(plain, data, codes, plan)
        return BootstrapWald(plain, data, codes, plan, estimator, factor)

    def strength(self) -> Strength:
        self._require_endogenous()
        return Strength(self.moments(null_imposed=False), self.moments(null_imposed=True))

    def endogeneity(self, tested: Sequence[int]) -> HypothesisTest:
        self._require_endogenous()
        key = tuple(sorted(self.endogenous.index(j) for j in tested))
        if key not in self._endogeneity:
            self._endogeneity[key] = endogeneity(*self._partialled(()), list(key))
        return self._endogeneity[key]

    def overidentification(
        self, slopes: FloatArray | None = None, *, minimum: float | None = None
    ) -> HypothesisTest:
        """The test of the `criterion` at `slopes`, or of a GMM estimator's own `minimum`."""
        df = require_overidentified(self.n_excluded, len(self.endogenous))
        moments = self.moments(null_imposed=True)
        moments.require_support()
        statistic = criterion(moments, slopes) if minimum is None else minimum
        return overidentification_test(statistic, df, moments.is_robust, moments.df_variance)

    def prepare_tests(self) -> None:
        """Compute the moments for tests of the endogenous coefficients, and of each other one."""
        problem = self._rows()[0]
        nobs, n_regressors = problem.exog.shape
        controls = np.flatnonzero(~problem.endogenous).tolist()
        width = n_regressors + (len(self.endogenous) + 2) * (self.n_excluded + 1)
        affordable = len(controls) * nobs * width**2 <= _MOST_WORK_BEFORE_RELEASE
        for promoted in [(), *((j,) for j in controls if affordable)]:
            with suppress(NotApplicableError):
                self.moments(null_imposed=True, promoted=promoted)

    def prepare_diagnostics(self) -> None:
        """Compute what the first stage and the specification tests need."""
        with suppress(NotApplicableError):
            self.moments(null_imposed=True)
            self.endogeneity(self.endogenous)

    def release(self) -> None:
        """Drop the data; what has been computed stays."""
        self._data = None

    def _roles(
        self, tested: Sequence[int], matrix: FloatArray | None
    ) -> tuple[tuple[int, ...], FloatArray]:
        """The controls that the test instruments, and its rows over all that is instrumented."""
        promoted = tuple(sorted(set(tested) - set(self.endogenous)))
        rows = np.equal.outer(tested, sorted([*self.endogenous, *promoted])) * 1.0
        return promoted, rows if matrix is None else matrix @ rows

    def _reduce(self, data: Partialled, covariance: Covariance, null_imposed: bool) -> Moments:
        return reduce(data, covariance, null_imposed=null_imposed)

    def _require_endogenous(self) -> None:
        if not self.endogenous:
            raise NotApplicableError(
                "The model has no endogenous regressor: each is in the span of the instruments."
            )

    def _rows(self) -> tuple[LinearProblem, Covariance]:
        if self._data is None:
            raise NotApplicableError(
                "This needs the rows of the data, which remove_data() has freed. Ask for it once "
                "before removing them, and it stays available."
            )
        return self._data

    def _partialled(self, promoted: tuple[int, ...]) -> tuple[Partialled, Covariance]:
        problem, covariance = self._rows()
        return partial_out(promote(problem, promoted)), covariance


def promote(problem: LinearProblem, controls: tuple[int, ...]) -> LinearProblem:
    """Move `controls` to the instrumented regressors, and their instruments to the excluded."""
    if not controls:
        return problem
    endogenous = problem.endogenous.copy()
    endogenous[list(controls)] = True
    moved = endogenous[~problem.endogenous]
    own = problem.control_instruments
    added = problem.exog[:, list(controls)] if own is None else own[:, moved]
    return replace(
        problem,
        endogenous=endogenous,
        excluded=np.column_stack([problem.excluded, added]),
        control_instruments=None if own is None else own[:, ~moved],
    )


def _tested_last(rows: FloatArray, transform: FloatArray) -> FloatArray:
    """Combinations of the regressors, of which the last have ``rows @ params`` as coefficients."""
    count, width = rows.shape
    # Each restriction is solved for the coefficient that it depends on most, whatever the units.
    sized = rows / np.linalg.norm(transform[:, :-1], axis=0)
    sized /= np.abs(sized).max(axis=1, keepdims=True)
    free = np.sort(linalg.qr(sized, mode="r", pivoting=True)[1][count:])
    return np.linalg.solve(np.vstack([np.eye(width)[free], rows]), np.eye(width))
