"""Designs with the errors of financial data: GARCH, overlapping, or of rough volatility."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.studies.design import LinearDesign, check_inside_unit_interval
from statsmodels_oiv.studies.processes import arma, correlated, garch_variance, memory, unit_shocks

_SHAPES: dict[str, Callable[[FloatArray], FloatArray]] = {
    "constant": np.ones_like,
    "step": lambda z: 0.3 + 2.0 * (z > 0.5),
    "sine": lambda z: 1.1 + np.sin(3 * z),
    "exponential": np.exp,
    "absolute": lambda z: 0.1 + np.abs(z),
}


def _check_df(df: float | None) -> None:
    if df is not None and not 2 < df < np.inf:
        raise ValueError(f"df must exceed 2, or be None for normal shocks; got {df!r}.")


@dataclass(frozen=True, kw_only=True)
class _GarchErrors(LinearDesign):
    """A design driven by GARCH(1, 1) shocks of unconditional variance one."""

    arch: float = 0.0
    garch: float = 0.0
    df: float | None = None

    def __post_init__(self) -> None:
        if not (self.arch >= 0 and self.garch >= 0 and self.arch + self.garch < 1):
            raise ValueError(
                "arch and garch must not be negative, and must sum to less than 1; "
                f"got {self.arch!r} and {self.garch!r}."
            )
        _check_df(self.df)

    def _shocks(self, size: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """`size` standardised shocks, and the same times their volatility."""
        persistence = self.arch + self.garch
        nu = unit_shocks(rng, memory(persistence) + size, self.df)
        eps = nu * np.sqrt(garch_variance(nu, 1 - persistence, self.arch, self.garch))
        return nu[-size:], eps[-size:]


@dataclass(frozen=True, kw_only=True)
class ArmaGarch(_GarchErrors):
    """An AR(1) or ARMA(1, 1) with ARCH or GARCH innovations, estimated by IV.

    ``y[t] = rho * y[t-1] + eps[t] - theta * eps[t-1]``. The regressor ``x`` is ``y[t-1]``. It is
    its own instrument if ``theta`` is 0, as in West (2001, section 3); otherwise the instrument is
    ``z``, which is ``y[t-2]``.

    Parameters
    ----------
    rho, theta : float
        In (-1, 1). If they are equal, and not 0, the instruments are irrelevant.
    arch, garch : float
        The variance of ``eps[t]`` is ``h[t] = 1 - arch - garch + arch * eps[t-1]**2 +
        garch * h[t-1]``.
    df : float, optional
        Degrees of freedom for Student's t shocks. By default they are normal.
    """

    rho: float = 0.8
    theta: float = 0.0
    arch: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        check_inside_unit_interval(rho=self.rho, theta=self.theta)

    @property
    def truth(self) -> dict[str, float]:
        return {"Intercept": 0.0, "x": self.rho}

    @property
    def ma_order(self) -> int:
        return int(self.theta != 0)

    @property
    def instruments(self) -> tuple[str, ...]:
        return ("z",) if self.ma_order else ("x",)

    def _draw(self, nobs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        _, eps = self._shocks(memory(self.rho) + nobs + 2, rng)
        y = arma(eps, [self.rho], [-self.theta])[-nobs - 2 :]
        return {"y": y[2:], "x": y[1:-1], "z": y[:-2]}


@dataclass(frozen=True, kw_only=True)
class OverlappingSums(_GarchErrors):
    """A predictive regression of overlapping returns, whose error has roots on the unit circle.

    ``y[t] = 0 + 0 * x[t] + eps[t+1] + ... + eps[t+horizon]``, where the predictor ``x`` is an
    AR(1) with innovations of variance one and is its own instrument.

    Parameters
    ----------
    horizon : int
        The number of periods in a sum; the error is MA(horizon - 1).
    phi : float
        The autocorrelation of ``x``.
    feedback : float
        The correlation of the innovation of ``x[t]`` with the standardised ``eps[t]``.
    lam : float
        In [0, 1]: the variance of ``eps[t+1]`` is multiplied by
        ``1 - lam + lam * (1 - phi**2) * x[t]**2``.
    arch, garch, df
        As in :class:`ArmaGarch`. By default the shocks are independent and normal.
    """

    horizon: int = 4
    phi: float = 0.8
    feedback: float = 0.0
    lam: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("horizon", self.horizon)
        check_inside_unit_interval(phi=self.phi, feedback=self.feedback)
        if not 0 <= self.lam <= 1:
            raise ValueError(f"lam must lie between 0 and 1; got {self.lam!r}.")

    @property
    def truth(self) -> dict[str, float]:
        return {"Intercept": 0.0, "x": 0.0}

    @property
    def ma_order(self) -> int:
        return self.horizon - 1

    def _draw(self, nobs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        size = nobs + self.horizon
        nu, eps = self._shocks(memory(self.phi) + size, rng)
        x = arma(correlated(rng, nu, self.feedback), [self.phi])[-size:]
        scale = np.sqrt(1 - self.lam + self.lam * (1 - self.phi**2) * x[:-1] ** 2)
        returns = scale * eps[1 - size :]
        return {"y": np.convolve(returns, np.ones(self.horizon), "valid"), "x": x[:nobs]}


def has_gaussian_predictor(design: OverlappingSums) -> bool:
    """Whether ``x`` is normal and tells nothing of the GARCH variance."""
    return not design.feedback or (not design.arch and design.df is None)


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
        _check_df(self.df)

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
