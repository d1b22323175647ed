"""Which combinations of coefficients a covariance can test, and on how many degrees of freedom."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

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
    """What Wald tests need beyond the covariance matrix: for this class, nothing."""

    is_fixed_smoothing = varies = False
    remedy = units = ""
    # The share of the degrees of freedom that an estimated weighting matrix has left.
    retained = 1.0

    def blind_rows(self, restrictions: FloatArray) -> BoolArray:
        """Which combinations have a variance that the residuals hardly show."""
        return np.zeros(len(restrictions), bool)

    def is_blind(self, restrictions: FloatArray) -> bool:
        """Whether any combination of the `restrictions` has such a variance."""
        return False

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
        return math.inf

    def release(self) -> None:
        """Drop the rows; tests of single coefficients, and those already made, stay available."""


class RobustLaw(WaldLaw):
    """That of a robust covariance. Nothing is computed until it is asked for.

    `coordinates` returns an orthonormal basis, and the matrix that takes it to the estimate's
    influence. With a `model` for that basis, the degrees of freedom depend on what is tested.
    """

    def __init__(
        self, covariance: Covariance, coordinates: Coordinates, model: WorkingModel | None = None
    ) -> None:
        self.remedy, self.units = covariance.remedy, covariance.units
        self.is_fixed_smoothing, self.varies = covariance.is_fixed_smoothing, model is not None
        self._df = covariance.df_inference or 0
        self._rows = [(covariance, coordinates, model)]
        self._found: dict[bytes, float] = {}

    @cached_property
    def _shares(self) -> tuple[FloatArray, FloatArray]:
        """The influence in the basis, and the share of the basis's variance that residuals show."""
        covariance, coordinates, _ = self._rows[0]
        basis, loadings = coordinates()
        return loadings, np.eye(len(loadings)) - covariance.hidden(basis)

    def blind_rows(self, restrictions: FloatArray) -> BoolArray:
        loadings, seen = self._shares
        directions = loadings @ restrictions.T
        return np.sum(directions * (seen @ directions - LEAST_SEEN * directions), axis=0) < 0

    def is_blind(self, restrictions: FloatArray) -> bool:
        directions = self._directions(restrictions)
        shares = np.linalg.eigvalsh(directions.T @ self._shares[1] @ directions)
        return bool((shares < LEAST_SEEN).any())

    def df(self, restrictions: FloatArray) -> float:
        if not self.varies:
            return round(self._df * self.retained)
        largest = np.abs(restrictions).max(axis=1, keepdims=True)
        key = ((restrictions / np.where(largest, largest, 1)).astype(np.float32) + 0).tobytes()
        if key not in self._found:
            if not self._rows or (model := self._rows[0][2]) is None:
                raise NotApplicableError(
                    "The degrees of freedom of this test need the rows of the data, which "
                    "remove_data() has freed. Make the test once before removing them."
                )
            directions = self._directions(restrictions)
            self._found[key] = model.df(directions) if directions.size else math.inf
        return max(self._found[key] * self.retained, 1.0)

    def release(self) -> None:
        count = self._shares[0].shape[1]
        for row in np.eye(count) if self.varies else ():
            self.df(row[None])
        self._rows = []

    def _directions(self, restrictions: FloatArray) -> FloatArray:
        directions = self._shares[0] @ restrictions.T
        lengths = np.linalg.norm(directions, axis=0)
        axes, sizes, _ = np.linalg.svd(directions / np.where(lengths, lengths, 1), False)
        return axes[:, sizes > 1e-12]
