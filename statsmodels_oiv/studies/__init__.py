"""Simulation designs, asymptotic variances and the replication of the papers."""

from statsmodels_oiv.studies.design import Design, LinearDesign
from statsmodels_oiv.studies.efficiency import asymptotic_variance
from statsmodels_oiv.studies.finance_designs import ArmaGarch, OverlappingSums, RoughVolatility
from statsmodels_oiv.studies.innovations import west_condition
from statsmodels_oiv.studies.optimality import OptimalityCondition, lags_are_redundant
from statsmodels_oiv.studies.paper_designs import (
    HeatonOgaki,
    QuadraticHeteroskedasticity,
    RedundantLags,
    TwoPeriodIV,
)
from statsmodels_oiv.studies.replication import replicate_table
from statsmodels_oiv.studies.risk_design import GarchInMean, WeakLimit
from statsmodels_oiv.studies.simulation import MonteCarloResults, monte_carlo
from statsmodels_oiv.studies.table import Table

__all__ = [
    "ArmaGarch",
    "Design",
    "GarchInMean",
    "HeatonOgaki",
    "LinearDesign",
    "MonteCarloResults",
    "OptimalityCondition",
    "OverlappingSums",
    "QuadraticHeteroskedasticity",
    "RedundantLags",
    "RoughVolatility",
    "Table",
    "TwoPeriodIV",
    "WeakLimit",
    "asymptotic_variance",
    "lags_are_redundant",
    "monte_carlo",
    "replicate_table",
    "west_condition",
]
