"""Optimal instruments and weak-instrument inference for statsmodels."""

import importlib
import typing

from statsmodels_oiv._after_import import call_after_import as _call_after_import
from statsmodels_oiv.legacy import imports as _former_imports
from statsmodels_oiv.results import storage as _storage

if typing.TYPE_CHECKING:
    from statsmodels_oiv.algorithm.variance_function import VarianceFunction
    from statsmodels_oiv.exceptions import (
        ConvergenceError,
        DataWarning,
        FallbackWarning,
        InferenceWarning,
        NotApplicableError,
    )
    from statsmodels_oiv.inference.confidence_set import ConfidenceSet
    from statsmodels_oiv.inference.hypothesis import HypothesisTest
    from statsmodels_oiv.linear.first_stage import FirstStage
    from statsmodels_oiv.linear.gmm import LinearGMM, LinearGMMResults
    from statsmodels_oiv.linear.iv2sls import (
        IV2SLS,
        IV2SLSResults,
        WeakIVRobust,
        WeakIVRobustResults,
    )
    from statsmodels_oiv.linear.liml import LIML, LIMLResults
    from statsmodels_oiv.nonlinear.model import ConditionalGMM
    from statsmodels_oiv.nonlinear.results import ConditionalGMMResults
    from statsmodels_oiv.optimal.comparison import compare_instruments
    from statsmodels_oiv.optimal.models import (
        ApproxOptimalIV,
        HomoskedOptimalIV,
        LinearOptimalIV,
        OptimalIV,
    )
    from statsmodels_oiv.optimal.plots import plot_comparison
    from statsmodels_oiv.optimal.results import (
        ApproxOptimalIVResults,
        HomoskedOptimalIVResults,
        LinearOptimalIVResults,
        OptimalIVResults,
    )
    from statsmodels_oiv.projections.ivx import IVX, IVXResults
    from statsmodels_oiv.projections.model import LocalProjectionsIV
    from statsmodels_oiv.projections.results import LocalProjectionsIVResults
    from statsmodels_oiv.results.paper_table import SummaryTable
    from statsmodels_oiv.results.side_by_side import summary_table
    from statsmodels_oiv.risk.engle_ng import EngleNgVariance
    from statsmodels_oiv.risk.kernel_variance import KernelVariance
    from statsmodels_oiv.risk.model import RiskIV
    from statsmodels_oiv.risk.results import RiskIVResults
    from statsmodels_oiv.smoothers import (
        KernelSmoother,
        NeighbourSmoother,
        RegressorSmoother,
        SeriesSmoother,
    )

__version__ = "0.3.0"

_call_after_import(_storage.modules(), _storage.make_storable)
_former_imports.install()

__all__ = [
    "IV2SLS",
    "IVX",
    "LIML",
    "ApproxOptimalIV",
    "ApproxOptimalIVResults",
    "ConditionalGMM",
    "ConditionalGMMResults",
    "ConfidenceSet",
    "ConvergenceError",
    "DataWarning",
    "EngleNgVariance",
    "FallbackWarning",
    "FirstStage",
    "HomoskedOptimalIV",
    "HomoskedOptimalIVResults",
    "HypothesisTest",
    "IV2SLSResults",
    "IVXResults",
    "InferenceWarning",
    "KernelSmoother",
    "KernelVariance",
    "LIMLResults",
    "LinearGMM",
    "LinearGMMResults",
    "LinearOptimalIV",
    "LinearOptimalIVResults",
    "LocalProjectionsIV",
    "LocalProjectionsIVResults",
    "NeighbourSmoother",
    "NotApplicableError",
    "OptimalIV",
    "OptimalIVResults",
    "RegressorSmoother",
    "RiskIV",
    "RiskIVResults",
    "SeriesSmoother",
    "SummaryTable",
    "VarianceFunction",
    "WeakIVRobust",
    "WeakIVRobustResults",
    "compare_instruments",
    "plot_comparison",
    "summary_table",
]

# A module is imported when one of its names is first used, so a script loads its own models only.
_HOMES = {
    "exceptions": [
        "ConvergenceError",
        "DataWarning",
        "FallbackWarning",
        "InferenceWarning",
        "NotApplicableError",
    ],
    "inference.confidence_set": ["ConfidenceSet"],
    "inference.hypothesis": ["HypothesisTest"],
    "optimal.comparison": ["compare_instruments"],
    "nonlinear.model": ["ConditionalGMM"],
    "linear.iv2sls": ["IV2SLS", "IV2SLSResults", "WeakIVRobust", "WeakIVRobustResults"],
    "linear.liml": ["LIML", "LIMLResults"],
    "linear.gmm": ["LinearGMM", "LinearGMMResults"],
    "optimal.models": ["ApproxOptimalIV", "HomoskedOptimalIV", "LinearOptimalIV", "OptimalIV"],
    "projections.model": ["LocalProjectionsIV"],
    "projections.results": ["LocalProjectionsIVResults"],
    "projections.ivx": ["IVX", "IVXResults"],
    "risk.model": ["RiskIV"],
    "nonlinear.results": ["ConditionalGMMResults"],
    "linear.first_stage": ["FirstStage"],
    "optimal.plots": ["plot_comparison"],
    "optimal.results": [
        "ApproxOptimalIVResults",
        "HomoskedOptimalIVResults",
        "LinearOptimalIVResults",
        "OptimalIVResults",
    ],
    "algorithm.variance_function": ["VarianceFunction"],
    "results.paper_table": ["SummaryTable"],
    "results.side_by_side": ["summary_table"],
    "risk.results": ["RiskIVResults"],
    "smoothers": ["KernelSmoother", "NeighbourSmoother", "RegressorSmoother", "SeriesSmoother"],
    "risk.engle_ng": ["EngleNgVariance"],
    "risk.kernel_variance": ["KernelVariance"],
}
_SUBMODULES = ["exceptions", "smoothers", "studies"]


def __getattr__(name: str) -> typing.Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES, "__version__"])
