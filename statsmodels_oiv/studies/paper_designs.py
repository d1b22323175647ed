"""The designs of Anatolyev's paper on the approximately optimal instrument, and of his note."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.studies.design import Design, LinearDesign, check_inside_unit_interval
from statsmodels_oiv.studies.processes import (
    arma,
    correlated,
    impulse_response,
    largest_root,
    memory,
)


def _check_share(lam: float) -> None:
    if not 0 <= lam < 1:
        raise ValueError(f"lam must be at least 0 and below 1; got {lam!r}.")


@dataclass(frozen=True, kw_only=True)
class RedundantLags(LinearDesign):
    """A Gaussian ARMA regressor with quadratically heteroskedastic MA(1) errors.

    ``y[t] = 0 * x[t] + eps[t+1] - theta * eps[t]``, where ``eps[t]`` is normal with variance
    ``1 - lam + lam * x[t]**2 / var(x)`` and ``x`` has standard normal innovations.

    This is the setting of Anatolyev's "Redundancy of lagged regressors revisited". With an AR(1)
    regressor the best linear instrument is the one that ignores the heteroskedasticity.

    Parameters
    ----------
    ar, ma : sequence of float
        The coefficients of ``x`` on its own lags and on its lagged innovations.
    theta : float
    lam : float
        The share of the variance that moves with ``x``, in [0, 1).
    """

    ar: Sequence[float] = (0.5,)
    ma: Sequence[float] = ()
    theta: float = -0.5
    lam: float = 0.5
    ma_order = 1

    def __post_init__(self) -> None:
        check_inside_unit_interval(theta=self.theta)
        _check_share(self.lam)
        if not max(largest_root(self.ar), largest_root([-c for c in self.ma])) < 1:
            raise ValueError(
                "The regressor must be stationary and invertible; "
                f"got ar={self.ar!r} and ma={self.ma!r}."
            )

    @property
    def truth(self) -> dict[str, float]:
        return {"x": 0.0}

    @property
    def impulse_response(self) -> FloatArray:
        """The weights of ``x`` on its innovations, as far as they matter."""
        length = memory(largest_root(self.ar), self.theta) + len(self.ar) + len(self.ma)
        return impulse_response(self.ar, self.ma, length)

    def _draw(self, nobs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        weights = self.impulse_response
        x = arma(rng.standard_normal(len(weights) + nobs + 1), self.ar, self.ma)[len(weights) :]
        variance = 1 - self.lam + self.lam * x**2 / (weights @ weights)
        eps = np.sqrt(variance) * rng.standard_normal(nobs + 1)
        return {"y": eps[1:] - self.theta * eps[:-1], "x": x[:-1]}


@dataclass(frozen=True, kw_only=True)
class QuadraticHeteroskedasticity(LinearDesign):
    """The design of Anatolyev's section 4.1 and Table 1.

    ``y[t] = 0 * x[t] + eps[t+1] - theta * eps[t]``, where ``x[t] = phi * x[t-1] + eta[t]`` and
    ``eps[t]`` is normal with variance ``1 - lam + lam * (1 - phi**2) * x[t]**2``.

    Parameters
    ----------
    theta, phi : float
        In (-1, 1).
    lam : float
        The share of the variance that moves with ``x``, in [0, 1).
    """

    theta: float = 0.5
    phi: float = 0.5
    lam: float = 0.5
    ma_order = 1

    def __post_init__(self) -> None:
        check_inside_unit_interval(theta=self.theta, phi=self.phi)
        _check_share(self.lam)

    @property
    def truth(self) -> dict[str, float]:
        return {"x": 0.0}

    def _draw(self, nobs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        return RedundantLags(ar=(self.phi,), theta=self.theta, lam=self.lam)._draw(nobs, rng)


@dataclass(frozen=True, kw_only=True)
class TwoPeriodIV(LinearDesign):
    """The design of Anatolyev's section 5 and Table 3.

    ``y[t] = 0 + 0 * x[t] + eps[t+1] - theta * eps[t]`` and ``x[t] = 1 + z[t] + z[t-1] + noise``,
    where ``z`` is a Gaussian AR(1) with mean 1 and ``eps[t] = (z[t] + z[t-1]) * nu[t]``. A sample
    has the columns ``y``, ``x``, ``z`` and ``z_lag``. The defaults are the paper's.

    Parameters
    ----------
    theta : float
        In (-1, 1).
    phi : float
        The autocorrelation of ``z``.
    endogeneity : float
        The correlation of the noise in ``x[t]`` with ``nu[t+1]``.
    strength : float
        The coefficient of ``z[t] + z[t-1]`` in ``x[t]``; 0 makes the instruments irrelevant.
    heteroskedastic : bool
        If False, ``eps = nu``.
    overidentified : bool
        Whether ``z_lag`` is a basic instrument beside ``z``, as in the paper's 2SLS.
    """

    theta: float = 0.3
    phi: float = 0.3
    endogeneity: float = 0.0
    strength: float = 1.0
    heteroskedastic: bool = True
    overidentified: bool = False
    ma_order = 1

    def __post_init__(self) -> None:
        check_inside_unit_interval(theta=self.theta, phi=self.phi, endogeneity=self.endogeneity)
        if not np.isfinite(self.strength):
            raise ValueError(f"strength must be finite; got {self.strength!r}.")

    @property
    def truth(self) -> dict[str, float]:
        return {"Intercept": 0.0, "x": 0.0}

    @property
    def instruments(self) -> tuple[str, ...]:
        return ("z", "z_lag") if self.overidentified else ("z",)

    def _draw(self, nobs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        z = 1 + arma(rng.standard_normal(memory(self.phi) + nobs + 2), [self.phi])[-nobs - 2 :]
        level = z[1:] + z[:-1]
        nu = rng.standard_normal(nobs + 1)
        eps = level * nu if self.heteroskedastic else nu
        return {
            "y": eps[1:] - self.theta * eps[:-1],
            "x": 1 + self.strength * level[:-1] + correlated(rng, nu[1:], self.endogeneity),
            "z": z[1:-1],
            "z_lag": z[:-2],
        }


@dataclass(frozen=True, kw_only=True)
class HeatonOgaki(Design):
    """Heaton and Ogaki's two equations, as in Anatolyev's section 4.2 and Table 2.

    ``u[t] = z[t] + beta * z[t-1] = w[t] + nu * w[t-1]`` with standard normal ``w`` and
    ``nu = 2 - sqrt(3)``, so that ``u`` has the autocorrelation 1/4 of a time-averaged random walk.
    Both ``u[t+2]`` and ``u[t+2] * (u[t+2] / 4 - u[t+1])`` are unpredictable at ``t``. A sample has
    the columns ``z``, ``z_lag``, ``z_lead1``, ``z_lead2`` and the innovation ``w``.

    Parameters
    ----------
    beta : float
        In (-1, 1).
    second_equation : bool
        Whether the model includes the second restriction.
    """

    beta: float = 0.3
    second_equation: bool = True

    nu = 2 - 3**0.5
    ma_order = 1
    instruments = ("z", "z_lag")

    def __post_init__(self) -> None:
        check_inside_unit_interval(beta=self.beta)

    @property
    def truth(self) -> dict[str, float]:
        return {"beta": self.beta}

    def residual(self, params: Sequence[float], data: pd.DataFrame) -> FloatArray:
        """The residuals, a column for each equation, for ``ConditionalGMM``."""
        (beta,) = params
        z, lead1, lead2 = (np.asarray(data[name]) for name in ("z", "z_lead1", "z_lead2"))
        first, second = lead1 + beta * z, lead2 + beta * lead1
        both = np.column_stack([second, second * (second / 4 - first)])
        return both if self.second_equation else both[:, :1]

    def _draw(self, nobs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        w = rng.standard_normal(memory(self.beta) + nobs + 3)
        z = arma(w, [-self.beta], [self.nu])[-nobs - 3 :]
        return {
            "z": z[1:-2],
            "z_lag": z[:-3],
            "z_lead1": z[2:-1],
            "z_lead2": z[3:],
            "w": w[-nobs - 2 : -2],
        }

    def _fit(
        self, model: type, options: dict[str, Any], fit: dict[str, Any], data: pd.DataFrame
    ) -> Any:
        options = {"param_names": list(self.truth), "ma_order": self.ma_order, **options}
        instrument = " + ".join(self.instruments)
        return model(self.residual, data, instrument, **options).fit(
            **{"start_params": [self.beta], **fit}
        )
