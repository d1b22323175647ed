"""Kernel estimates for heteroskedastic, autocorrelated scores: ``cov_type="HAC"``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from statsmodels_oiv._checks import as_flag, check_choice
from statsmodels_oiv.covariance.base import (
    HEAVY,
    Covariance,
    Defaults,
    Keywords,
    Sandwich,
    leverages,
)
from statsmodels_oiv.covariance.protocols import RowsLike
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.kernel_sums import (
    bartlett_weights,
    long_run_covariance,
    longest_lag,
    neighbour_sums,
    two_sided,
    windows,
)
from statsmodels_oiv.numerics.timeline import Timeline

_KERNELS = ("bartlett", "uniform", "parzen", "quadratic-spectral")
_KERNEL_ALIASES = {"truncated": "uniform", "qs": "quadratic-spectral"}
# Relative to the largest: an eigenvalue further below zero than this is not rounding error.
_NEGATIVE = 1e-9
SHOCK_REMEDY = (
    'If the instrument is an unpredictable shock and lags are among the controls, cov_type="HC1" '
    "is valid and sharper."
)


@dataclass(frozen=True, eq=False)
class KernelHAC(Covariance):
    """A weighted sum of the scores' autocovariances."""

    cov_type = "HAC"
    keywords: ClassVar[tuple[str, ...]] = ("maxlags", "kernel", "weights_func", "use_correction")
    allows_serial_correlation = True
    needs_time_order = True
    units = "stretches of time"
    remedy = f'cov_type="HAR" allows for few degrees of freedom. {SHOCK_REMEDY}'

    lag_weights: FloatArray  # the kernel's weights at lags 1, 2, ...
    timeline: Timeline
    maxlags: int
    kernel: str
    use_correction: bool = False
    n_fitted: float = 0.0  # the parameters of an estimated instrument, for which it then allows too
    spare_lags: int = 0  # what `widened` may add; none if the user chose the window

    @classmethod
    def newey_west(cls, maxlags: int, timeline: Timeline) -> KernelHAC:
        return cls(bartlett_weights(maxlags), timeline, maxlags, "bartlett")

    @classmethod
    def parse(cls, keywords: Keywords, rows: RowsLike, defaults: Defaults) -> KernelHAC:
        found = cls.over(rows.timeline, keywords, defaults, "rows")
        rows.warn_if_shuffled()
        return found

    @classmethod
    def over(
        cls, timeline: Timeline, keywords: Keywords, defaults: Defaults, units: str
    ) -> KernelHAC:
        maxlags, nobs = keywords.get("maxlags"), timeline.nobs
        if maxlags is None:
            rule = int(4 * (nobs / 100) ** (2 / 9))
            maxlags = min(rule if defaults.maxlags is None else defaults.maxlags, nobs - 1)
        if not isinstance(maxlags, Real) or not 0 <= float(maxlags) < nobs or maxlags % 1:
            raise ValueError(
                f"maxlags must be a whole number from 0 to {nobs - 1}, one less than the number of "
                f"{units}, but it is {maxlags!r}."
            )
        maxlags = int(float(maxlags))
        if "kernel" in keywords and "weights_func" in keywords:
            raise ValueError("kernel and weights_func are two names for one option; pass only one.")
        given = keywords.get("kernel") or keywords.get("weights_func") or "bartlett"
        kernel, weights = _lag_weights(given, maxlags, timeline)
        usual = defaults.is_filtered and given == "bartlett" and "weights_func" not in keywords
        use_correction = as_flag("use_correction", keywords.get("use_correction"), default=usual)
        spare_lags = 0
        if usual and keywords.get("maxlags") is None:
            spare_lags = min(defaults.spare_lags, nobs - 1 - maxlags)
        return cls(weights, timeline, maxlags, kernel, use_correction, spare_lags=spare_lags)

    @property
    def description(self) -> str:
        return (
            "Standard errors are robust to heteroskedasticity and autocorrelation (HAC): "
            f"{self.kernel} kernel, maxlags={self.maxlags}, "
            f"{'with' if self.use_correction else 'without'} small-sample correction."
        )

    @property
    def is_for_unfiltered_scores(self) -> bool:
        return self.kernel == "uniform"

    @property
    def allows_for_fitting(self) -> bool:
        return bool(self.n_fitted)

    def allowing_for(self, n_fitted: float) -> KernelHAC:
        return replace(self, n_fitted=n_fitted) if self.use_correction else self

    def allowance(self, nobs: int, *, is_for_wald: bool = False) -> float:
        factor = _fitting_factor(self.n_fitted, nobs)
        if is_for_wald and self.allows_for_fitting:
            factor *= _bandwidth_factor(1 + 2 * self.lag_weights.sum(), nobs)
        return factor

    @property
    def relies_on_filter(self) -> bool:
        return bool(self.spare_lags)

    def widened(self, unfiltered_share: float) -> KernelHAC:
        if not self.spare_lags:
            return self
        maxlags = self.maxlags + round(unfiltered_share * self.spare_lags)
        return replace(self, lag_weights=bartlett_weights(maxlags), maxlags=maxlags, spare_lags=0)

    def of_sum(self, scores: FloatArray, *, n_params: int | None = None) -> FloatArray:
        nobs = len(scores)
        total = long_run_covariance(scores, self.lag_weights, self.timeline)
        total *= self.allowance(nobs, is_for_wald=n_params is not None)
        return total if n_params is None else total * self.factor(nobs, n_params)

    def weigh(self, values: FloatArray) -> FloatArray:
        smooth = neighbour_sums(values, self.lag_weights, self.timeline)
        return smooth * self.allowance(len(values))

    def hidden(self, basis: FloatArray) -> FloatArray:
        weights, timeline = self.lag_weights[: self.maxlags], self.timeline
        heavy = neighbour_sums(leverages(basis)[:, None], weights, timeline)[:, 0] > HEAVY
        if not heavy.any():
            return np.zeros((basis.shape[1],) * 2)
        timeline = Timeline(timeline.position[heavy], timeline.series[heavy])
        rows = timeline.spread(basis[heavy], len(weights))
        nearby = windows(rows, len(weights))
        shares = (nearby @ rows[:, :, None])[:, :, 0] * two_sided(weights)
        return rows.T @ (shares[:, None] @ nearby)[:, 0]

    def sandwich(self, influence: FloatArray) -> Sandwich:
        found = super().sandwich(influence)
        scale = np.sqrt(np.abs(found.matrix.diagonal()))
        scale[scale == 0] = 1.0
        values = np.linalg.eigvalsh(found.matrix / scale / scale[:, None])
        if values[0] < -_NEGATIVE * values[-1]:
            raise ValueError(
                "The HAC covariance is not positive definite in this sample, as can happen with "
                'the uniform (Hansen-Hodrick) kernel. Use kernel="bartlett", "parzen" or '
                '"quadratic-spectral", which are always positive.'
            )
        return found


