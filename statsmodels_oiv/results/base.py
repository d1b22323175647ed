"""What the results of every model share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults

from statsmodels_oiv._checks import as_flag, check_alpha, listed, warn
from statsmodels_oiv._compat import patsy_engine
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.wald_law import WaldLaw
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.results.hypotheses import linear_constraints
from statsmodels_oiv.sample.rows import Rows

# A sum that cancels to this share of its terms has about four correct digits.
_LEAST_REMAINDER = 1e-11
# The entries of `cov_kwds` that have a value for each row.
_BY_ROW = ("groups", "time")
_MOST_SHOWN = 4
ROWS_REMOVED = (
    "This needs the rows of the data, which remove_data() has freed. Ask for it before removing "
    "them, or fit the model again."
)


def combination_variances(matrix: FloatArray, covariance: FloatArray) -> FloatArray:
    """The variance of each row's combination of coefficients, with a warning if it is rounding."""
    variances = np.einsum("ij,ij->i", matrix @ covariance, matrix)
    largest = np.square(matrix) @ covariance.diagonal()
    if (np.abs(variances) < _LEAST_REMAINDER * largest).any():
        warn(
            "The variance of this combination of coefficients is a small difference of large "
            "numbers, and has few or no correct digits. If a regressor lies far from zero, "
            "subtract its mean and fit again.",
            InferenceWarning,
        )
    return variances


class IVModel(Protocol):
    """What any results ask of their model."""

    @property
    def data(self) -> Any:
        """statsmodels' holder of the names and the row labels."""

    def without_rows(self) -> IVModel:
        """Return a copy of the model that holds nothing with a value for each row."""


class AnySample(Protocol):
    """The sample of a linear or of a nonlinear model."""

    @property
    def rows(self) -> Rows: ...


class InstrumentStrength(Protocol):
    """What a table shows of a first stage."""

    @property
    def effective_f(self) -> float: ...

    @property
    def is_weak(self) -> bool: ...


