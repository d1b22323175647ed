"""Remove the controls from a linear problem, and the units from what is left."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.numerics.arrays import FloatArray

# What is left of a column is rounding error when it is this small a share of the original.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class Partialled:
    """A problem without controls, in orthogonal coordinates."""

    # (n, m + 1) orthogonal columns with unit mean square. Times `transform` they give the
    # endogenous regressors and, last, the dependent variable, all net of the controls.
    outcomes: FloatArray
    transform: FloatArray  # (m + 1, m + 1), upper triangular
    instruments: FloatArray  # (n, l); an orthonormal basis of the excluded ones net of controls
    controls: FloatArray  # (n, c); an orthonormal basis of the controls' instruments
    # If the controls are not their own instruments, A and B such that I - A @ B.T removes them.
    oblique: tuple[FloatArray, FloatArray] | None = None

    @property
    def span(self) -> FloatArray:
        """An orthonormal basis of the controls' instruments and the excluded ones."""
        columns = np.hstack([self.controls, self.instruments])
        return columns if self.oblique is None else _qr(columns)[0]

    def recombined(self, combinations: FloatArray) -> Partialled:
        """The same data, with the regressors times the square matrix `combinations`."""
        rotation, transform = recombine(self.transform, combinations)
        return replace(self, outcomes=self.outcomes @ rotation, transform=transform)


def recombine(transform: FloatArray, combinations: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The rotation of the outcomes, and their new `transform`, for combinations of regressors."""
    return np.linalg.qr(np.column_stack([transform[:, :-1] @ combinations, transform[:, -1]]))


def partial_out(problem: LinearProblem) -> Partialled:
    """Profile the controls' coefficients out of `problem`."""
    controls = _qr(problem.exog[:, ~problem.endogenous])[0]
    outcomes = np.column_stack([problem.exog[:, problem.endogenous], problem.endog])
    if problem.control_instruments is None or controls.size == 0:
        basis = dual = controls
    else:
        # The residual maker is I - controls @ dual.T. Its transpose goes on the instruments, so
        # that their products with the errors already allow for the profiled coefficients.
        basis = _qr(problem.control_instruments)[0]
        dual = basis @ np.linalg.pinv(basis.T @ controls).T
    orthonormal, transform = _qr(outcomes - controls @ (dual.T @ outcomes))
    if np.any(np.abs(np.diag(transform)) <= _NEGLIGIBLE * np.linalg.norm(outcomes, axis=0)):
        raise NotApplicableError(
            "The regressors fit the dependent variable exactly, so there is no error to test with."
        )
    excluded = problem.excluded
    instruments = remaining_basis(excluded - dual @ (controls.T @ excluded), excluded)
    if instruments.shape[1] < len(transform) - 1:
        raise NotApplicableError(
            f"Only {instruments.shape[1]} excluded instruments vary apart from the controls, for "
            f"{len(transform) - 1} endogenous regressors. Add instruments."
        )
    root_nobs = np.sqrt(len(outcomes))
    oblique = None if dual is controls else (controls, dual)
    return Partialled(orthonormal * root_nobs, transform / root_nobs, instruments, basis, oblique)


def remaining_basis(residuals: FloatArray, originals: FloatArray) -> FloatArray:
    """An orthonormal basis of `residuals`, without the directions that are only rounding error."""
    if residuals.size == 0:
        return residuals
    norms = np.linalg.norm(originals, axis=0)
    scaled = residuals / np.where(norms > 0, norms, 1.0)
    basis, triangle, _ = linalg.qr(scaled, mode="economic", pivoting=True, check_finite=False)
    return basis[:, : np.count_nonzero(np.abs(np.diag(triangle)) > _NEGLIGIBLE)]


def _qr(columns: FloatArray) -> tuple[FloatArray, FloatArray]:
    if columns.size == 0:
        return columns, np.empty((0, 0))
    return linalg.qr(columns, mode="economic", check_finite=False)
