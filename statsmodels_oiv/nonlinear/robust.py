"""The S and LM tests and their confidence sets, by the names of the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.linear.identification import IdentificationMixin
from statsmodels_oiv.nonlinear.parameters import parse_range
from statsmodels_oiv.nonlinear.sets import ParameterSearch
from statsmodels_oiv.nonlinear.weak_tests import RobustTests
from statsmodels_oiv.results.wald import check_alpha
from statsmodels_oiv.sample.columns import check_choice


class RobustInference(IdentificationMixin):
    """Inference that does not presume that the parameters are well identified."""

    _tests: RobustTests

    @cached_property
    def _searches(self) -> list[ParameterSearch]:
        return [ParameterSearch(self._tests, position) for position in range(len(self._names))]

    @cached_property
    def _sets(self) -> dict[tuple[Any, ...], ConfidenceSet]:
        return {}

    def conf_set(  # type: ignore[override]
        self,
        name: str | int,
        method: str = "lm",
        alpha: float = 0.05,
        *,
        search_range: tuple[float, float] | None = None,
    ) -> ConfidenceSet:
        """The values of one parameter that `weak_iv_test` does not reject, within a range.

        Parameters
        ----------
        name : str or int
        method : {"lm", "s", "wald"}
            ``"ar"`` is another name for ``"s"``.
        alpha : float
            One minus the confidence level.
        search_range : (float, float), optional
            It is cut to the bounds. The default is 20 standard errors to either side of the
            estimate, less any outer pieces of an LM set that S rejects at the level ``alpha / 50``.

        Returns
        -------
        SearchedSet
            A `ConfidenceSet` with ``search_range`` and ``reaches_edge``. A piece that reaches the
            edge of the range is carried on to the parameter's bound, or to infinity. The Wald
            interval needs no search, and is a plain `ConfidenceSet`.
        """
        check_alpha(alpha)
        (position,) = self._positions([name])
        method = self._checked_method(method, None)
        if method == "wald":
            return self._confidence_set(position, method, alpha, None)
        if search_range is not None:
            search_range = parse_range(search_range, "search_range")
        key = position, method, alpha, search_range
        if key not in self._sets:
            self._sets[key] = self._searches[position].invert(method, alpha, search_range)
        return replace(self._sets[key])

    def weak_iv_test(  # type: ignore[override]
        self, hypothesis: Mapping[str | int, float], method: str = "lm"
    ) -> HypothesisTest:
        """Test values of parameters, at the right level however weakly they are identified.

        The tests use the basic instruments, whatever the method of the fit: an instrument that
        was fitted to the Jacobian is correlated with the errors when identification is weak.

        Parameters
        ----------
        hypothesis : dict
            ``{name: value}``, with several entries for a joint test. A name may be a position.
        method : {"lm", "s", "wald"}
            Kleibergen's (2005) score test, Stock and Wright's (2000) S, also called ``"ar"``, or
            the usual Wald test, for comparison.

        Returns
        -------
        HypothesisTest

        Notes
        -----
        Parameters that the hypothesis leaves out are profiled out by continuously updated GMM.
        That presumes that they are well identified once the others are fixed, so put all the weak
        ones in the hypothesis.
        """
        return super().weak_iv_test(hypothesis, method)

    def _checked_method(self, method: str, variance: str | None) -> str:
        method = method.lower() if isinstance(method, str) else method
        if method == "clr":
            raise NotApplicableError('The CLR test is for linear models. Use "lm" or "s".')
        check_choice("method", method, ("lm", "s", "ar", "wald"))
        return "s" if method == "ar" else method

    def _weak_test(self, positions: list[int], method: str, variance: str | None) -> Any:
        return SimpleNamespace(test=partial(self._tests.test, positions, method))


class UnfittedInference(RobustInference):
    """The tests and sets of a model that has no estimate."""

    def __init__(self, tests: RobustTests) -> None:
        self._tests, self._names = tests, tests.conditions.residual.names

    def _checked_method(self, method: str, variance: str | None) -> str:
        method = super()._checked_method(method, variance)
        if method == "wald":
            raise NotApplicableError('A Wald test needs an estimate. Use "lm" or "s", or fit().')
        return method
