"""The best instrument that is linear in all lags: West (2001); West, Wong and Anatolyev (2009)."""

from collections.abc import Iterator

import numpy as np

from statsmodels_oiv.instruments.fitted import FittedInstrument, InstrumentReport, residual_root
from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.instruments.linear_correction import correction
from statsmodels_oiv.instruments.linear_dynamics import LinearDynamics
from statsmodels_oiv.instruments.scores import ScoreParts
from statsmodels_oiv.instruments.settings import Settings
from statsmodels_oiv.instruments.volatility import time_scales
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.numerics.wold import fit_wold, spectral_radius
from statsmodels_oiv.smoothers.evidence import entry_threshold
from statsmodels_oiv.smoothers.series_terms import DECAYS

_MOST_LAGS = 20
_MOST_LAGGED_COLUMNS = 40
_ROWS_PER_TERM = 20


def supported_lags(timeline: Timeline) -> int:
    """The longest lag that at least half of the rows have."""
    return int(np.sort(timeline.age)[timeline.nobs // 2])


def default_lags(timeline: Timeline, n_instruments: int) -> int:
    """How many single lags to consider: more in a long sample, fewer with many instruments."""
    lags = min(timeline.nobs ** (1 / 3), _MOST_LAGGED_COLUMNS / max(n_instruments, 1), _MOST_LAGS)
    return min(max(int(lags), 2), supported_lags(timeline))


def linear_instrument(
    residual: FloatArray, score: FloatArray, settings: Settings
) -> FittedInstrument:
    """Estimate the instrument from a first step's `residual`, (n, s), and `score`, (n, s, k).

    It starts from the instrument that would be optimal without heteroskedasticity: the Wold filter,
    forced by a VAR's forecast of the filtered score. That filter is invertible, so adding
    lagged innovations to the forcing term reaches every instrument that is linear in the lags.
    """
    state, volatility = settings.state, settings.volatility
    timeline, order, (nobs, size, _) = state.timeline, state.ma_order, score.shape
    # Uncorrelated equations of unit variance, before the filter and then after it.
    root = residual_root(residual)
    phi = fit_wold(residual @ np.linalg.inv(root).T, order, timeline)
    phi = root @ phi @ np.linalg.inv(root)
    banded = BandedFilter(phi, timeline)
    root = residual_root(filtered := banded.forward(residual))
    whiten = np.linalg.inv(root)
    regressors = whiten @ banded.forward(score)
    errors, residual, score = filtered @ whiten.T, residual @ whiten.T, whiten @ score

    dynamics, columns = LinearDynamics(state), score.reshape(nobs, -1)
    first_stage = dynamics.first_stage(
        columns, ~ScoreParts.split(columns[:, None], state, settings.is_exogenous).known
    )
    base = dynamics.history @ dynamics.discounted(first_stage, whiten @ phi @ root)
    base = base.reshape(score.shape)

    is_dynamic = (
        order or first_stage[dynamics.n_current :].any() or dynamics.autoregression[1:].any()
    )
    scales = (
        time_scales(volatility, errors, residual, timeline, state.dependence.reach)
        if volatility
        else None
    )
    scale = np.ones((1, size, 1)) if scales is None else scales[:, :, None]
    # Each term is an instrument for each equation.
    blocks = (
        (np.kron(np.eye(size), block[:, None]) / scale, hurdle)
        for block, hurdle in _blocks(dynamics, bool(is_dynamic), size)
    )
    errors = errors / scale[:, :, 0]
    change, n_terms, n_fitted = correction(
        base / scale, blocks, errors, regressors / scale, settings.covariance, state.dependence
    )

    description = (
        f"linear: {_lags_used(first_stage, dynamics)} first-stage lags, "
        f"VAR({_lags_used(dynamics.autoregression, dynamics) + dynamics.autoregression[1:].any()})"
    )
    report = InstrumentReport(
        "",
        -phi,
        {
            "score": description,
            "variance": f"{n_terms} terms reweighted" if n_terms else "constant",
        },
        persistence=spectral_radius(phi) if order else 0.0,
        n_fitted=order * size + n_fitted,
        follows_time=scales is not None,
    )
    variance = root * (np.mean(errors**2, axis=0) * scale.swapaxes(1, 2) ** 2) @ root.T
    change = root @ (change * scale)
    parts = Instrument.from_parts(phi, variance, root @ base + change)
    factor = None if scales is None else scales**2
    return FittedInstrument(parts, banded, report, None, factor, change.reshape(nobs * size, -1))


def _lags_used(coefficients: FloatArray, dynamics: LinearDynamics) -> int:
    last = np.flatnonzero(coefficients.any(axis=1)).max(initial=0)
    return int(max(last - 1, 0) // max(dynamics.n_current - 1, 1))


def _blocks(
    dynamics: LinearDynamics, is_dynamic: bool, n_equations: int
) -> Iterator[tuple[FloatArray, float]]:
    """The terms that the sample can afford, each block with the t statistic that it must pass."""
    state = dynamics.state
    yield dynamics.history[:, : dynamics.n_current], entry_threshold(state.nobs)
    if not state.max_lag or not dynamics.innovations.size:
        return
    # Data with no sign of time order may be a cross-section, whose row order should not matter.
    hurdle = entry_threshold(state.nobs, 1 if is_dynamic else state.nobs)
    innovations, timeline = dynamics.innovations, state.timeline
    affordable = (
        state.nobs // (_ROWS_PER_TERM * n_equations) - dynamics.n_current
    ) // innovations.shape[1]
    # Sums of innovations that decay slowly stand for the distant lags.
    decays_and_lags = [(decay, 0) for decay in (0.0, *DECAYS)]
    decays_and_lags += [(0.0, lag) for lag in range(1, state.max_lag + 1)]
    for decay, lag in decays_and_lags[: max(affordable, 0)]:
        if decay:
            yield BandedFilter(np.full((1, 1, 1), decay), timeline).recurse(innovations), hurdle
        else:
            yield timeline.shift(innovations, lag), hurdle
