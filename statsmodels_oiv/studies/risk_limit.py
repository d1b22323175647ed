"""The weak-instrument limit laws of Perron's Theorem 4.1 and Proposition 4.2."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.studies.design import Seed


@dataclass(frozen=True, kw_only=True)
class WeakLimit:
    """The limit law of IV with one weak instrument that need not be independent of the errors.

    With ``z`` the instrument net of the controls, ``u`` the structural error and ``v`` the
    first-stage error:

    Parameters
    ----------
    lam : float
        The instrument's strength: the mean of the robust first-stage t statistic.
    rho : float
        The correlation of ``z * u`` and ``z * v``.
    sigma_zu, sigma_zv : float
        Their long-run variances. They scale the estimator's error, and not the t statistic.
    """

    lam: float
    rho: float
    sigma_zu: float = 1.0
    sigma_zv: float = 1.0

    def __post_init__(self) -> None:
        finite = np.isfinite([self.lam, self.sigma_zu, self.sigma_zv]).all()
        if not (finite and abs(self.rho) <= 1 and min(self.sigma_zu, self.sigma_zv) > 0):
            raise ValueError("lam must be finite, rho from -1 to 1, and both variances positive.")

    def sample(self, size: int, seed: Seed = None) -> pd.DataFrame:
        """Draw from the limit law.

        Parameters
        ----------
        size : int
        seed : int, SeedSequence or Generator, optional

        Returns
        -------
        DataFrame
            ``error``, the estimate less the truth; ``t``, its robust t statistic, whose square is
            the Wald statistic; and ``lm``, the LM statistic, which is chi-squared.
        """
        check_count("size", size)
        z_v, noise = np.random.default_rng(seed).standard_normal((2, size))
        z_u = self.rho * z_v + np.sqrt(1 - self.rho**2) * noise
        first_stage = self.lam + z_v
        ratio = z_u / first_stage
        # The residuals hold the estimate's error, so their variance is random in the limit.
        variance = (ratio - self.rho) ** 2 + 1 - self.rho**2
        return pd.DataFrame(
            {
                "error": ratio * np.sqrt(self.sigma_zu / self.sigma_zv),
                "t": z_u * np.sign(first_stage) / np.sqrt(variance),
                "lm": z_u**2,
            }
        )