def filter_allowance(covariance: Covariance, ma_order: int, nobs: int) -> float:
    """The factor on the variance of filtered scores under HC1, HC2 and HC3; otherwise 1.

    With no window, the fitted filter alone estimates the serial correlation. That is as noisy as a
    window of `ma_order` lags, so it takes the corrections that such a window does.
    """
    is_corrected = covariance.use_correction or covariance.leverage_power > 0
    if ma_order == 0 or covariance.allows_serial_correlation or not is_corrected:
        return 1.0
    return _fitting_factor(ma_order, nobs) * _bandwidth_factor(ma_order + 1, nobs)


def allowance_in_mixture(covariance: Covariance, ma_order: int, nobs: int) -> float:
    """The whole factor on the variance of the fitted instrument's part of a mixture.

    The part of 2SLS has none, so it cannot be left to the `covariance`, which would scale both.
    """
    for_window = covariance.allowance(nobs, is_for_wald=True)
    return for_window * filter_allowance(covariance, ma_order, nobs)


def _fitting_factor(n_fitted: float, nobs: int) -> float:
    """As in Akaike's final prediction error: fitting adds variance, and hides as much."""
    share = min(n_fitted / nobs, 1 / 3)
    return (1 + share) / (1 - share)


def _bandwidth_factor(bandwidth: float, nobs: int) -> float:
    """To first order, the fixed-b critical value of Kiefer and Vogelsang (2005), as a variance."""
    return 1 + 3 * bandwidth / nobs


def filtered_maxlags(ma_order: int, nobs: int) -> int:
    """A short window, as a filtered score has little autocorrelation left."""
    return ma_order + int(nobs**0.25 / 2)


def unfiltered_maxlags(ma_order: int, nobs: int) -> int:
    """A window long enough that Bartlett's weights spare the first `ma_order` lags."""
    return 2 * ma_order + int(nobs ** (1 / 3))


def for_unfiltered_scores(chosen: Covariance, ma_order: int, timeline: Timeline) -> Covariance:
    """The counterpart of `chosen` for scores that no filter has whitened: a longer window."""
    is_short = chosen.cov_type == "HAC" and not chosen.is_for_unfiltered_scores
    if not ma_order or (chosen.allows_serial_correlation and not is_short):
        return chosen
    lags = max(getattr(chosen, "maxlags", 0), unfiltered_maxlags(ma_order, timeline.nobs))
    return KernelHAC.newey_west(lags, timeline)


def _lag_weights(kernel: Any, maxlags: int, timeline: Timeline) -> tuple[str, FloatArray]:
    """The kernel's name, and its weights at lags 1, 2, ... for a bandwidth of ``maxlags + 1``."""
    if callable(kernel):
        weights = np.asarray(kernel(maxlags), dtype=float)
        if weights.ndim != 1 or not np.isfinite(weights).all() or weights[:1].tolist() != [1.0]:
            raise ValueError("kernel(maxlags) must return the weights at lags 0, 1, ..., from 1.0.")
        return getattr(kernel, "__name__", "custom").removeprefix("weights_"), weights[1:]
    name = str(kernel).lower().replace("_", "-").replace(" ", "-")
    name = _KERNEL_ALIASES.get(name, name)
    check_choice("kernel", name, _KERNELS)
    if name == "bartlett":
        return name, bartlett_weights(maxlags)
    if name == "uniform":
        return name, np.ones(maxlags)
    if name == "parzen":
        x = np.arange(1, maxlags + 1) / (maxlags + 1)
        return name, np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    # The quadratic spectral kernel never ends: it weights every lag that a series has.
    x = 1.2 * np.pi * np.arange(1, longest_lag(timeline) + 1) / (maxlags + 1)
    return name, 3 * (np.sin(x) / x - np.cos(x)) / x**2
