"""The asymptotic variance of each instrument in a known design."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from statsmodels_oiv._checks import check_choice
from statsmodels_oiv.instruments.approximate import approximate, check_approximation
from statsmodels_oiv.instruments.classical import chamberlain, hansen
from statsmodels_oiv.instruments.instrument import Instrument
from statsmodels_oiv.instruments.solved import solved
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.studies.design import Design
from statsmodels_oiv.studies.finance_designs import OverlappingSums, has_gaussian_predictor
from statsmodels_oiv.studies.innovations import InnovationForm, innovation_form
from statsmodels_oiv.studies.optimality import sandwich
from statsmodels_oiv.studies.paper_designs import HeatonOgaki
from statsmodels_oiv.studies.quadrature import ExactExpectations
from statsmodels_oiv.studies.states import exact_expectations, unwound_sums

_LINEAR = ("basic", "homosked", "linear")
_INSTRUMENTS = (*_LINEAR, "chamberlain", "approx", "optimal")


def asymptotic_variance(
    design: Design,
    instrument: str,
    *,
    order: tuple[int, int, int] = (1, 0, 1),
    trim: float = 0.01,
    target: str | None = None,
) -> float:
    """The variance of the limit of ``sqrt(nobs) * (estimate - truth)`` under an instrument.

    The instrument is built by the code that the models use, from exact conditional expectations
    instead of estimated ones. Nothing is simulated.

    Parameters
    ----------
    design : Design
        ``QuadraticHeteroskedasticity``, ``TwoPeriodIV``, ``HeatonOgaki``, and ``RedundantLags``
        with an AR(1) regressor, allow every instrument. ``ArmaGarch`` and any other
        ``RedundantLags`` allow the first three; ``OverlappingSums`` allows those and "optimal".
    instrument : {"basic", "homosked", "linear", "chamberlain", "approx", "optimal"}
        "basic" is 2SLS on the design's instruments, or efficient GMM for several equations.
        "homosked" is Hansen's instrument, and "linear" the best that is linear in all lags.
    order, trim
        For "approx", as in ``ApproxOptimalIV``.
    target : str, optional
        The parameter; by default ``design.target``.

    Returns
    -------
    float
        Infinite if the instrument does not identify the parameters.

    Raises
    ------
    ValueError
        If the expectations that the instrument needs cannot be computed for this design.
    """
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be an instance of a design, such as TwoPeriodIV(); got {design!r}."
        )
    check_choice("instrument", instrument, _INSTRUMENTS)
    check_approximation(order, trim, ma_order=1)
    if instrument != "approx" and (tuple(order), trim) != ((1, 0, 1), 0.01):
        raise ValueError(f'order and trim apply to "approx" alone, not to {instrument!r}.')
    names = list(design.truth)
    target = design.target if target is None else target
    check_choice("target", target, names)
    covariance = _covariance(design, instrument, partial(approximate, order=order, trim=trim))
    return float(covariance.diagonal()[names.index(target)])


def _covariance(design: Design, instrument: str, approx: Callable[..., Instrument]) -> FloatArray:
    builders = {"chamberlain": chamberlain, "homosked": hansen, "approx": approx, "optimal": solved}
    if type(design) is HeatonOgaki and instrument == "linear":
        # Its optimal instrument is itself linear in the lags (Anatolyev, section 4.2).
        instrument = "optimal"
    exact: ExactExpectations | None
    if type(design) is OverlappingSums and instrument != "basic":
        needs_more = design.ma_order and instrument in ("chamberlain", "approx")
        if needs_more or not has_gaussian_predictor(design):
            raise _intractable(design, instrument)
        exact = unwound_sums(design)
        # With a Gaussian AR(1) predictor the lags are redundant.
        instrument = "homosked" if instrument == "linear" else instrument
    else:
        exact = None if instrument == "linear" else exact_expectations(design)

    if exact is not None and instrument == "basic":
        return _basic_covariance(exact)
    if exact is not None:
        parts = builders[instrument](exact)
        return sandwich(*exact.moments(parts.phi, parts.forcing))
    form = innovation_form(design) if instrument in _LINEAR else None
    if form is None:
        raise _intractable(design, instrument)
    return _linear_covariance(form, instrument)


def _intractable(design: Design, instrument: str) -> ValueError:
    return ValueError(
        f"The exact expectations that {instrument!r} needs are not available for {design!r}. "
        "The documentation of asymptotic_variance lists those that are; otherwise use "
        "monte_carlo with a large sample."
    )


def _basic_covariance(exact: ExactExpectations) -> FloatArray:
    rows, size, _ = exact.raw_score.shape
    if size == 1:
        root = np.sqrt(exact.chain.weights)[:, None]
        slopes = np.linalg.lstsq(root * exact.basic, root * exact.raw_score[:, 0], rcond=None)[0]
        forcing = (exact.basic @ slopes)[:, None]
    else:
        forcing = np.einsum("ab,tm->tabm", np.eye(size), exact.basic).reshape(rows, size, -1)
    return sandwich(*exact.moments(np.zeros((1, size, size)), forcing))


def _linear_covariance(form: InnovationForm, instrument: str) -> FloatArray:
    condition = form.condition()
    if instrument == "linear":
        return condition.variance()
    if instrument == "homosked":
        return condition.variance(form.condition(homoskedastic=True).solve())
    basic = form.columns(form.instruments)
    return condition.variance(basic @ np.linalg.lstsq(basic, condition.jacobian, rcond=None)[0])
