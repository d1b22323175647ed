"""The results of every linear IV model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.regression.linear_model import RegressionResultsWrapper

from statsmodels_oiv._checks import check_alpha, check_choice, listed
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.kinds import KINDS, Request
from statsmodels_oiv.inference.bootstrap import Plan, Seed, WildBootstrap
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.inference.inversion import invert, invert_bootstrap
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.weak_tests import WeakIVTest
from statsmodels_oiv.linear.context import LinearContext
from statsmodels_oiv.linear.estimate import Estimate, TwoStageEstimate
from statsmodels_oiv.linear.first_stage import FirstStage
from statsmodels_oiv.linear.persistence import nearly_integrated
from statsmodels_oiv.linear.plots import (
    Coefficients,
    Curve,
    Limits,
    WaldTest,
    distinct_tests,
    draw_joint_region,
    draw_pvalues,
)
from statsmodels_oiv.linear.regression import RegressionFit
from statsmodels_oiv.linear.summary import (
    Identification,
    IdentificationSummary,
    effects_notes,
    heading_table,
    persistence_note,
    residual_table,
)
from statsmodels_oiv.linear.weak_tests import (
    check_tf_alpha,
    checked_method,
    require_anderson_rubin,
    require_refittable,
    require_tf,
    robust_set,
    robust_test,
    tf_set,
    warn_of_few_clusters,
)
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.k_class import KClass
from statsmodels_oiv.results.base import IVResults
from statsmodels_oiv.results.hypotheses import parse_restrictions, position_of, positions_of
from statsmodels_oiv.results.report import coefficient_table, shown_names, tidy_frame
from statsmodels_oiv.results.summary import EscapedSummary2, IVSummary, Table
from statsmodels_oiv.sample.sample import Sample

if TYPE_CHECKING:
    from statsmodels_oiv.linear.model import LinearIVModel

# Residuals this small, relative to the dependent variable, are rounding error.
_EXACT_FIT = 1e-14
# An estimate is in doubt if it rests on fewer rows, clusters or stretches of time than this.
_FEW_EFFECTIVE = 3


class LinearIVResults(RegressionFit):
    """The results of a linear IV model.

    They have what statsmodels' regression results have, under the covariance that was chosen in
    ``fit``, and tests and confidence sets that are robust to weak instruments. Statistics that
    need a likelihood raise `NotApplicableError`.

    Attributes
    ----------
    params, bse, tvalues, pvalues : ndarray or Series
    cov_type : str
    cov_kwds : dict
        The covariance's options, with their defaults filled in.
    resid, fittedvalues : ndarray or Series
        Those of the structural equation, for the rows in use, with any absorbed effects fitted.
    absorbed : mapping
        The number of levels of each absorbed factor.
    n_singletons : int
        The rows that were left out because they were alone in a level.
    """

    _lasting: tuple[str, ...] = ("_estimator", "_nearly_integrated")
    _shows_residual_diagnostics = False
    n_singletons = 0

    def __init__(
        self,
        model: LinearIVModel,
        estimate: Estimate,
        covariance: Covariance,
        use_t: bool | None = None,
        *,
        context: LinearContext,
    ) -> None:
        self._context = context
        sample, effective = self._sample, self._effective(estimate, covariance)
        covariance = covariance.with_effects(getattr(effective, "sample", sample))
        covariance = covariance.tuned(effective, sample.endogenous)
        super().__init__(model, estimate.params.copy(), effective.normalized_cov)
        self._held = estimate, effective, covariance
        self._names, self._endogenous = sample.exog_names, sample.endogenous
        if sample.absorbed:
            self.absorbed = {name: len(labels) for name, labels in sample.absorbed.labels.items()}
            self.n_singletons = sample.rows.n_singletons
        cautions: tuple[str, ...] = ()
        # As in the sandbox, plain 2SLS leaves its covariance to `scale`, which users may replace.
        if covariance.is_robust or type(effective) is not TwoStageEstimate:
            self.cov_params_default, cautions, self._law = effective.sandwich(covariance)
        if covariance.is_robust and sample.endogenous.any() and not covariance.cautions:
            counts = covariance.effective_counts(effective.weights(sample.endogenous))
            if thin := np.flatnonzero(sample.endogenous)[counts < _FEW_EFFECTIVE].tolist():
                self._is_thin = True
                cautions += (
                    f"What identifies {listed(self._names[j] for j in thin)} lies in very few "
                    f"{covariance.units}, in effect {counts.min():.1f}. Robust tests may be "
                    f"withheld, powerless or wrong. {covariance.remedy}",
                )
        cautions += self._cautions()
        _, exog, endog = sample.blocks
        if np.linalg.norm(endog - exog @ self.params) <= _EXACT_FIT * np.linalg.norm(endog):
            cautions += (
                "The regressors fit the dependent variable exactly, so standard errors and tests "
                "are rounding error.",
            )
        notes = *sample.notes, *effects_notes(self, covariance), *estimate.notes, *effective.notes
        self._adopt(covariance, use_t, notes, cautions)

    def _cautions(self) -> tuple[str, ...]:
        """Further reasons to doubt the covariance."""
        return ()

    def conf_set(
        self,
        name: str | int,
        method: str = "lm",
        alpha: float = 0.05,
        *,
        variance: str | None = None,
        bootstrap: int | None = None,
        seed: Seed = 0,
        bootstrap_weights: str | None = None,
        tails: str = "equal",
    ) -> ConfidenceSet:
        """The values of one coefficient that `weak_iv_test` does not reject.

        The set is found over the whole real line, with no grid. It can be an interval, several,
        two rays, the whole line, or empty.

        Parameters
        ----------
        name : str or int
            Any coefficient, endogenous or not, by name or position.
        method : {"lm", "ar", "clr", "wald", "tf"}
            The test to invert. Only ``"wald"`` needs strong instruments. ``"tf"`` is Lee, McCrary,
            Moreira and Porter's interval for 2SLS with one instrument, at 95% or 99%.
        alpha : float
            One minus the confidence level.
        variance, bootstrap, seed, bootstrap_weights, tails
            As in `weak_iv_test`. A bootstrap keeps its weights at all values, and its set is found
            by a search of the whole line.

        Returns
        -------
        ConfidenceSet

        Raises
        ------
        NotApplicableError
            If the covariance cannot support the test: too few clusters, or not positive.
        """
        check_alpha(alpha)
        plan = Plan.of(bootstrap, seed, bootstrap_weights, tails)
        position = position_of(name, self._names)
        name = str(self._names[position])
        method = checked_method(method, variance, "tf")
        if plan is not None:
            draws = self._bootstrap([position], method, variance, plan)
            return invert_bootstrap(draws, alpha, name, self.params[position], self.bse[position])
        if method in ("wald", "tf"):
            return self._confidence_set(position, method, alpha)
        warn_of_few_clusters(self._test_reduction)
        test = self._weak_test([position], method, variance)
        return robust_set(test, name, alpha, is_warned=self._is_warned)

    def weak_iv_test(
        self,
        hypothesis: Mapping[str | int, float] | str,
        method: str = "lm",
        *,
        variance: str | None = None,
        bootstrap: int | None = None,
        seed: Seed = 0,
        bootstrap_weights: str | None = None,
        tails: str = "equal",
    ) -> HypothesisTest:
        """Test values of coefficients, at the right level however weak the instruments are.

        Parameters
        ----------
        hypothesis : dict or str
            ``{name: value}``, with several entries for a joint test. A name may be a position.
            Or linear restrictions as `f_test` takes them, such as ``"a = b, c = 1"``.
        method : {"lm", "ar", "clr", "wald"}
            Kleibergen's score test (Perron's, if just identified), the Anderson-Rubin test, or the
            conditional likelihood-ratio test. ``"wald"`` is the usual test, for comparison.
        variance : {"null", "unrestricted"}, optional
            Whether the moments' variance comes from the errors under the null, or from what the
            instruments leave of them. By default robust covariances use ``"null"``, and
            ``"nonrobust"`` uses ``"unrestricted"``, which gives the classical tests. Robust
            unrestricted tests reject too often unless the rows, or the clusters, are many.
            ``"HAR"`` corrects them, and has no other form.
        bootstrap : int, optional
            The number of wild bootstrap draws, such as 9999, for independent rows or one-way
            clusters. ``"ar"`` resamples the errors under the null, and its variance is by default
            unrestricted. ``"wald"`` gets the restricted efficient bootstrap, for 2SLS and LIML.
        seed : int, Generator or None
            For the draws. If there are no more distinct draws than `bootstrap`, each is made once.
        bootstrap_weights : {"rademacher", "webb"}, optional
            Signs, or Webb's six values, which are the default with fewer than 10 clusters.
        tails : {"equal", "symmetric"}
            For the bootstrap of one t ratio: twice the smaller tail, or the tail of its size.

        Returns
        -------
        HypothesisTest
            The statistic is on the F scale if its ``distribution`` is F, except the classical CLR,
            and otherwise on the chi-squared scale.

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
        plan = Plan.of(bootstrap, seed, bootstrap_weights, tails)
        restrictions = parse_restrictions(hypothesis, self._names)
        positions, values, null, matrix = restrictions
        method = checked_method(method, variance)
        if plan is not None:
            return self._bootstrap(positions, method, variance, plan, matrix).test(values, null)
        if method == "wald":
            return self._wald(positions, values, null, matrix)
        warn_of_few_clusters(self._test_reduction)
        test = self._weak_test(positions, method, variance, matrix)
        return robust_test(test, restrictions, is_warned=self._is_warned)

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
        warn_of_few_clusters(self._diagnostic_reduction)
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
        warn_of_few_clusters(self._diagnostic_reduction)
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
            positions = positions_of(np.atleast_1d(np.array(names, dtype=object)), self._names)
            if not positions or not set(positions) <= set(reduction.endogenous):
                endogenous = listed(self._names[j] for j in reduction.endogenous) or "none"
                raise ValueError(f"Only endogenous regressors can be tested: {endogenous}.")
        warn_of_few_clusters(reduction)
        return reduction.endogeneity(positions)

    def spec_hausman(self, dof: int | None = None) -> tuple[float, float, int]:
        """Test whether the endogenous regressors are exogenous after all.

        It is `endogeneity_test`. With ``cov_type="nonrobust"`` that equals the sandbox's contrast
        of 2SLS and least squares, which is not valid under other covariances.

        Returns
        -------
        statistic, pvalue, dof
        """
        test = self.endogeneity_test()
        pvalue = stats.chi2.sf(test.statistic, dof) if dof else test.pvalue
        return test.statistic, pvalue, dof or test.df

    def _diagnostic_problem(self) -> tuple[LinearProblem, Covariance] | None:
        """What the first stage and the specification tests work on, if it is another problem."""
        return None

    @cached_property
    def _test_reduction(self) -> Reduction:
        return Reduction(self._rows()[1].problem, self._covariance)

    @cached_property
    def _diagnostic_reduction(self) -> Reduction:
        problem = self._diagnostic_problem()
        return self._test_reduction if problem is None else Reduction(*problem)

    def _first_stage(self) -> FirstStage:
        reduction = self._diagnostic_reduction
        return FirstStage(reduction.strength(), [self._names[j] for j in reduction.endogenous])

    def _instrument_strength(self) -> FirstStage | None:
        return self._first_stage() if self._endogenous.any() else None

    def _overid_test(self) -> HypothesisTest:
        return self._diagnostic_reduction.overidentification()

    def _weak_test(
        self,
        positions: list[int],
        method: str,
        variance: str | None = None,
        matrix: FloatArray | None = None,
    ) -> WeakIVTest:
        null_imposed = None if variance is None else variance == "null"
        return self._test_reduction.test(positions, method, null_imposed, matrix)

    @cached_property
    def _estimator(self) -> KClass | None:
        return self._rows()[1].estimator

    @property
    def _is_warned(self) -> bool:
        """Whether the user has been warned that the fit rests on few rows or clusters."""
        return self._is_thin or bool(self._test_reduction.caution)

    def _bootstrap(
        self,
        positions: list[int],
        method: str,
        variance: str | None,
        plan: Plan,
        matrix: FloatArray | None = None,
    ) -> WildBootstrap:
        reduction = self._test_reduction
        if method == "wald":
            estimator = self._estimator
            require_refittable(estimator)
            self._law.require_seen(self._restrictions(positions, matrix))
        else:
            estimator = None
            require_anderson_rubin(method, reduction)
        return reduction.bootstrap(positions, plan, estimator, variance == "null", matrix)

    def _confidence_set(self, position: int, method: str, alpha: float) -> ConfidenceSet:
        """`conf_set` with its default options, and without the warnings of AR, LM and CLR."""
        name = str(self._names[position])
        if method == "wald":
            return self._wald_set(position, alpha)
        if method == "tf":
            check_tf_alpha(alpha)
            reduction = self._diagnostic_reduction
            require_tf(reduction, self._estimator, self._law, position)
            return tf_set(reduction, name, self.params[position], self.bse[position], alpha)
        return invert(self._weak_test([position], method), alpha, name)

    def plot_pvalues(
        self,
        name: str | int | None = None,
        methods: str | Sequence[str] = ("wald", "ar", "lm", "clr"),
        alpha: float = 0.05,
        *,
        limits: Limits | None = None,
        ax: Any = None,
    ) -> Any:
        """Plot each test's p-value against the value of one coefficient. Needs matplotlib.

        The confidence sets are bars under the curves, and the legend gives them in full. An
        arrowhead marks a set that has more beyond the frame. Tests that coincide share a curve.

        Parameters
        ----------
        name : str or int, optional
            The coefficient; it may be left out if just one is endogenous.
        methods : str or sequence of str
            The tests, as in `conf_set`.
        alpha : float
            One minus the confidence level.
        limits : (float, float), optional
            The values to show. By default, the sets' ends within 25 standard errors.
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        check_alpha(alpha)
        if name is None:
            if self._endogenous.sum() != 1:
                raise ValueError(
                    "Name the coefficient to plot, as there is no single endogenous one."
                )
            name = int(self._endogenous.argmax())
        position = position_of(name, self._names)
        methods = [methods] if isinstance(methods, str) else methods
        if not len(methods):
            raise ValueError('Give at least one method, such as "lm".')
        tests = {}
        for method in map(checked_method, methods):
            # CLR has no known law under fixed smoothing, unless it equals the others.
            if not (method == "clr" and len(methods) > 1 and self._law.is_fixed_smoothing):
                tests[method] = self._plotted_test([position], method)
        curves = [
            Curve(
                method, label, tests[method].pvalues, self._confidence_set(position, method, alpha)
            )
            for method, label in distinct_tests(tests).items()
        ]
        return draw_pvalues(self._coefficients([position]), curves, alpha, limits, ax)

    def plot_joint_region(
        self,
        first: str | int,
        second: str | int,
        method: str = "lm",
        alpha: float = 0.05,
        *,
        limits: tuple[Limits, Limits] | None = None,
        ax: Any = None,
    ) -> Any:
        """Shade the pairs of values that `weak_iv_test` does not reject. Needs matplotlib.

        The Wald ellipse and the estimate are drawn for comparison. Unlike `conf_set`, the picture
        comes from a grid, so it can miss a very thin or distant piece.

        Parameters
        ----------
        first, second : str or int
            The coefficients on the horizontal and the vertical axis, endogenous or not.
        method : {"lm", "ar", "clr", "wald"}
        alpha : float
            One minus the confidence level.
        limits : ((float, float), (float, float)), optional
            The values to show on each axis. By default the frame fits the region, if that ends
            within 25 standard errors of the estimate.
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        check_alpha(alpha)
        positions = positions_of([first, second], self._names)
        method = checked_method(method)
        test = self._plotted_test(positions, method)
        wald = self._plotted_wald(positions)
        return draw_joint_region(
            self._coefficients(positions), method, test, wald, alpha, limits, ax
        )

    def _coefficients(self, positions: list[int]) -> Coefficients:
        names = [str(self._names[j]) for j in positions]
        covariance = self.cov_params()[np.ix_(positions, positions)]
        return Coefficients(names, self.params[positions], covariance)

    def _plotted_test(self, positions: list[int], method: str) -> WaldTest | WeakIVTest:
        if method == "wald":
            return self._plotted_wald(positions)
        warn_of_few_clusters(self._test_reduction)
        return self._weak_test(positions, method)

    def _plotted_wald(self, positions: list[int]) -> WaldTest:
        _, params, covariance = self._coefficients(positions)
        test = self._wald(positions, params, "")
        law = Law(test.df, test.df_denom)
        if self.use_t and self._law.is_fixed_smoothing:
            law = Law.hotelling(test.df, self._law.df(self._restrictions(positions)))
        return WaldTest(params, np.linalg.cholesky(covariance), law)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        sets: str | Sequence[str] | None = None,
    ) -> IVSummary:
        """The coefficients, Wald and weak-instrument intervals, and first-stage strength.

        Parameters
        ----------
        yname : str, optional
        xname : sequence of str, optional
            Names to print in place of the model's.
        title : str, optional
        alpha : float
            One minus the coverage of the intervals.
        sets : str or sequence of str, optional
            The robust sets to show, from ``"lm"``, ``"ar"``, ``"clr"`` and ``"tf"``; ``()``
            computes none. By default LM, and CLR too if the tests have more instruments than
            endogenous regressors. With many endogenous regressors the default leaves out what
            would be slow, and says so.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        check_alpha(alpha)
        names = shown_names(self, xname)
        identification = IdentificationSummary(self._identification(), alpha, names, sets)
        tables = [
            heading_table(self, self._context.method, yname, title),
            coefficient_table(self, names, alpha, df_varies=self._law.varies),
        ]
        if self._shows_residual_diagnostics:
            tables.append(residual_table(self))
        tables += [*identification.tables, *self._summary_tables(alpha, names)]
        notes = [self.cov_kwds["description"], *identification.notes, *self._summary_notes(alpha)]
        if self._nearly_integrated:
            notes.append(persistence_note(self._nearly_integrated))
        return IVSummary(tables, [*notes, *self.notes])

    def _identification(self) -> Identification:
        return Identification(
            endogenous=self._endogenous,
            n_excluded=len(self._excluded_names),
            is_robust=KINDS[self.cov_type].is_robust,
            law=self._law,
            notes=self.notes,
            confidence_set=self._confidence_set,
            weak_test=self._weak_test,
            first_stage=self._first_stage,
            overid_test=self._overid_test,
            test_reduction=lambda: self._test_reduction,
            diagnostic_reduction=lambda: self._diagnostic_reduction,
        )

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> EscapedSummary2:
        """The coefficient table in statsmodels' second style; the arguments are statsmodels'."""
        report = EscapedSummary2()
        report.add_base(self, alpha, float_format, title=title, xname=xname, yname=yname)
        for note in (self.cov_kwds["description"], *self.notes):
            report.add_text(note)
        return report

    def summary_frame(
        self, alpha: float = 0.05, method: str = "lm", *, plain: bool = False
    ) -> pd.DataFrame:
        """A tidy table with a row for each coefficient.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals.
        method : {"lm", "ar", "clr"}
            The test that is inverted for the robust sets of the endogenous regressors.
        plain : bool
            Give the sets as text, so that the table goes to parquet, polars and Excel.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``statistic``, ``pvalue``, the Wald interval as ``ci_lower``
            and ``ci_upper``, ``endogenous``, and ``robust_set``: a `ConfidenceSet`, or None for a
            control or where the set is withheld. ``robust_lower`` and ``robust_upper`` are its
            extremes, infinite if it is unbounded and NaN if it is empty or absent.
        """
        check_choice("method", method, ("lm", "ar", "clr"))
        return tidy_frame(self, alpha, method, self._endogenous, plain=plain)

    @property
    def _instrumented(self) -> BoolArray:
        return self._endogenous

    def _summary_tables(self, alpha: float, names: list[str]) -> list[Table]:
        """Further tables, which follow those on identification."""
        return []

    def _summary_notes(self, alpha: float) -> list[str]:
        """Further notes, unwrapped."""
        return []

    @cached_property
    def _nearly_integrated(self) -> list[str]:
        return nearly_integrated(self._sample, self._residual)

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> LinearIVResults:
        """New results with the same coefficients and another covariance.

        The arguments are those of ``fit``, with the entries of ``cov_kwds`` as keywords.
        """
        covariance = Request.of(cov_type, cov_kwds).on(self._sample.rows, self._context.defaults)
        use_t = self.use_t if use_t is None else use_t
        results = type(self)(self.model, self._estimate, covariance, use_t, context=self._context)
        return cast(LinearIVResults, LinearIVResultsWrapper(results))

    def _parts(self) -> LinearFit:
        return LinearFit(self._sample, *self._rows())

    def _freeze(self) -> None:
        super()._freeze()
        self._test_reduction.prepare_tests()
        self._diagnostic_reduction.prepare_diagnostics()
        self._test_reduction.release()
        self._diagnostic_reduction.release()

    def _release(self) -> None:
        super()._release()
        self._context = self._context.without_rows()


class LinearFit(NamedTuple):
    """What linear results were computed from, for a procedure that joins several of them."""

    sample: Sample
    estimate: Estimate
    effective: Estimate  # the same coefficients, in the form to which the covariance is applied
    covariance: Covariance


def linear_fit(results: LinearIVResults) -> LinearFit:
    """Return the parts of a fit, or raise `NotApplicableError` if its rows have been removed."""
    return results._parts()


class LinearIVResultsWrapper(RegressionResultsWrapper):
    """Labels the output of any linear model whose input was labelled."""

    __repr__ = IVResults.__repr__

    _wrap_attrs: ClassVar[dict[str, Any]] = {
        **RegressionResultsWrapper._wrap_attrs,
        "effective_df": "columns",
    }


populate_wrapper(LinearIVResultsWrapper, LinearIVResults)
