"""The procedures behind ``conf_set`` and ``weak_iv_test``, with their checks and warnings."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from statsmodels_oiv._checks import check_choice, warn
from statsmodels_oiv.covariance.wald_law import WaldLaw
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.critical_values import tf_critical_value
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.inversion import invert
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.weak_tests import METHODS, WeakIVTest
from statsmodels_oiv.numerics.k_class import KClass
from statsmodels_oiv.results.hypotheses import Hypothesis

Outcome = TypeVar("Outcome", ConfidenceSet, HypothesisTest)

_USUAL_LEVEL = 0.05


def robust_set(test: WeakIVTest, name: str, alpha: float, *, is_warned: bool) -> ConfidenceSet:
    """Invert the `test`. `is_warned` says that the user has heard of few rows or clusters."""
    return _cautioned(invert(test, alpha, name), test.caution(alpha), is_warned)


def robust_test(test: WeakIVTest, hypothesis: Hypothesis, *, is_warned: bool) -> HypothesisTest:
    """Apply the `test` to the `hypothesis`. `is_warned` is as in `robust_set`."""
    _, values, null, _ = hypothesis
    return _cautioned(test.test(values, null), test.caution(_USUAL_LEVEL), is_warned)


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


def _cautioned(outcome: Outcome, caution: str, is_warned: bool) -> Outcome:
    """The `outcome` with any `caution` in its note, and a warning unless the cause has had one."""
    if caution and not is_warned:
        warn(caution, InferenceWarning)
    return replace(outcome, note=f"{outcome.note} {caution}".strip())


def require_refittable(estimator: KClass | None) -> None:
    """Refuse the bootstrap of Wald's test for an estimator that it cannot refit."""
    if estimator is None or not (estimator.is_liml or estimator == KClass()):
        raise NotApplicableError(
            "The bootstrap of Wald's test refits 2SLS, LIML or Fuller's estimator, and this "
            'is none of them. Use method="ar", or IV2SLS.'
        )


def require_anderson_rubin(method: str, reduction: Reduction) -> None:
    """Refuse the bootstrap of a robust test that is not AR, and does not coincide with it."""
    if method == "tf" or (method != "ar" and reduction.n_excluded > len(reduction.endogenous)):
        raise NotApplicableError(f'There is no bootstrap of {method!r}. Use method="ar".')


def require_tf(reduction: Reduction, estimator: KClass | None, law: WaldLaw, position: int) -> None:
    """Refuse the tF interval outside the case for which its critical values hold."""
    is_two_stage = estimator is not None and np.isclose(estimator.kappa, not estimator.is_liml)
    if not is_two_stage or reduction.endogenous != [position] or reduction.n_excluded != 1:
        raise NotApplicableError(
            "The tF interval is for the one endogenous coefficient of 2SLS with one excluded "
            'instrument. Use method="ar" or "lm".'
        )
    if law.is_fixed_smoothing:
        raise NotApplicableError(
            'The tF interval takes the variances as known. With this covariance use method="ar".'
        )


def check_tf_alpha(alpha: float) -> None:
    if not np.isclose(alpha, [0.05, 0.01]).any():
        raise ValueError(f'method="tf" is for alpha=0.05 or 0.01, not {alpha!r}. Use "ar".')


def tf_set(
    reduction: Reduction, name: str, coef: float, std_err: float, alpha: float
) -> ConfidenceSet:
    """Return the t interval whose critical value depends on the first-stage F."""
    warn_of_few_clusters(reduction)
    strength = reduction.strength().effective_f()
    critical = tf_critical_value(strength, round(alpha, 2))
    ends = coef + critical * std_err * np.array([-1, 1])
    note = f"The critical value is {critical:.3f}, at a first-stage F of {strength:.2f}."
    return ConfidenceSet([tuple(ends)], alpha=alpha, method="tF", name=name, note=note)
