"""Driscoll and Kraay's (1998) covariance for panels: ``cov_type="hac-groupsum"``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from statsmodels_oiv.covariance.base import (
    Covariance,
    Defaults,
    Keywords,
    Sandwich,
    small_sample_factor,
)
from statsmodels_oiv.covariance.cluster import Clustered, cluster_sums
from statsmodels_oiv.covariance.kernel import KernelHAC
from statsmodels_oiv.covariance.protocols import RowsLike
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.timeline import Timeline


@dataclass(frozen=True, eq=False, kw_only=True)
class DriscollKraay(Clustered):
    """The kernel estimate `window`, applied to each period's sum of scores."""

    cov_type = "hac-groupsum"
    keywords = ("time", "maxlags", "kernel", "weights_func", "use_correction", "df_correction")
    units = "periods"
    remedy = "It takes variation in more periods. If the units are independent, cluster by unit."

    window: KernelHAC
    corrects_as_hac: bool
    # Periods are not independent, so their effects count.
    with_effects = Covariance.with_effects
    of_sum = Covariance.of_sum

    @classmethod
    def parse(cls, keywords: Keywords, rows: RowsLike, defaults: Defaults) -> Clustered:
        periods, kind = cls.label_codes(keywords, rows)[0], keywords.get("use_correction")
        if isinstance(kind, str):
            if kind not in ("hac", "cluster", "c"):
                raise ValueError(f'use_correction must be "cluster", "hac" or False, not {kind!r}.')
            keywords = {**keywords, "use_correction": True}
        flags = cls._flags([periods], keywords)
        distinct, codes = np.unique(periods, return_inverse=True)
        options = {**keywords, "use_correction": False}
        window = KernelHAC.over(Timeline(distinct, 0 * distinct), options, defaults, "periods")
        return cls((codes,), **flags, window=window, corrects_as_hac=kind == "hac")

    @classmethod
    def label_codes(cls, keywords: Keywords, rows: RowsLike) -> list[IntArray]:
        time = keywords.get("time")
        periods = rows.periods if time is None else rows.period_codes(time)
        if periods is None:
            raise ValueError(
                'cov_type="hac-groupsum" needs each row\'s period. Pass time= and segments= to the '
                'model, or cov_kwds={"time": periods or a column name}.'
            )
        return [periods]

    @property
    def cov_kwds(self) -> dict[str, Any]:
        kind = self.use_correction and ("hac" if self.corrects_as_hac else "cluster")
        time = self.window.timeline.position[self.groups]
        return {**self.window.cov_kwds, **super().cov_kwds, "use_correction": kind, "time": time}

    @property
    def description(self) -> str:
        return (
            "Standard errors are robust to correlation across units and over time "
            f"(Driscoll-Kraay): {self.n_clusters} periods, {self.window.label} kernel."
        )

    def _factor(self, nobs: int, n_params: int, count: int) -> float:
        n_params += self.effects.n_counted
        return small_sample_factor(nobs, n_params, None if self.corrects_as_hac else count)

    def weigh(self, values: FloatArray) -> FloatArray:
        return self.window.weigh(cluster_sums(values, self.groups))[self.groups]

    def sandwich(self, influence: FloatArray) -> Sandwich:
        matrix = self.window.sandwich(cluster_sums(influence, self.groups)).matrix
        return Sandwich(matrix * self.factor(*influence.shape))
