"""Each design in terms of its innovations: the closed-form moments of linear instruments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.studies.design import Design
from statsmodels_oiv.studies.finance_designs import (
    ArmaGarch,
    OverlappingSums,
    has_gaussian_predictor,
)
from statsmodels_oiv.studies.optimality import OptimalityCondition
from statsmodels_oiv.studies.paper_designs import (
    QuadraticHeteroskedasticity,
    RedundantLags,
    TwoPeriodIV,
)
from statsmodels_oiv.studies.processes import impulse_response, largest_root, memory

_MOST_LAGS = 2500


@dataclass(frozen=True, eq=False)
class InnovationForm:
    """A design on the terms ``w[t] = (1, eta[t], eta[t-1], ...)``, which are orthonormal.

    The error is a moving average of uncorrelated shocks, so ``sum_t G' w[t] e[t]`` regroups into a
    sum of uncorrelated products: each shock times a moving sum of instruments.
    """

    regressor: FloatArray  # (1 + lags,); the projection of x on the terms
    instruments: Sequence[FloatArray]  # the same for each basic instrument
    # The weights with which a shock meets the instrument of the latest row that it enters, and
    # those of the rows before.
    error: Sequence[float]
    products: FloatArray  # E[shock**2 w w'] for the terms of that latest row, with q more lags
    has_constant: bool

    def columns(self, series: Sequence[FloatArray]) -> FloatArray:
        """`series` side by side, after the constant if the model has one."""
        columns = np.column_stack([np.eye(len(self.regressor), 1), *series])
        return columns if self.has_constant else columns[1:, 1:]

    def condition(self, *, homoskedastic: bool = False) -> OptimalityCondition:
        lags, order = len(self.regressor) - 1, len(self.error) - 1
        moving = sparse.diags(self.error, -np.arange(order + 1), (lags + order, lags))
        spread = sparse.block_diag([[[sum(self.error)]], moving], "csc")
        spread = spread if self.has_constant else spread[:, 1:]
        products = np.eye(len(self.products)) if homoskedastic else self.products
        return OptimalityCondition(
            self.columns([self.regressor]), spread.T @ (spread.T @ products).T
        )


def west_condition(design: Design, *, lags: int | None = None) -> OptimalityCondition:
    """West's optimality condition for a design, in closed form.

    Parameters
    ----------
    design : Design
        Any of the package's linear designs.
    lags : int, optional
        The number of innovations. By default, enough for the rest not to matter. With
        ``OverlappingSums`` the rest always matters a little: the bound falls like ``1 / lags``.

    Returns
    -------
    OptimalityCondition
        Its terms are the constant, if the design has one, and then the standardised innovations
        of the basic instrument, the newest first. Its columns follow ``design.truth``.
    """
    form = innovation_form(design, lags)
    if form is None:
        raise ValueError(
            f"The moments of {design!r} are not known in closed form. Give them to "
            "OptimalityCondition yourself."
        )
    return form.condition()


def innovation_form(design: Design, lags: int | None = None) -> InnovationForm | None:
    """The design on `lags` innovations, or None if its moments have no closed form."""
    if type(design) is QuadraticHeteroskedasticity:
        design = RedundantLags(ar=(design.phi,), theta=design.theta, lam=design.lam)
    if type(design) is RedundantLags:
        return _redundant_lags(design, lags)
    if type(design) is TwoPeriodIV:
        return _two_period(design, lags)
    if type(design) is ArmaGarch:
        return _arma_garch(design, lags)
    if type(design) is OverlappingSums and has_gaussian_predictor(design):
        return _overlapping_sums(design, lags)
    return None


def _enough(lags: int | None, *roots: float, least: int = 0) -> int:
    if lags is not None:
        check_count("lags", lags)
        return lags
    # Variances are sums of squared weights, which die out twice as fast as the weights.
    needed = memory(*roots) // 2
    if needed > 2 * _MOST_LAGS:
        raise ValueError(
            f"A root of {max(map(abs, roots)):g} is too close to 1: more than {_MOST_LAGS} lagged "
            "innovations would matter. Choose the number yourself with west_condition(lags=)."
        )
    return min(2 * needed, _MOST_LAGS) + least


def _quadratic_products(level: float, series: FloatArray, square_mean: float) -> FloatArray:
    """``E[(level + s**2) w w']`` for ``s = series' w`` and normal innovations, by Isserlis."""
    products = (level + square_mean) * np.eye(len(series)) + 2 * np.outer(series, series)
    products[0, 0] = level + square_mean
    return products


def _shared_variance(lam: float, x: FloatArray, variance: float) -> FloatArray:
    """The products under the conditional variance ``1 - lam + lam * x**2 / var(x)``."""
    return _quadratic_products(1 - lam, np.sqrt(lam / variance) * x, lam)


def _redundant_lags(design: RedundantLags, lags: int | None) -> InnovationForm:
    order = len(design.ar) + len(design.ma)
    lags = _enough(lags, largest_root(design.ar), design.theta, least=order)
    x = np.r_[0.0, impulse_response(design.ar, design.ma, lags + 1)]
    products = _shared_variance(design.lam, x, float(np.sum(design.impulse_response**2)))
    return InnovationForm(x[:-1], [x[:-1]], (-design.theta, 1.0), products, has_constant=False)


def _two_period(design: TwoPeriodIV, lags: int | None) -> InnovationForm:
    lags = _enough(lags, design.phi, design.theta)
    z, z_lag = (
        np.r_[1.0, np.zeros(lag), design.phi ** np.arange(lags + 1 - lag)] for lag in (0, 1)
    )
    x = design.strength * (z + z_lag) + np.eye(1, lags + 2)[0]
    products: FloatArray = np.eye(lags + 2)
    if design.heteroskedastic:
        products = _quadratic_products(0.0, z + z_lag, 4 + 2 / (1 - design.phi))
    instruments = [z[:-1], z_lag[:-1]][: len(design.instruments)]
    return InnovationForm(x[:-1], instruments, (-design.theta, 1.0), products, has_constant=True)


def _overlapping_sums(design: OverlappingSums, lags: int | None) -> InnovationForm:
    lags = _enough(lags, design.phi, least=design.horizon)
    x = np.r_[0.0, design.phi ** np.arange(lags + design.ma_order)]
    products = _shared_variance(design.lam, x, 1 / (1 - design.phi**2))
    x = x[: lags + 1]
    return InnovationForm(x, [x], (1.0,) * design.horizon, products, has_constant=True)


def _arma_garch(design: ArmaGarch, lags: int | None) -> InnovationForm:
    lags, order = _enough(lags, design.rho, design.theta), design.ma_order
    y = impulse_response([design.rho], [-design.theta], lags + order)
    products = np.diag(np.r_[1.0, _garch_products(design, lags + order)])
    error = (-design.theta, 1.0) if order else (1.0,)
    x, z = np.r_[0.0, y[order:]], np.r_[0.0, y[:lags]]
    return InnovationForm(x, [z], error, products, has_constant=True)


def _garch_products(design: ArmaGarch, lags: int) -> FloatArray:
    """``E[eps[t]**2 * eps[t-j]**2]`` for j = 1..lags."""
    arch, garch, df = design.arch, design.garch, design.df
    if not arch:
        return np.ones(lags)
    persistence = arch + garch
    kurtosis = 3.0 if df is None else 3 + 6 / (df - 4) if df > 4 else np.inf
    slack = 1 - persistence**2 - (kurtosis - 1) * arch**2
    if not slack > 0:
        raise ValueError(
            f"The shocks of {design!r} have no fourth moment, so linear instruments have no "
            "asymptotic variance. Lower arch or raise df, or use monte_carlo."
        )
    first = (kurtosis - 1) * arch * (1 - garch * persistence) / slack
    return 1 + first * persistence ** np.arange(lags)
