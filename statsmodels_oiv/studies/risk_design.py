"""The GARCH-in-mean process of Perron's section 5, and the limit laws of his section 4."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import comb

from statsmodels_oiv._checks import check_choice, check_count
from statsmodels_oiv.linear.model import LinearIVModel
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.risk.model import RiskIV
from statsmodels_oiv.studies.design import Design, Seed
from statsmodels_oiv.studies.processes import garch_variance, unit_shocks

_BURN_IN = 50
# Perron's Table 2: gamma, delta, omega, alpha, beta, df, nobs.
_EXPERIMENTS = {
    "I": (-0.009, 6.676, 1.44e-4, 0.066, 0.855, None, 400),
    "II": (0.059, -65.661, 8.42e-4, 0.061, 0.0, None, 250),
    "III": (0.001, 48.722, 1.70e-7, 0.312, 0.680, None, 150),
    "IV": (-0.012, 8.444, 2.03e-4, 0.064, 0.821, 7.425, 400),
    "V": (0.109, -115.349, 8.91e-4, 0.043, 0.0, 5.570, 250),
    "VI": (0.0005, 36.265, 2.03e-7, 0.330, 0.651, 4.051, 150),
}


@dataclass(frozen=True, kw_only=True)
class WeakLimit:
    """The limit law of IV with one weak instrument that need not be independent of the errors.

    It is that of Perron's Theorem 4.1 and Proposition 4.2. With ``z`` the instrument net of the
    controls, ``u`` the structural error and ``v`` the first-stage error:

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


@dataclass(frozen=True, kw_only=True)
class GarchInMean(Design):
    """``y = gamma + delta * h + e`` with ``h[t] = omega + alpha * e[t-1]**2 + beta * h[t-1]``.

    A sample has the columns ``y``, ``shock`` (e) and ``variance`` (h). As in the paper, the
    variance starts at its mean 50 periods before the sample. The defaults are experiment I.

    Parameters
    ----------
    gamma, delta, omega, alpha, beta : float
    df : float, optional
        The degrees of freedom of t innovations, scaled to variance one; by default they are normal.
    nobs : int
        The sample size for `weak_limit`, and the one that the paper uses.
    """

    gamma: float = -0.009
    delta: float = 6.676
    omega: float = 1.44e-4
    alpha: float = 0.066
    beta: float = 0.855
    df: float | None = None
    nobs: int = 400

    def __post_init__(self) -> None:
        if not (self.omega > 0 and min(self.alpha, self.beta) >= 0 and self.alpha + self.beta < 1):
            raise ValueError("The variance needs omega > 0, alpha, beta >= 0 and alpha + beta < 1.")
        if self.df is not None and not self.df > 2:
            raise ValueError(f"df must exceed 2 for the variance to exist; got {self.df!r}.")

    @classmethod
    def experiment(cls, name: str) -> GarchInMean:
        """One of the paper's settings, ``"I"`` to ``"VI"``."""
        check_choice("experiment", name, _EXPERIMENTS)
        gamma, delta, omega, alpha, beta, df, nobs = _EXPERIMENTS[name]
        return cls(gamma=gamma, delta=delta, omega=omega, alpha=alpha, beta=beta, df=df, nobs=nobs)

    @property
    def truth(self) -> dict[str, float]:
        return {"const": self.gamma, "risk": self.delta}

    @property
    def first_stage_rsquared(self) -> float:
        """The population R-squared of the squared shock on the variance."""
        mean, second = self._variance_moments(2)[1:]
        return float((second - mean**2) / (self._shock_moments(2)[2] * second - mean**2))

    def weak_limit(self) -> WeakLimit:
        """The limit law of the infeasible estimator, with its nuisance parameters at `nobs`.

        Raises
        ------
        ValueError
            If the variance is constant or has no fourth moment.
        """
        if self.alpha == 0:
            raise ValueError("With alpha = 0 the variance is constant, and there is no instrument.")
        _, m1, m2, m3, m4 = self._variance_moments(4)
        sigma_zv = (self._shock_moments(2)[2] - 1) * (m4 - 2 * m1 * m3 + m1**2 * m2)
        # The paper's terms in the innovations' skewness vanish: both laws are symmetric.
        sigma_zu = self.delta**2 * sigma_zv + m3 - 2 * m1 * m2 + m1**3
        return WeakLimit(
            lam=float(np.sqrt(self.nobs / sigma_zv) * (m2 - m1**2)),
            rho=float(-self.delta * np.sqrt(sigma_zv / sigma_zu)),
            sigma_zu=float(sigma_zu),
            sigma_zv=float(sigma_zv),
        )

    def _shock_moments(self, order: int) -> FloatArray:
        """The innovation's moments of order 0, 2, ..., 2 * `order`."""
        steps = np.arange(1, order + 1)
        factors = 2.0 * steps - 1
        if self.df is not None:
            if self.df <= 2 * order:
                raise ValueError(
                    f"With df={self.df} the shocks have no moment of order {2 * order}."
                )
            factors *= (self.df - 2) / (self.df - 2 * steps)
        return np.cumprod([1.0, *factors])

    def _variance_moments(self, order: int) -> FloatArray:
        """``E[h**j]`` for j = 0..`order`, from ``h' = omega + (alpha z**2 + beta) h``."""
        shocks = self._shock_moments(order)
        growth, moments = np.ones((2, order + 1))
        for power in range(1, order + 1):
            j = np.arange(power + 1)
            weights = comb(power, j)
            growth[power] = weights @ (self.alpha**j * self.beta ** (power - j) * shocks[j])
            if growth[power] >= 1:
                raise ValueError(f"The variance has no moment of order {power} in this design.")
            terms = weights * self.omega ** (power - j) * growth[j] * moments[j]
            moments[power] = terms[:-1].sum() / (1 - growth[power])
        return moments

    def _innovations(self, size: int, rng: np.random.Generator) -> FloatArray:
        return unit_shocks(rng, size, self.df)

    def _draw(self, nobs: int, rng: np.random.Generator) -> Mapping[str, Any]:
        innovations = self._innovations(nobs + _BURN_IN, rng)
        variance = garch_variance(innovations, self.omega, self.alpha, self.beta)
        # The recursion is linear, so moving its start from omega to the mean adds a decaying term.
        decay = np.cumprod([1.0, *(self.alpha * innovations[:-1] ** 2 + self.beta)])
        variance += decay * (self.omega / (1 - self.alpha - self.beta) - self.omega)
        variance, shock = variance[_BURN_IN:], (np.sqrt(variance) * innovations)[_BURN_IN:]
        y = self.gamma + self.delta * variance + shock
        return {"y": y, "shock": shock, "variance": variance}

    def _fit(
        self,
        model: type[LinearIVModel],
        options: dict[str, Any],
        fit: dict[str, Any],
        data: pd.DataFrame,
    ) -> Any:
        """`RiskIV` gets the returns alone; any other model is the infeasible estimator."""
        if issubclass(model, RiskIV):
            return model(data["y"], **options).fit(**fit)
        exog = pd.DataFrame({"const": 1.0, "risk": data["shock"] ** 2})
        instrument = pd.DataFrame({"const": 1.0, "variance": data["variance"]})
        return model(data["y"], exog, instrument, **options).fit(**fit)