class IVResults(LikelihoodModelResults):
    """The covariance, row labels and Wald tests of any results.

    The tests are statsmodels', made independent of units and of the formula engine.
    """

    model: IVModel
    _names: list[str]
    # The estimate first and the covariance last; None once the data are removed.
    _held: tuple[Any, ...] | None
    # Cached properties with a value for each row, which `remove_data` frees.
    _row_attributes: tuple[str, ...] = ()
    # Those that need the rows and must outlive them, so that it computes them first.
    _lasting: tuple[str, ...] = ()
    _law = WaldLaw()
    # Whether a caution has said that the estimate rests on few rows or clusters.
    _is_thin = False

    def __init_subclass__(cls, **options: Any) -> None:
        """Add the parents' `_row_attributes` and `_lasting` to those that a subclass names."""
        super().__init_subclass__(**options)
        parents = [base for base in cls.__bases__ if issubclass(base, IVResults)]
        by_row = [name for each in (*parents, cls) for name in each._row_attributes]
        lasting = [name for each in (*parents, cls) for name in each._lasting]
        cls._row_attributes = tuple(dict.fromkeys(by_row))
        cls._lasting = tuple(dict.fromkeys(lasting))

    def _adopt(
        self,
        covariance: Covariance,
        use_t: bool | None,
        notes: Iterable[str],
        cautions: Sequence[str],
    ) -> None:
        """Record the `covariance` and the `notes`, and warn of the `cautions`."""
        self.cov_type, self.cov_kwds = covariance.cov_type, covariance.cov_kwds
        for name in _BY_ROW:
            if isinstance(values := self.cov_kwds.get(name), np.ndarray):
                self.cov_kwds[name] = self._sample.rows.as_given(values)
        self.use_t = as_flag("use_t", use_t, default=covariance.uses_t)
        if covariance.df_inference is not None:
            self.df_resid_inference = round(covariance.df_inference * self._law.retained)
        if counts := covariance.cluster_counts:
            self.n_groups = counts if len(counts) > 1 else counts[0]
        cautions = [*cautions, *covariance.cautions]
        for caution in cautions:
            warn(caution, InferenceWarning)
        self._notes = tuple(dict.fromkeys((*notes, *cautions)))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What happened to the data and the estimator: dropped rows, fallbacks, withheld tests."""
        blind = np.flatnonzero(self._law.blind_rows(np.eye(len(self.params))))
        if not blind.size or self._is_thin:
            return self._notes
        names = listed(self._names[j] for j in blind)
        return (*self._notes, self._law.unseen(f"P-values and intervals of {names} are"))

    @property
    def _title(self) -> str:
        """The estimator, in a word or two."""
        return type(self.model).__name__

    @property
    def _instrumented(self) -> BoolArray:
        """The coefficients that have a robust set, and are shown first."""
        return np.zeros(len(self.params), dtype=bool)

    def _instrument_strength(self) -> InstrumentStrength | None:
        return None

    def __repr__(self) -> str:
        order = np.argsort(~self._instrumented, kind="stable")
        params, errors = np.asarray(self.params), np.asarray(self.bse)
        shown = [f"{self._names[j]} {params[j]:.4g} ({errors[j]:.2g})" for j in order[:_MOST_SHOWN]]
        shown += [f"and {len(order) - _MOST_SHOWN} more"] * (len(order) > _MOST_SHOWN)
        facts = f"{self.nobs:,.0f} rows, {self.cov_type} errors"
        return f"<{self._title} results, {facts}: {', '.join(shown)}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _rows(self) -> tuple[Any, ...]:
        if self._held is None:
            raise NotApplicableError(ROWS_REMOVED)
        return self._held

    @property
    def _covariance(self) -> Covariance:
        return self._rows()[-1]

    @property
    def _sample(self) -> AnySample:
        raise NotImplementedError

    def _label_rows(self, values: FloatArray, columns: Sequence[str] | None = None) -> Any:
        """`values` of the rows in use in the user's order, as a pandas object if the input was."""
        index, values = self.model.data.row_labels, self._sample.rows.as_given(values)
        if index is None or values.ndim > 2:
            return values
        return pd.DataFrame(values, index, columns) if values.ndim > 1 else pd.Series(values, index)

    def _frame_of_rows(self, columns: Mapping[str, FloatArray]) -> pd.DataFrame:
        """`columns` of the rows in use as a table, in the user's order."""
        rows = self._sample.rows
        given = {name: rows.as_given(values) for name, values in columns.items()}
        return pd.DataFrame(given, self.model.data.row_labels)

    def _freeze(self) -> None:
        """Compute all that must outlive the rows."""
        for name in self._lasting:
            with suppress(NotApplicableError):
                getattr(self, name)

    def _release(self) -> None:
        """Let go of the rows. A subclass adds what it holds beside its `_row_attributes`."""
        self._law.release()
        self.model = self.model.without_rows()
        self._held = None
        for name in _BY_ROW:
            self.cov_kwds.pop(name, None)
        self.__dict__.update(dict.fromkeys(self._row_attributes))

    def remove_data(self) -> None:
        """Free everything that has a value for each row.

        The summary, tests, confidence sets and `predict` on new data go on working, except new S
        and LM tests of a nonlinear model, which evaluate its residual. Other results of the same
        model are not affected: these results get a copy of it, without its rows.
        """
        if self._held is None:
            return
        self._freeze()
        self._release()

    @property
    def _common_df(self) -> float:
        return getattr(self, "df_resid_inference", getattr(self, "df_resid", np.inf))

    def _row_dfs(self, rows: FloatArray) -> FloatArray:
        """The degrees of freedom of each combination's t ratio; NaN if its test is withheld."""
        dfs = np.where(self._law.blind_rows(rows), np.nan, self._common_df)
        if self._law.varies:
            dfs[dfs > 0] = [self._law.df(row[None]) for row in rows[dfs > 0]]
        return dfs

    @property
    def effective_df(self) -> FloatArray:
        """The degrees of freedom of each t ratio, if `use_t`. Under ``"HAR"`` they differ."""
        return self._row_dfs(np.eye(len(self.params)))

    @cached_property
    def pvalues(self) -> FloatArray:
        """Two-sided p-values of `tvalues`; NaN where the residuals cannot show the variance."""
        lower, dfs = -np.abs(self.tvalues), self.effective_df
        return 2 * (special.stdtr(dfs, lower) if self.use_t else special.ndtr(lower) + 0 * dfs)

    def _intervals(self, positions: list[int], alpha: float) -> FloatArray:
        dfs, level = self._row_dfs(self._restrictions(positions)), 1 - alpha / 2
        critical = special.stdtrit(dfs, level) if self.use_t else special.ndtri(level) + 0 * dfs
        return self.params[positions, None] + np.outer(critical * self.bse[positions], [-1, 1])

    def _restrictions(self, positions: list[int], matrix: FloatArray | None = None) -> FloatArray:
        chosen = np.eye(len(self.params))[positions]
        return chosen if matrix is None else matrix @ chosen

    def _wald(
        self, positions: list[int], values: FloatArray, null: str, matrix: FloatArray | None = None
    ) -> HypothesisTest:
        rows = self._restrictions(positions, matrix)
        self._check_clusters(rows)
        self._law.require_seen(rows)
        test = self.wald_test((rows, values), scalar=True)
        return HypothesisTest(
            float(test.statistic),
            float(test.pvalue),
            len(rows),
            df_denom=test.df_denom if test.distribution == "F" else None,
            distribution=test.distribution,
            method="Wald test",
            null=null,
        )

    def _wald_set(self, position: int, alpha: float) -> ConfidenceSet:
        self._law.require_seen(self._restrictions([position]))
        ends, name = self._intervals([position], alpha)[0], str(self._names[position])
        return ConfidenceSet([tuple(ends)], alpha=alpha, method="Wald", name=name)

    def _constraints(self, r_matrix: Any) -> tuple[FloatArray, FloatArray]:
        names = [str(name) for name in self.model.data.cov_names]
        if isinstance(r_matrix, pd.DataFrame) and sorted(map(str, r_matrix)) == sorted(names):
            r_matrix = r_matrix.rename(columns=str)[names]
        return linear_constraints(r_matrix, names)

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> FloatArray:
        """Wald intervals with coverage ``1 - alpha``, k x 2. Weak instruments invalidate them.

        `cols` picks rows by position, as in statsmodels 0.14, if the results are not labelled.
        """
        check_alpha(alpha)
        intervals = self._intervals(list(range(len(self.params))), alpha)
        if cols is not None and self.model.data.row_labels is not None:
            raise ValueError("cols is for unlabelled results. Use conf_int().loc[names].")
        return intervals if cols is None else intervals[np.asarray(cols)]

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test each of several linear restrictions; the arguments are statsmodels'."""
        matrix, values = self._constraints(r_matrix)
        combination_variances(matrix, np.asarray(self.cov_params(cov_p=cov_p)))
        with patsy_engine():
            test = super().t_test((matrix, values), cov_p=cov_p, use_t=use_t)
        blind = self._law.blind_rows(matrix).reshape(np.shape(test.sd))
        if cov_p is not None or not (blind.any() or self._law.varies):
            return test
        if blind.any():
            warn(self._law.unseen("A test is"), InferenceWarning)
        ratios, errors = (np.where(blind, np.nan, part) for part in (test.statistic, test.sd))
        if test.distribution != "t":
            return ContrastResults(
                effect=test.effect, statistic=ratios, sd=errors, distribution="norm"
            )
        dfs = self._row_dfs(matrix).squeeze()[()] if self._law.varies else test.df_denom
        return ContrastResults(effect=test.effect, t=ratios, sd=errors, df_denom=dfs)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear restrictions jointly; the arguments are statsmodels'."""
        matrix, values = self._constraints(r_matrix)
        is_own = cov_p is None and invcov is None
        if invcov is None:
            # statsmodels' pseudo-inverse would drop the restrictions that have small units.
            covariance = np.asarray(self.cov_params(cov_p=cov_p))
            errors = np.sqrt(np.abs(combination_variances(matrix, covariance)))
            errors[errors == 0] = 1.0
            matrix, values = matrix / errors[:, None], values / errors[:, None]
        if is_own:
            self._check_clusters(matrix)
            if self._law.is_blind(matrix):
                warn(self._law.unseen("Wald's test is"), InferenceWarning)
                invcov, is_own = np.full((len(matrix),) * 2, np.nan), False
        with patsy_engine():
            test = super().wald_test((matrix, values), cov_p, invcov, use_f, df_constraints, scalar)
        if not (is_own and test.distribution == "F" and self._law.is_fixed_smoothing):
            return test
        _, df_denom, scale = Law.hotelling(int(test.df_num), self._law.df(matrix))
        return ContrastResults(F=test.fvalue * scale, df_num=test.df_num, df_denom=df_denom)

    def _check_clusters(self, restrictions: FloatArray) -> None:
        if hasattr(self, "n_groups"):
            clusters = np.min(self.n_groups)
            if len(restrictions) >= clusters and np.linalg.matrix_rank(restrictions) >= clusters:
                raise NotApplicableError(
                    f"{clusters} clusters cannot support a joint test of {len(restrictions)} "
                    "restrictions; there must be more clusters than restrictions."
                )

    def wald_test_terms(self, *args: Any, scalar: bool = True, **kwargs: Any) -> Any:
        """A Wald test for each term of the model; the arguments are statsmodels'."""
        with patsy_engine():
            return super().wald_test_terms(*args, scalar=scalar, **kwargs)

    def t_test_pairwise(self, term_name: str, *args: Any, **kwargs: Any) -> Any:
        """Compare all pairs of levels of a categorical term; the arguments are statsmodels'."""
        if self.model.data.design is None:
            raise NotApplicableError("t_test_pairwise needs the terms of a model from a formula.")
        with patsy_engine():
            return super().t_test_pairwise(term_name, *args, **kwargs)


class Overview(NamedTuple):
    """How a table of several fits introduces one of them."""

    estimator: str
    instrumented: BoolArray  # the coefficients that have a robust set


def overview(results: IVResults) -> Overview:
    return Overview(results._title, results._instrumented)


def instrument_strength(results: IVResults) -> InstrumentStrength | None:
    """Return the first stage for a table, without its warnings, or None if there is none."""
    return results._instrument_strength()
