"""Step 4: make the instrument orthogonal to functions of the controls, and to any effects."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_oiv.algorithm.effects import purged
from statsmodels_oiv.instruments.controls import (
    Candidates,
    ControlPartialling,
    chosen_functions,
    partialling_of,
    relevance_to,
)
from statsmodels_oiv.instruments.fitted import FittedInstrument
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.demeaning import Demeaner
from statsmodels_oiv.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class Nuisance:
    """What may be in the error of a linear model, and so must not be in its instrument."""

    sample: Sample
    unit_factor: int | None  # the absorbed factor whose effects are removed in the order of time
    candidates: Candidates | None  # the functions of the controls that must not identify
    relevance: FloatArray  # of each candidate to the first step's residual or to a regressor


@dataclass(frozen=True, eq=False)
class Transformation:
    """The map from a linear model's data to data whose errors are white, with unit variance."""

    sample: Sample  # any effects are fitted by weighted least squares, with the fitted variance
    unit_factor: int | None
    filter: BandedFilter
    scale: FloatArray  # (n, 1); the standard deviation of the filtered error

    def apply(self, values: FloatArray) -> FloatArray:
        """Filter and weight columns of data, net of any effects."""
        if self.sample.absorbed and values.size:
            values = self.sample.absorbed.demeaner.split([*values.T])[0]
        return self.filter.forward(values) / self.scale

    def purged(self, instrument: FloatArray) -> FloatArray:
        """An `instrument` for the transformed data, made orthogonal to any effects."""
        if not self.sample.absorbed:
            return instrument
        forcing = purged(instrument / self.scale, self.sample, self.unit_factor, self.filter)
        return forcing * self.scale

    def unfiltered(self, instrument: FloatArray) -> FloatArray:
        """The instrument that does for the raw data what `instrument` does for the transformed."""
        return self.filter.recurse(instrument / self.scale)

    def filtered(self, instrument: FloatArray) -> FloatArray:
        """The reverse of `unfiltered`."""
        return self.filter.forcing_of(instrument[:, None])[:, 0] * self.scale


@dataclass(frozen=True, eq=False)
class Orthogonalised:
    """The instrument after this step, and for a linear model how it was changed."""

    fitted: FittedInstrument
    transformation: Transformation | None = None
    partialling: ControlPartialling | None = None


def orthogonalise(fitted: FittedInstrument, nuisance: Nuisance | None) -> Orthogonalised:
    """Take the effects, and the functions of the controls that matter, out of the instrument."""
    if nuisance is None:
        return Orthogonalised(fitted)
    transformation = transformation_of(fitted, nuisance.sample, nuisance.unit_factor)
    endogenous = nuisance.sample.endogenous
    instrument: FloatArray = fitted.parts.score[:, 0] / transformation.scale
    partialling = control_partialling(
        nuisance, transformation, instrument[:, ~endogenous], instrument[:, endogenous]
    )
    if partialling is None and not nuisance.sample.absorbed:
        return Orthogonalised(fitted, transformation)
    instrument = transformation.purged(instrument)
    if partialling is not None:
        instrument = partialling.orthogonalised(instrument)
    score = (instrument * transformation.scale)[:, None]
    return Orthogonalised(fitted.with_score(score), transformation, partialling)


def transformation_of(
    fitted: FittedInstrument, sample: Sample, unit_factor: int | None
) -> Transformation:
    variance = fitted.parts.variance[:, 0]
    if sample.absorbed:
        demeaner = Demeaner(sample.absorbed.demeaner.factors, 1 / variance[:, 0])
        sample = replace(sample, absorbed=sample.absorbed._replace(demeaner=demeaner))
    return Transformation(sample, unit_factor, fitted.filter, np.sqrt(variance))


def control_partialling(
    nuisance: Nuisance,
    transformation: Transformation,
    for_controls: FloatArray,
    excluded: FloatArray,
) -> ControlPartialling | None:
    """Select the functions of the controls that predict the residual, a regressor or `excluded`.

    `for_controls` and `excluded` are the instruments of the controls and of the endogenous
    regressors, for the transformed data.
    """
    if nuisance.candidates is None:
        return None
    # What identifies the endogenous coefficients is the part that is orthogonal to the controls.
    basis = ls.orthonormal_basis(for_controls)
    controls = ls.orthonormal_basis(transformation.apply(nuisance.sample.controls))
    slopes = np.linalg.lstsq(controls.T @ basis, controls.T @ excluded, rcond=None)[0]
    identifying = transformation.unfiltered(excluded - basis @ slopes)

    relevance = np.maximum(nuisance.relevance, relevance_to(identifying, nuisance.candidates))
    functions = chosen_functions(nuisance.candidates, relevance)
    if functions is None:
        return None
    # The effects go first. Forecasts that were purged afterwards would be no projection, and the
    # slopes that they give could be arbitrarily large.
    return partialling_of(
        functions,
        instrument=transformation.purged(np.hstack([for_controls, excluded])),
        known=transformation.purged(functions.values / transformation.scale),
        regressors=transformation.apply(functions.values),
    )
