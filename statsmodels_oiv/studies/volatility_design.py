"""A design whose volatility no polynomial fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.studies.design import LinearDesign, check_inside_unit_interval
from statsmodels_oiv.studies.processes import arma, correlated, memory, unit_shocks

_SHAPES: dict[str, Callable[[FloatArray], FloatArray]] = {
    "constant": np.ones_like,
    "step": lambda z: 0.3 + 2.0 * (z > 0.5),
    "sine": lambda z: 1.1 + np.sin(3 * z),
    "exponential": np.exp,
    "absolute": lambda z: 0.1 + np.abs(z),
}


@dataclass(frozen=True, kw_only=True)
class RoughVolatility(LinearDesign):
    """An endogenous regressor, and errors whose volatility is a rough function of an instrument.

    ``y[t] = 0 + 0 * x[t] + eps[t+1] - theta * eps[t]`` with ``eps[t+1] = f(z1[t]) * nu[t+1]``,
    and ``x[t] = z1[t] + noise``. The instruments ``z1``, ``z2``, ... are independent Gaussian
    AR(1) series, of which only the first matters.

    Parameters
    ----------
    shape : {"step", "sine", "exponential", "absolute", "constant"}
        ``f(z)`` is ``0.3 + 2 * (z > 0.5)``, ``1.1 + sin(3 z)``, ``exp(z)``, ``0.1 + |z|`` or 1.
    theta : float
        In (-1, 1). If it is 0, so is ``ma_order``.
    phi : float
        The autocorrelation of the instruments.
    endogeneity : float
        The correlation of the noise in ``x[t]`` with ``nu[t+1]``.
    n_instruments : int
    df : float, optional
        Degrees of freedom for Student's t shocks. By default they are normal.
    """

    shape: str = "step"
    theta: float = 0.5
    phi: float = 0.5
    endogeneity: float = 0.5
    n_instruments: int = 1
    df: float | None = None

    def __post_init__(self) -> None:
        if self.shape not in _SHAPES:
            raise ValueError(f"shape must be one of {list(_SHAPES)}; got {self.shape!r}.")
        check_inside_unit_interval(theta=self.theta, phi=self.phi, endogeneity=self.endogeneity)
        check_count("n_instruments", self.n_instruments)
        if self.df is not None and not 2 < self.df < np.inf:
            raise ValueError(f"df must exceed 2, or be None for normal shocks; got {self.df!r}.")

    @property
    def truth(self) -> dict[str, float]:
        return {"Intercept": 0.0, "x": 0.0}

    @property
    def ma_order(self) -> int:
        return int(self.theta != 0)

    @property
    def instruments(self) -> tuple[str, ...]:
        return tuple(f"z{i + 1}" for i in range(self.n_instruments))

    def _draw(self, nobs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        z = {
            name: arma(rng.standard_normal(memory(self.phi) + nobs + 1), [self.phi])[-nobs - 1 :]
            for name in self.instruments
        }
        nu = unit_shocks(rng, nobs + 1, self.df)
        eps = _SHAPES[self.shape](z["z1"]) * nu
        return {
            "y": eps[1:] - self.theta * eps[:-1],
            "x": z["z1"][1:] + correlated(rng, nu[1:], self.endogeneity),
            **{name: values[1:] for name, values in z.items()},
        }
