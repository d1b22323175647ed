"""The table of methods, each of which learns an instrument from a first step."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from statsmodels_oiv.exceptions import FallbackWarning
from statsmodels_oiv.instruments.approximate import approximate
from statsmodels_oiv.instruments.classical import chamberlain, hansen
from statsmodels_oiv.instruments.combined import combine
from statsmodels_oiv.instruments.fitted import (
    FittedInstrument,
    InstrumentReport,
    for_original_equations,
    residual_root,
)
from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.instruments.linear import linear_instrument
from statsmodels_oiv.instruments.settings import Settings
from statsmodels_oiv.instruments.smoothed import SmoothedExpectations
from statsmodels_oiv.instruments.solved import solved
from statsmodels_oiv.instruments.termwise import TermwiseExpectations
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.wold import spectral_radius

# Further sweeps on a sample move the filter by less than its sampling error.
_SWEEPS = 2
# Hansen's instrument may by its nature be less precise than 2SLS: by a tenth, in standard errors.
_HANSEN_TOLERANCE = 1.21
_UNSTABLE = (
    "The estimated time-varying filter was unstable, so Hansen's constant filter is used, "
    "weighted by the conditional variance. The estimate is valid but may be less precise."
)


@dataclass(frozen=True)
class Method:
    """A way to build an instrument."""

    title: str
    # From a first step's residual, (n, s), and minus its Jacobian, (n, s, k).
    builder: Callable[[FloatArray, FloatArray, Settings], FittedInstrument]
    # The ratio of its variance to that of 2SLS beyond which the two are mixed.
    tolerance: float = 1.0

    def learn(
        self, residual: FloatArray, score: FloatArray, settings: Settings
    ) -> FittedInstrument:
        """Build the instrument, and name it in its report unless the builder has."""
        fitted = self.builder(residual, score, settings)
        title = fitted.report.title or self.title.format(*settings.order)
        report = replace(fitted.report, title=title)
        return replace(fitted, report=report, dependence=settings.state.dependence)


def _by_smoothers(
    build: Callable[[SmoothedExpectations, Settings], FittedInstrument],
    residual: FloatArray,
    score: FloatArray,
    settings: Settings,
    models_variance: bool = True,
) -> FittedInstrument:
    """Give `build` the conditional moments that the smoothers estimate."""
    kind = TermwiseExpectations if settings.is_termwise else SmoothedExpectations
    root = residual_root(residual)
    if len(root) == 1:
        return build(kind(residual, score, settings, models_variance), settings)
    # Uncorrelated equations of unit variance, so that their units play no part.
    whiten = np.linalg.inv(root)
    fitted = build(kind(residual @ whiten.T, whiten @ score, settings, models_variance), settings)
    return for_original_equations(fitted, root)


def _chamberlain(expectations: SmoothedExpectations, settings: Settings) -> FittedInstrument:
    return _reported(chamberlain(expectations), expectations, is_filtered=False)


def _hansen(expectations: SmoothedExpectations, settings: Settings) -> FittedInstrument:
    return _reported(hansen(expectations, expectations.time_factor()), expectations)


def _approximate(expectations: SmoothedExpectations, settings: Settings) -> FittedInstrument:
    parts = approximate(expectations, order=settings.order, trim=settings.trim)
    return _stable(parts, expectations)


def _solved(expectations: SmoothedExpectations, settings: Settings) -> FittedInstrument:
    return _stable(solved(expectations, max_sweeps=_SWEEPS), expectations)


def _combined(expectations: SmoothedExpectations, settings: Settings) -> FittedInstrument:
    # The solved instrument comes last, so that the report describes its regressions.
    others = [chamberlain(expectations), hansen(expectations)]
    main = _solved(expectations, settings)
    parts, stacked, n_weights = combine(main.parts, others, main.filter, expectations.residual)
    report = replace(main.report, n_fitted=main.report.n_fitted + n_weights)
    if report.fallback is None:
        report = replace(report, title="")
    return replace(main, parts=parts, stacked=stacked, report=report)


METHODS = {
    "chamberlain": Method("Chamberlain", partial(_by_smoothers, _chamberlain)),
    "homosked": Method(
        "Hansen", partial(_by_smoothers, _hansen, models_variance=False), _HANSEN_TOLERANCE
    ),
    "approx": Method("Anatolyev ({},{},{})", partial(_by_smoothers, _approximate)),
    "optimal": Method("solved optimum", partial(_by_smoothers, _solved)),
    "combined": Method("combined", partial(_by_smoothers, _combined)),
    "linear": Method("best linear in the lags", linear_instrument),
}


def _stable(parts: Instrument, expectations: SmoothedExpectations) -> FittedInstrument:
    """The instrument of `parts`, or Hansen's filter with weights if its own is unstable."""
    if expectations.ma_order == 0:
        return _reported(parts, expectations, title=METHODS["chamberlain"].title)
    fitted = _reported(parts, expectations)
    if fitted.report.persistence < 1:
        return fitted
    warnings.warn(_UNSTABLE, FallbackWarning, stacklevel=2)
    constant = replace(solved(expectations, max_sweeps=0), sweeps=parts.sweeps)
    fitted = _reported(constant, expectations, title="weighted Hansen")
    return replace(fitted, report=replace(fitted.report, trimmed=0.0, fallback=_UNSTABLE))


def _reported(
    parts: Instrument,
    expectations: SmoothedExpectations,
    *,
    title: str = "",
    is_filtered: bool = True,
) -> FittedInstrument:
    """Add the report of how `parts` were built. It needs a `title` only if not the method's."""
    size = parts.phi.shape[-1]
    banded = BandedFilter(parts.phi, expectations.timeline)
    wold = expectations.wold()[0] if is_filtered else np.zeros((0, size, size))
    n_terms = sum(
        expectations.record.n_terms.get(role, 0) for role in ("variance", "autocovariance")
    )
    factor = expectations.time_factor()
    report = InstrumentReport(
        title=title,
        ma_coefficients=-wold,
        smoothers=dict(expectations.record.descriptions),
        trimmed=max(parts.trimmed, expectations.record.trimmed),
        floored=expectations.record.floored,
        sweeps=parts.sweeps,
        persistence=_persistence(parts, banded),
        n_fitted=(wold.size + n_terms) / size,
        follows_time=factor is not None,
    )
    time_factor = None if factor is None else np.einsum("tii->ti", factor)
    return FittedInstrument(parts, banded, report, time_factor=time_factor)


def _persistence(parts: Instrument, banded: BandedFilter) -> float:
    """The factor by which the filter scales a shock per period."""
    if parts.phi.shape[1] and np.all(parts.phi == parts.phi[0]):
        return spectral_radius(parts.phi[0])
    return banded.persistence()
