"""What a covariance reads of the rows, the sample and the estimate.

The classes that supply these know pandas, or lie in a higher layer, so they are not imported here.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.demeaning import Demeaner
from statsmodels_oiv.numerics.k_class import KClass
from statsmodels_oiv.numerics.timeline import Timeline

if TYPE_CHECKING:
    from statsmodels_oiv.covariance.base import Covariance

SameRows = TypeVar("SameRows", bound="RowsLike")


class RowsLike(Protocol):
    """The rows in use and their place in time; `sample.rows.Rows` explains each member."""

    @property
    def kept(self) -> BoolArray: ...

    @property
    def nobs(self) -> int: ...

    @property
    def timeline(self) -> Timeline: ...

    @property
    def periods(self) -> IntArray | None: ...

    def period_codes(self, time: Any) -> IntArray: ...

    def label_codes(self, labels: Any, name: str) -> list[IntArray]: ...

    def without_blanks(self: SameRows, blank: Mapping[str, BoolArray]) -> SameRows: ...

    def warn_if_shuffled(self) -> None: ...


class AbsorbedLike(Protocol):
    """Absorbed effects; see `sample.sample.Absorbed`."""

    @property
    def demeaner(self) -> Demeaner: ...


class SampleLike(Protocol):
    """The arrays from which fixed effects are counted; see `sample.sample.Sample`."""

    @property
    def nobs(self) -> int: ...

    @property
    def endogenous(self) -> BoolArray: ...

    @property
    def given(self) -> tuple[FloatArray, FloatArray, FloatArray]: ...

    @property
    def absorbed(self) -> AbsorbedLike | None: ...

    @property
    def n_absorbed(self) -> int: ...


class EstimateLike(Protocol):
    """Coefficients that solve linear moment conditions; see `linear.estimate.Estimate`."""

    @property
    def regressors(self) -> FloatArray: ...

    @property
    def residual(self) -> FloatArray: ...

    @property
    def all_instruments(self) -> FloatArray: ...

    @property
    def estimator(self) -> KClass | None: ...

    def influence(self) -> FloatArray: ...

    def weights(self, columns: BoolArray) -> FloatArray: ...

    def coordinates(self) -> tuple[FloatArray, FloatArray]: ...

    def adjusted_residual(self, covariance: Covariance) -> FloatArray: ...
