"""Which combinations of coefficients a covariance can test, and on how many degrees of freedom."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray

if TYPE_CHECKING:
    from statsmodels_oiv.covariance.base import Covariance
    from statsmodels_oiv.covariance.working import WorkingModel

Coordinates = Callable[[], tuple[FloatArray, FloatArray]]

# A test is withheld if the residuals show less than this share of the variance that it needs.
LEAST_SEEN = 0.1


class WaldLaw:
    """What Wald tests need beyond the covariance matrix. Nothing is computed until it is asked for.

    `coordinates` returns an orthonormal basis, and the matrix that takes it to the estimate's
    influence; without them every test is possible. With a `model` for that basis, the degrees of
    freedom depend on what is tested.
    """

    is_fixed_smoothing, remedy = False, ""
    # The share of the degrees of freedom that an estimated weighting matrix has left.
    retained = 1.0

    def __init__(
        self,
        covariance: Covariance | None = None,
        coordinates: Coordinates | None = None,
        model: WorkingModel | None = None,
    ) -> None:
        self._covariance, self._coordinates, self._model = covariance, coordinates, model
        self._is_robust, self.varies = covariance is not None, model is not None
        self._found: dict[bytes, float] = {}
        if covariance is not None:
            self.remedy, self.units = covariance.remedy, covariance.units
            self.is_fixed_smoothing = covariance.is_fixed_smoothing
            self._df = covariance.df_inference or 0

    def __getstate__(self) -> dict[str, Any]:
        # A pickle would name the method that gives the coordinates, so it holds their result.
        shares = {"_shares": self._shares} if self._is_robust else {}
        return {**vars(self), **shares, "_covariance": None, "_coordinates": None}

    @cached_property
    def _shares(self) -> tuple[FloatArray, FloatArray]:
        """The influence in the basis, and the share of the basis's variance that residuals show."""
        assert self._covariance and self._coordinates
        basis, loadings = self._coordinates()
        return loadings, np.eye(len(loadings)) - self._covariance.hidden(basis)

    def blind_rows(self, restrictions: FloatArray) -> BoolArray:
        """Which combinations have a variance that the residuals hardly show."""
        if not self._is_robust:
            return np.zeros(len(restrictions), bool)
        loadings, seen = self._shares
        directions = loadings @ restrictions.T
        return np.sum(directions * (seen @ directions - LEAST_SEEN * directions), axis=0) < 0

    def is_blind(self, restrictions: FloatArray) -> bool:
        """Whether any combination of the `restrictions` has such a variance."""
        if not self._is_robust:
            return False
        directions = self._directions(restrictions)
        shares = np.linalg.eigvalsh(directions.T @ self._shares[1] @ directions)
        return bool((shares < LEAST_SEEN).any())

    def unseen(self, subject: str) -> str:
        return (
            f"{subject} withheld. The fit leaves no residual to estimate the variance from, as "
            f"with a dummy for one or a few {self.units}. {self.remedy}"
        )

    def require_seen(self, restrictions: FloatArray) -> None:
        if self.is_blind(restrictions):
            raise NotApplicableError(self.unseen("Wald's test is"))

    def df(self, restrictions: FloatArray) -> float:
        """The degrees of freedom of the covariance of the `restrictions`, under fixed smoothing."""
        if not self.varies:
            return round(self._df * self.retained)
        largest = np.abs(restrictions).max(axis=1, keepdims=True)
        key = ((restrictions / np.where(largest, largest, 1)).astype(np.float32) + 0).tobytes()
        if key not in self._found:
            if self._model is None:
                raise NotApplicableError(
                    "The degrees of freedom of this test need the rows of the data, which "
                    "remove_data() has freed. Make the test once before removing them."
                )
            directions = self._directions(restrictions)
            self._found[key] = self._model.df(directions) if directions.size else math.inf
        return max(self._found[key] * self.retained, 1.0)

    def df_of_each(self, combinations: FloatArray) -> FloatArray:
        """`df` for each of many `combinations` alone, if it `varies`. They are not remembered."""
        distinct, inverse = np.unique(combinations, axis=0, return_inverse=True)
        if self._model is None:
            return np.array([self.df(row[None]) for row in distinct])[inverse.ravel()]
        if not self._model.can_afford(len(distinct)):
            raise NotApplicableError(
                f"The degrees of freedom of {len(distinct):,} combinations of so many coefficients "
                "would take too long. Ask for a few hundred at a time."
            )
        dfs, is_zero = np.full(len(distinct), math.inf), ~distinct.any(axis=1)
        dfs[~is_zero] = self._model.df_of_each(self._shares[0] @ distinct[~is_zero].T)
        return np.maximum(dfs * self.retained, 1.0)[inverse.ravel()]

    def release(self) -> None:
        """Drop the rows; tests of single coefficients, and those already made, stay available."""
        count = self._shares[0].shape[1] if self._is_robust else 0
        for row in np.eye(count * self.varies):
            self.df(row[None])
        self._covariance = self._coordinates = self._model = None

    def _directions(self, restrictions: FloatArray) -> FloatArray:
        directions = self._shares[0] @ restrictions.T
        lengths = np.linalg.norm(directions, axis=0)
        axes, sizes, _ = np.linalg.svd(directions / np.where(lengths, lengths, 1), False)
        return axes[:, sizes > 1e-12]
