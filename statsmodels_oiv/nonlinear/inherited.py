"""The methods of statsmodels' GMM model, corrected or refused."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.sandbox.regression import gmm

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.nonlinear.inputs import NonlinearSample
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.wald import refusal

_BY_FIT = (
    "{} does not apply: fit() chooses the weights and the solver. See its method and cov_type."
)


class InheritedGMM(gmm.GMM):
    """The sandbox's interface. Its moments are the residuals times the basic instruments."""

    _held: NonlinearSample | None

    fitgmm = refusal("fitgmm", _BY_FIT)
    fitgmm_cu = refusal("fitgmm_cu", _BY_FIT)
    fititer = refusal("fititer", _BY_FIT)
    calc_weightmatrix = refusal("calc_weightmatrix", _BY_FIT)
    start_weights = refusal("start_weights", _BY_FIT)
    gmmobjective_cu = refusal("gmmobjective_cu", _BY_FIT)
    score_cu = refusal("score_cu", _BY_FIT)
    set_param_names = refusal(
        "set_param_names", "{} does not apply: pass param_names to the model."
    )
    predict = refusal(
        "predict", "{} does not apply: a residual function has no outcome to predict."
    )

    @property
    def _sample(self) -> NonlinearSample:
        if self._held is None:
            raise NotApplicableError(
                "This needs the rows of the data, which remove_data() has freed. Ask for it before "
                "removing them, or fit the model again."
            )
        return self._held

    def get_error(self, params: Any) -> FloatArray:
        """The residuals of the rows in use: (n,), or (n, s) for a system."""
        values = self._sample.residual.values(params)
        return values[:, 0] if values.shape[1] == 1 else values

    def momcond(self, params: Any) -> FloatArray:
        """Each equation's residual times each basic instrument, (n, s * l)."""
        values = self._sample.residual.values(params)
        return (values[:, :, None] * self.instrument[:, None, :]).reshape(len(values), -1)

    def gradient_momcond(
        self, params: Any, epsilon: float | None = None, centered: bool = True
    ) -> FloatArray:
        """The Jacobian of `momcond_mean`. Steps are chosen automatically, whatever `epsilon`."""
        residual, params = self._sample.residual, np.asarray(params, dtype=float)
        score = residual.score(params, residual.values(params))
        return -np.einsum("tsk,tl->slk", score, self.instrument).reshape(-1, len(params)) / len(
            score
        )

    def score(
        self, params: Any, weights: FloatArray, epsilon: float | None = None, centered: bool = True
    ) -> FloatArray:
        """The gradient of `gmmobjective`."""
        return self.momcond_mean(params) @ (weights + weights.T) @ self.gradient_momcond(params)
