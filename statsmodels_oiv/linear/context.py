"""What a linear model hands to its results, beside the estimate and the covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

from statsmodels_oiv.covariance.base import Defaults
from statsmodels_oiv.sample.sample import Sample

Context = TypeVar("Context", bound="LinearContext")


@dataclass(frozen=True, eq=False)
class LinearContext:
    """The sample of a fit, and what its model had settled before it estimated anything."""

    sample: Sample | None  # None once the data are removed
    method: str  # the estimator, as a summary names it
    defaults: Defaults  # for the options of a covariance that is asked for later
    is_time_series: bool  # whether the estimator depends on the order of the rows

    def without_rows(self: Context) -> Context:
        return replace(self, sample=None)
