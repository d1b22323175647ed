"""Perron's Figures 2 to 6. Figures 1 and 7 show data that are not public."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from statsmodels_oiv._extras import require
from statsmodels_oiv.studies.risk_design import GarchInMean
from statsmodels_oiv.studies.risk_published import NUISANCE
from statsmodels_oiv.studies.risk_tables import limit_draws, simulated


def perron_figures(**run: Any) -> dict[int, Any]:
    """Matplotlib figures by their numbers, from the draws of the tables with the same `run`."""
    return {
        2: _rsquared(),
        3: _densities("The limit law at the paper's sample sizes"),
        4: _densities("The limit law with 50,000 rows", nobs=50_000),
        5: _densities("The infeasible estimator", ["infeasible"], **run),
        6: _densities("The semi-parametric estimators", ["kernel", "Engle-Ng"], **run),
    }


def _figure(title: str) -> Any:
    figure = require("matplotlib.figure", "plot").Figure((7, 5), layout="constrained")
    figure.suptitle(title)
    return figure


def _rsquared() -> Any:
    ax = _figure("The first stage in a GARCH(1, 1), where the fourth moment exists").subplots()
    for beta in (0.0, 0.5, 0.7, 0.8, 0.9, 0.95):
        alphas = np.linspace(0, (np.sqrt(3 - 2 * beta**2) - beta) / 3, 100, endpoint=False)
        shares = [GarchInMean(alpha=alpha, beta=beta).first_stage_rsquared for alpha in alphas]
        ax.plot(alphas, shares, label=rf"$\beta$ = {beta}")
    ax.set(xlabel=r"$\alpha$", ylabel="$R^2$ of the squared shock on the variance")
    ax.legend(frameon=False)
    return ax.figure


def _densities(title: str, methods: Sequence[str] = (), nobs: int | None = None, **run: Any) -> Any:
    """A row of panels for each experiment: the t statistic, and the error of any `methods`."""
    figure = _figure(title)
    grid = figure.subplots(len(NUISANCE), 1 + bool(methods), squeeze=False)
    for experiment, axes in zip(NUISANCE, grid, strict=True):
        limit = limit_draws(experiment, nobs)
        samples = {"weak limit": limit} | {m: simulated(experiment, m, **run) for m in methods}
        for ax, (column, label) in zip(axes, (("t", "t"), ("error", "estimate - truth"))):  # noqa: B905
            # The estimator has no moments, so the tails are cut off but count in the total.
            low, high = limit[column].quantile([0.25, 0.75])
            ends = (-4, 8) if column == "t" else (4 * low - 3 * high, 4 * high - 3 * low)
            for name, draws in samples.items():
                values = draws[column].dropna()
                counts, edges = np.histogram(values, int(4 * len(values) ** 0.3), ends)
                density = counts / len(values) / np.diff(edges)
                ax.plot((edges[1:] + edges[:-1]) / 2, density, label=name)
            ax.set(xlabel=label, title=f"Experiment {experiment}")
        points = np.linspace(-4, 4)
        axes[0].plot(points, stats.norm.pdf(points), "k:", label="normal")
    grid[0, 0].legend(frameon=False)
    return figure
