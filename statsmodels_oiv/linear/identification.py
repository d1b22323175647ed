"""Weak-instrument tests, confidence sets and diagnostics, as methods of the linear results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from statsmodels_oiv.exceptions import InferenceWarning
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.inversion import invert
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.weak_tests import METHODS, WeakIVTest
from statsmodels_oiv.linear.first_stage import FirstStage
from statsmodels_oiv.linear.summary import IdentificationSummary
from statsmodels_oiv.nonlinear.parameters import position_of
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.covariance.kernel import ScoreCovariance
from statsmodels_oiv.results.wald import check_alpha
from statsmodels_oiv.sample.columns import check_choice, listed, warn

_VARIANCES = ("null", "unrestricted")


class IdentificationMixin:
    """Inference that does not presume strong instruments."""

    _names: list[str]
    _endogenous: BoolArray
    conf_int: Callable[..., Any]
    wald_test: Callable[..., Any]

    def _test_problem(self) -> tuple[LinearProblem, ScoreCovariance]:
        """What tests and sets work on."""
        raise NotImplementedError

    def _diagnostic_problem(self) -> tuple[LinearProblem, ScoreCovariance] | None:
        """What the first stage and the specification tests work on, if it is another problem."""
        return None

    @cached_property
    def _test_reduction(self) -> Reduction:
        return Reduction(*self._test_problem())

    @cached_property
    def _diagnostic_reduction(self) -> Reduction:
        problem = self._diagnostic_problem()
        return self._test_reduction if problem is None else Reduction(*problem)

    def _reduce_for_removal(self) -> None:
        self._test_reduction.prepare_tests()
        self._diagnostic_reduction.prepare_diagnostics()
        self._test_reduction.release()
        self._diagnostic_reduction.release()

    def conf_set(
        self,
        name: str | int,
        method: str = "lm",
        alpha: float = 0.05,
        *,
        variance: str | None = None,
    ) -> ConfidenceSet:
        """The values of one coefficient that `weak_iv_test` does not reject.

        The set is found over the whole real line, with no grid. It can be an interval, several,
        two rays, the whole line, or empty.

        Parameters
        ----------
        name : str or int
            Any coefficient, endogenous or not, by name or position.
        method : {"lm", "ar", "clr", "wald"}
            The test to invert. Only ``"wald"`` needs strong instruments.
        alpha : float
            One minus the confidence level.
        variance : {"null", "unrestricted"}, optional
            As in `weak_iv_test`.

        Returns
        -------
        ConfidenceSet

        Raises
        ------
        NotApplicableError
            If the covariance cannot support the test: too few clusters, or not positive.
        """
        check_alpha(alpha)
        (position,) = self._positions([name])
        return self._confidence_set(
            position, self._checked_method(method, variance), alpha, variance
        )

    def weak_iv_test(
        self,
        hypothesis: Mapping[str | int, float],
        method: str = "lm",
        *,
        variance: str | None = None,
    ) -> HypothesisTest:
        """Test values of coefficients, at the right level however weak the instruments are.

        Parameters
        ----------
        hypothesis : dict
            ``{name: value}``, with several entries for a joint test. A name may be a position.
        method : {"lm", "ar", "clr", "wald"}
            Kleibergen's score test (Perron's, if just identified), the Anderson-Rubin test, or the
            conditional likelihood-ratio test. ``"wald"`` is the usual test, for comparison.
        variance : {"null", "unrestricted"}, optional
            Whether the moments' variance comes from the errors under the null, or from what the
            instruments leave of them. By default robust covariances use ``"null"``, and
            ``"nonrobust"`` uses ``"unrestricted"``, which gives the classical tests. Robust
            unrestricted tests reject too often unless the rows, or the clusters, are many.

        Returns
        -------
        HypothesisTest
            The classical AR statistic is on the F scale, all others on the chi-squared scale.

        Raises
        ------
        NotApplicableError
            If the covariance cannot support the test: too few clusters, or not positive.

        Notes
        -----
        Endogenous coefficients that the hypothesis leaves out may be weakly identified too. Under
        ``"nonrobust"`` the subvector AR test then serves, or the subvector CLR test of one
        coefficient; otherwise the projection of the joint AR test, which is conservative. The
        result's ``method`` and ``note`` say which.
        """
        if not hasattr(hypothesis, "items") or not len(hypothesis):
            raise TypeError(f"Give the hypothesis as a dict, such as {{{self._names[-1]!r}: 0}}.")
        names, given = zip(*hypothesis.items(), strict=True)
        positions, values = self._positions(names), np.array(given, dtype=float)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError(f"Each null value must be one finite number, but got {list(given)}.")
        null = ", ".join(
            f"{self._names[j]} = {v:g}" for j, v in zip(positions, values, strict=True)
        )
        method = self._checked_method(method, variance)
        if method == "wald":
            return self._wald(positions, values, null)
        return self._weak_test(positions, method, variance).test(values, null)

    def first_stage(self) -> FirstStage:
        """The strength of the instruments, with a verdict in words.

        Returns
        -------
        FirstStage

        Raises
        ------
        NotApplicableError
            If no regressor is endogenous.
        """
        _warn_of_few_clusters(self._diagnostic_reduction)
        return self._first_stage()

    def overid_test(self) -> HypothesisTest:
        """Test the overidentifying restrictions: Sargan's test, or Hansen's J if robust.

        It presumes that the coefficients are well identified.

        Returns
        -------
        HypothesisTest

        Raises
        ------
        NotApplicableError
            If the model is just identified, or the covariance cannot support the test.
        """
        _warn_of_few_clusters(self._diagnostic_reduction)
        return self._overid_test()

    def endogeneity_test(
        self, names: str | int | Sequence[str | int] | None = None
    ) -> HypothesisTest:
        """The Durbin-Wu-Hausman test that endogenous regressors could be treated as exogenous.

        Parameters
        ----------
        names : str, int or a sequence of them, optional
            The regressors to test; all endogenous ones by default.

        Returns
        -------
        HypothesisTest

        Raises
        ------
        NotApplicableError
            If no regressor is endogenous, or the covariance cannot support the test.
        """
        reduction = self._diagnostic_reduction
        positions = reduction.endogenous
        if names is not None:
            positions = self._positions(np.atleast_1d(np.array(names, dtype=object)))
            if not positions or not set(positions) <= set(reduction.endogenous):
                endogenous = listed(self._names[j] for j in reduction.endogenous) or "none"
                raise ValueError(f"Only endogenous regressors can be tested: {endogenous}.")
        _warn_of_few_clusters(reduction)
        return reduction.endogeneity(positions)

    def _weak_iv_pvalues(
        self, names: Sequence[str | int], values: FloatArray, method: str = "lm"
    ) -> FloatArray:
        """The p-values of `weak_iv_test` at many null values, shaped ``(..., len(names))``."""
        check_choice("method", method, METHODS)
        test = self._weak_test(self._positions(names), method, None)
        values = np.asarray(values, dtype=float)
        return test.pvalues(values.reshape(-1, len(names))).reshape(values.shape[:-1])

    def _identification_summary(self, alpha: float, names: Sequence[str]) -> IdentificationSummary:
        return IdentificationSummary(self, alpha, names)

    def _first_stage(self) -> FirstStage:
        reduction = self._diagnostic_reduction
        return FirstStage(reduction.strength(), [self._names[j] for j in reduction.endogenous])

    def _overid_test(self) -> HypothesisTest:
        return self._diagnostic_reduction.overidentification()

    def _confidence_set(
        self, position: int, method: str, alpha: float, variance: str | None
    ) -> ConfidenceSet:
        name = str(self._names[position])
        if method == "wald":
            ends = np.asarray(self.conf_int(alpha))[position]
            return ConfidenceSet([tuple(ends)], alpha=alpha, method="Wald", name=name)
        return invert(self._weak_test([position], method, variance), alpha, name)

    def _weak_test(self, positions: list[int], method: str, variance: str | None) -> WeakIVTest:
        null_imposed = None if variance is None else variance == "null"
        return self._test_reduction.test(positions, method, null_imposed)

    def _wald(self, positions: list[int], values: FloatArray, null: str) -> HypothesisTest:
        test = self.wald_test((np.eye(len(self._names))[positions], values), scalar=True)
        return HypothesisTest(
            float(test.statistic),
            float(test.pvalue),
            len(positions),
            df_denom=int(test.df_denom) if test.distribution == "F" else None,
            distribution=test.distribution,
            method="Wald test",
            null=null,
        )

    def _checked_method(self, method: str, variance: str | None) -> str:
        """The checked name of a test that is about to be made."""
        method = method.lower() if isinstance(method, str) else method
        check_choice("method", method, (*METHODS, "wald"))
        if variance is not None:
            check_choice("variance", variance, _VARIANCES)
            if method == "wald":
                raise ValueError('variance= is for the methods "ar", "lm" and "clr".')
        if method != "wald":
            _warn_of_few_clusters(self._test_reduction)
        return method

    def _positions(self, names: Iterable[Any]) -> list[int]:
        positions = [position_of(name, self._names) for name in names]
        if len(set(positions)) < len(positions):
            raise ValueError("A coefficient is named twice.")
        return positions


def _warn_of_few_clusters(reduction: Reduction) -> None:
    if reduction.caution:
        warn(reduction.caution, InferenceWarning)
