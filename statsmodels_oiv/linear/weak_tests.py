"""From the arguments of ``conf_set`` and ``weak_iv_test`` to the procedure that they ask for."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from statsmodels_oiv._checks import check_choice, warn
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from statsmodels_oiv.inference.bootstrap import Plan, WildBootstrap
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.critical_values import tf_critical_value
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.inversion import invert, invert_bootstrap
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.weak_tests import METHODS
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.k_class import KClass
from statsmodels_oiv.results.hypotheses import Hypothesis

if TYPE_CHECKING:
    from statsmodels_oiv.linear.results import LinearIVResults

Outcome = TypeVar("Outcome", ConfidenceSet, HypothesisTest)

_USUAL_LEVEL = 0.05


def confidence_set(
    results: LinearIVResults,
    position: int,
    method: str,
    alpha: float,
    variance: str | None,
    plan: Plan | None,
) -> ConfidenceSet:
    name, method = str(results._names[position]), checked_method(method, variance, "tf")
    if plan is not None:
        test = _bootstrap(results, [position], method, variance, plan)
        return invert_bootstrap(test, alpha, name, results.params[position], results.bse[position])
    if method == "wald":
        return results._wald_set(position, alpha)
    if method == "tf":
        return _tf_set(results, position, alpha)
    warn_of_few_clusters(results._test_reduction)
    weak = results._weak_test([position], method, variance)
    return _cautioned(results, invert(weak, alpha, name), weak.caution(alpha))


def hypothesis_test(
    results: LinearIVResults,
    hypothesis: Hypothesis,
    method: str,
    variance: str | None,
    plan: Plan | None,
) -> HypothesisTest:
    (positions, values, null, matrix), method = hypothesis, checked_method(method, variance)
    if plan is not None:
        return _bootstrap(results, positions, method, variance, plan, matrix).test(values, null)
    if method == "wald":
        return results._wald(*hypothesis)
    warn_of_few_clusters(results._test_reduction)
    weak = results._weak_test(positions, method, variance, matrix)
    return _cautioned(results, weak.test(values, null), weak.caution(_USUAL_LEVEL))


def checked_method(method: str, variance: str | None = None, *others: str) -> str:
    method = method.lower() if isinstance(method, str) else method
    check_choice("method", method, (*METHODS, "wald", *others))
    if variance is not None:
        check_choice("variance", variance, ("null", "unrestricted"))
        if method not in METHODS:
            raise ValueError('variance= is for the methods "ar", "lm" and "clr".')
    return method


def warn_of_few_clusters(reduction: Reduction) -> None:
    if reduction.caution:
        warn(reduction.caution, InferenceWarning)


def _cautioned(results: LinearIVResults, outcome: Outcome, caution: str) -> Outcome:
    """The `outcome` with any `caution` in its note, and a warning unless the cause has had one."""
    if caution and not (results._is_thin or results._test_reduction.caution):
        warn(caution, InferenceWarning)
    return replace(outcome, note=f"{outcome.note} {caution}".strip())


def _bootstrap(
    results: LinearIVResults,
    positions: list[int],
    method: str,
    variance: str | None,
    plan: Plan,
    matrix: FloatArray | None = None,
) -> WildBootstrap:
    reduction, estimator = results._test_reduction, None
    if method == "wald":
        estimator = results._estimator
        if estimator is None or not (estimator.is_liml or estimator == KClass()):
            raise NotApplicableError(
                "The bootstrap of Wald's test refits 2SLS, LIML or Fuller's estimator, and this "
                'is none of them. Use method="ar", or IV2SLS.'
            )
        results._law.require_seen(results._restrictions(positions, matrix))
    elif method == "tf" or (method != "ar" and reduction.n_excluded > len(reduction.endogenous)):
        raise NotApplicableError(f'There is no bootstrap of {method!r}. Use method="ar".')
    return reduction.bootstrap(positions, plan, estimator, variance == "null", matrix)


def _tf_set(results: LinearIVResults, position: int, alpha: float) -> ConfidenceSet:
    if not np.isclose(alpha, [0.05, 0.01]).any():
        raise ValueError(f'method="tf" is for alpha=0.05 or 0.01, not {alpha!r}. Use "ar".')
    reduction, estimator = results._diagnostic_reduction, results._estimator
    is_two_stage = estimator is not None and np.isclose(estimator.kappa, not estimator.is_liml)
    if not is_two_stage or reduction.endogenous != [position] or reduction.n_excluded != 1:
        raise NotApplicableError(
            "The tF interval is for the one endogenous coefficient of 2SLS with one excluded "
            'instrument. Use method="ar" or "lm".'
        )
    if results._law.is_fixed_smoothing:
        raise NotApplicableError(
            'The tF interval takes the variances as known. With this covariance use method="ar".'
        )
    warn_of_few_clusters(reduction)
    strength = reduction.strength().effective_f()
    critical = tf_critical_value(strength, round(alpha, 2))
    ends = results.params[position] + critical * results.bse[position] * np.array([-1, 1])
    note = f"The critical value is {critical:.3f}, at a first-stage F of {strength:.2f}."
    name = str(results._names[position])
    return ConfidenceSet([tuple(ends)], alpha=alpha, method="tF", name=name, note=note)
