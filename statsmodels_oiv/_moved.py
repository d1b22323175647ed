"""Keeps the module paths of earlier releases importing, and so their pickles loading."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A former module, and the modules that now hold its names.
MOVED: dict[str, tuple[str, ...]] = {
    "models": (),
    "instruments.stability": ("instruments.safeguard",),
    "smoothers.stepwise": ("smoothers.sparse",),
    "models.risk": ("risk.model",),
    "results.risk": ("risk.results",),
    "instruments.risk": ("risk.terms",),
    "sample.risk": ("risk.sample",),
    "sample.returns": ("risk.checks",),
    "results.garch_in_mean": ("risk.garch_in_mean",),
    "smoothers.variance": ("risk.variance",),
    "smoothers.engle_ng": ("risk.engle_ng",),
    "smoothers.kernel_variance": ("risk.kernel_variance",),
    "models.conditional_gmm": ("nonlinear.model",),
    "models.nonlinear_steps": ("nonlinear.model",),
    "models.inherited_gmm": ("nonlinear.model",),
    "results.conditional_gmm": ("nonlinear.results",),
    "results.nonlinear_summary": ("nonlinear.summary",),
    "results.nonlinear_robust": ("nonlinear.results",),
    "results.nonlinear_identification": ("nonlinear.results",),
    "inference.nonlinear_fitted": ("nonlinear.estimate",),
    "results.nonlinear_estimate": ("nonlinear.estimate",),
    "inference.nonlinear_gmm": ("nonlinear.gmm",),
    "inference.nonlinear_moments": ("nonlinear.moments",),
    "inference.nonlinear_sets": ("nonlinear.sets",),
    "inference.nonlinear_tests": ("nonlinear.weak_tests",),
    "sample.nonlinear": ("nonlinear.inputs",),
    "sample.residual": ("nonlinear.residual",),
    "sample.parameters": ("nonlinear.parameters",),
    "models.optimal": ("optimal.models",),
    "models.linear_optimal": ("optimal.models",),
    "models.conditioning": ("optimal.options",),
    "models.comparison": ("optimal.comparison",),
    "results.filtered": ("optimal.estimate", "optimal.format_1"),
    "results.optimal": ("optimal.results",),
    "results.instrument_notes": ("optimal.summary",),
    "results.instrument_report": ("optimal.summary",),
    "results.instrument_plots": ("optimal.plots",),
    "models.base": ("linear.model",),
    "models.iv2sls": ("linear.iv2sls",),
    "models.liml": ("linear.liml",),
    "results.k_class": ("linear.liml",),
    "models.linear_gmm": ("linear.gmm",),
    "results.linear_gmm": ("linear.gmm",),
    "results.estimate": ("linear.estimate",),
    "results.linear": ("linear.results", "linear.iv2sls"),
    "results.first_stage": ("linear.first_stage",),
    "results.identification_plots": ("linear.plots",),
    "results.wald": ("results.base",),
    "results.identification_summary": ("linear.summary",),
    "results.identification": ("linear.results",),
    "results.inherited": ("linear.results",),
    "numerics.bandwidths": ("covariance.kernel",),
    "numerics.covariance": ("results.format_1", "numerics.kernel_sums"),
    "sample.covariance": ("results.format_1",),
    "results.sandwich": ("covariance.base",),
    "inference.autocorrelation": ("inference.specification",),
    "studies.risk_limit": ("studies.risk_design",),
    "studies.risk_summaries": ("studies.risk_published",),
    "studies.volatility_design": ("studies.finance_designs",),
}


class _StandIns:
    """An import hook that makes an empty module, which looks its names up in their new homes."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package != __package__ or former not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[former])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            for home in MOVED[module.__name__.partition(".")[2]]:
                names = vars(import_module(f"{__package__}.{home}"))
                if name in names and not name.startswith("__"):
                    return names[name]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        module.__getattr__ = find  # type: ignore[method-assign]


def install() -> None:
    """Add the hook, after Python's own, so that other imports never reach it."""
    sys.meta_path.append(_StandIns())
