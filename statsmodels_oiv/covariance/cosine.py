"""The equal-weighted cosine estimate of Lazarus, Lewis, Stock and Watson (2018): ``"EWC"``."""

from __future__ import annotations

from dataclasses import dataclass

from scipy import fft

from statsmodels_oiv._checks import as_flag, check_count
from statsmodels_oiv.covariance.base import Covariance, Defaults, Keywords
from statsmodels_oiv.covariance.kernel import KernelHAC
from statsmodels_oiv.covariance.protocols import RowsLike
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline


@dataclass(frozen=True, eq=False)
class EWC(Covariance):
    """The mean square of the scores' `df` slowest cosine transforms."""

    cov_type = "EWC"
    keywords = ("df", "use_correction")
    allows_serial_correlation = needs_time_order = is_fixed_smoothing = uses_t = True
    units, remedy = KernelHAC.units, KernelHAC.remedy

    df: int
    use_correction: bool = False

    @classmethod
    def parse(cls, keywords: Keywords, rows: RowsLike, defaults: Defaults) -> EWC:
        if (runs := len(rows.timeline.run_starts)) > 1:
            raise ValueError(
                f'cov_type="EWC" needs one series without gaps, but segments or missing rows cut '
                f'this one into {runs}. Use cov_type="HAR", which allows for both.'
            )
        df = keywords.get("df")
        if df is None:
            df = max(int(0.41 * rows.nobs ** (2 / 3)), 1)
        check_count("df", df, most=rows.nobs - 1)
        rows.warn_if_shuffled()
        given = keywords.get("use_correction")
        return cls(int(df), as_flag("use_correction", given, default=False))

    @property
    def description(self) -> str:
        return (
            "Standard errors are robust to heteroskedasticity and autocorrelation (EWC): "
            f"df={self.df} cosines, {'with' if self.use_correction else 'without'} small-sample "
            "correction."
        )

    @property
    def df_inference(self) -> int:
        return self.df

    def weigh(self, values: FloatArray) -> FloatArray:
        waves = fft.dct(values, norm="ortho", axis=0) * (len(values) / self.df)
        waves[0] = waves[self.df + 1 :] = 0.0
        return fft.idct(waves, norm="ortho", axis=0)

    def effective_counts(self, weights: FloatArray) -> FloatArray:
        return self._window(len(weights)).effective_counts(weights)

    def hidden(self, basis: FloatArray) -> FloatArray:
        return self._window(len(basis)).hidden(basis)

    def _window(self, nobs: int) -> KernelHAC:
        """The kernel estimate that pools as many neighbours."""
        return KernelHAC.newey_west(nobs // self.df - 1, Timeline.unbroken(nobs))
