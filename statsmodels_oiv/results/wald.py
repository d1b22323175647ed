"""statsmodels' Wald tests, made independent of units and of the formula engine."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModelResults

from statsmodels_oiv._compat import patsy_engine
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.columns import listed, warn

_FEW_CLUSTERS = 10
# A sum that cancels to this share of its terms has about four correct digits.
_LEAST_REMAINDER = 1e-11


def refusal(name: str, reason: str) -> Any:
    """A method that raises `NotApplicableError`, with `name` put into `reason`."""

    def refuse(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotApplicableError(reason.format(name))

    refuse.__doc__ = reason.format(name)
    return refuse


def check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, as 0.05 is, but it is {alpha!r}.")


def cluster_cautions(counts: tuple[int, ...]) -> list[str]:
    """What to say about a covariance with these numbers of clusters."""
    if not counts or min(counts) >= _FEW_CLUSTERS:
        return []
    return [
        f"There are only {min(counts)} clusters, so clustered standard errors and tests are "
        "unreliable."
    ]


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


class WaldTests(LikelihoodModelResults):
    """A mixin for results that have `cov_type`, and `n_groups` if it is ``"cluster"``."""

    def _constraints(self, r_matrix: Any) -> tuple[FloatArray, FloatArray]:
        names = [str(name) for name in self.model.data.cov_names]
        if isinstance(r_matrix, pd.DataFrame) and sorted(map(str, r_matrix)) == sorted(names):
            r_matrix = r_matrix.rename(columns=str)[names]
        try:
            parsed = patsy.DesignInfo(names).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"Cannot read the restrictions: {getattr(error, 'message', error)}. Give text such "
                f"as '{names[-1]} = 0', or a matrix with a column for each of {listed(names)}."
            ) from None
        return parsed.coefs, parsed.constants

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> FloatArray:
        """Wald intervals with coverage ``1 - alpha``, k x 2. Weak instruments invalidate them.

        `cols` picks rows by position, as in statsmodels 0.14, if the results are not labelled.
        """
        check_alpha(alpha)
        intervals = super().conf_int(alpha=alpha)
        if cols is not None and self.model.data.row_labels is not None:
            raise ValueError("cols is for unlabelled results. Use conf_int().loc[names].")
        return intervals if cols is None else intervals[np.asarray(cols)]

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test each of several linear restrictions; the arguments are statsmodels'."""
        matrix, values = self._constraints(r_matrix)
        combination_variances(matrix, np.asarray(self.cov_params(cov_p=cov_p)))
        with patsy_engine():
            return super().t_test((matrix, values), cov_p=cov_p, use_t=use_t)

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
        if invcov is None:
            # statsmodels' pseudo-inverse would drop the restrictions that have small units.
            covariance = np.asarray(self.cov_params(cov_p=cov_p))
            errors = np.sqrt(np.abs(combination_variances(matrix, covariance)))
            errors[errors == 0] = 1.0
            matrix, values = matrix / errors[:, None], values / errors[:, None]
            if cov_p is None:
                self._check_clusters(matrix)
        with patsy_engine():
            return super().wald_test((matrix, values), cov_p, invcov, use_f, df_constraints, scalar)

    def _check_clusters(self, restrictions: FloatArray) -> None:
        if self.cov_type == "cluster":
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
