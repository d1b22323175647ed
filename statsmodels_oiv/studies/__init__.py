"""Simulation designs, asymptotic variances and the replication of the papers."""

from statsmodels_oiv.studies.design import Design, LinearDesign
from statsmodels_oiv.studies.finance_designs import ArmaGarch, OverlappingSums
from statsmodels_oiv.studies.paper_designs import (
    HeatonOgaki,
    QuadraticHeteroskedasticity,
    RedundantLags,
    TwoPeriodIV,
)

__all__ = [
    "ArmaGarch",
    "Design",
    "HeatonOgaki",
    "LinearDesign",
    "OverlappingSums",
    "QuadraticHeteroskedasticity",
    "RedundantLags",
    "TwoPeriodIV",
]
