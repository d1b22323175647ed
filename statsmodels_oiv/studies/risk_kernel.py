"""Why the LM set of Perron's kernel estimator covers too seldom: which rows enter a row's fit."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.smoothers.nadaraya_watson import nadaraya_watson
from statsmodels_oiv.studies import risk_published as published
from statsmodels_oiv.studies.risk_design import GarchInMean
from statsmodels_oiv.studies.risk_published import CRITICAL, REPS, line, summarised
from statsmodels_oiv.studies.runner import replicate
from statsmodels_oiv.studies.table import Table, figures_of

_EXPERIMENTS = ("I", "II", "V")
_NOTE = (
    "One lag, and the average bandwidths of the paper's Table 5. The score is the signed root of "
    "the LM statistic at the true slope, and should be standard normal. The published figures are "
    "those of the paper's one kernel row."
)


def _statistics(y: FloatArray, x: FloatArray, z: FloatArray, delta: float) -> dict[str, float]:
    y, x, z = (column - column.mean() for column in (y, x, z))
    estimate = z @ y / (z @ x)
    error = np.linalg.norm(z * (y - estimate * x)) / abs(z @ x)
    moments = z * (y - delta * x)
    score = moments.sum() / np.linalg.norm(moments)
    return {
        "median": estimate,
        "Wald": 100.0 * (abs(estimate - delta) < CRITICAL * error),
        "LM": 100.0 * (abs(score) < CRITICAL),
        "R2": line(z, x)[2],
        "score mean": score,
    }


def _draw(experiment: str, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    design, printed = GarchInMean.experiment(experiment), published.figures(experiment, "kernel")
    own, other = (design.simulate(design.nobs, rng)["y"].to_numpy() for _ in range(2))
    y, nobs = own[1:], design.nobs - 1
    constants = np.array([[printed["mean bandwidth"]], [printed["bandwidth or bins"]]])

    def moments(
        *samples: FloatArray, gap: int | None = 0, past_only: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """The mean and variance at the rows of the first sample, learnt from those of the last."""
        values, rows = np.concatenate([s[1:] for s in samples]), np.arange(nobs * len(samples))
        fitted, _ = nadaraya_watson(
            np.concatenate([s[:-1] for s in samples])[:, None],
            np.column_stack([values, values**2]),
            constants * y.std() * nobs**-0.2,
            kernel="normal",
            clock=rows,
            gap=gap,
            usable=rows >= len(rows) - nobs,
            past_only=past_only,
        )
        mean = fitted[0, :nobs, 0]
        return mean, fitted[1, :nobs, 1] - mean**2

    mean, variance = moments(own)
    fits = {
        "all rows": moments(own, gap=None),
        "all but its own": (mean, variance),
        "earlier rows": (mean, moments(own, past_only=True)[1]),
        "another sample": (mean, moments(own, other)[1]),
    }
    return {name: _statistics(y, (y - m) ** 2, v, design.delta) for name, (m, v) in fits.items()}


def kernel_table(*, reps: int | None = None, **run: Any) -> Table:
    """The kernel estimator with its instrument learnt from four different sets of rows."""
    reps, figures = reps or REPS, []
    for seed, experiment in enumerate(_EXPERIMENTS):
        draw, printed = partial(_draw, experiment), published.figures(experiment, "kernel")
        draws = replicate(draw, reps, seed=seed, **run)
        for index, rows in enumerate(draws[0]):
            frame = pd.DataFrame([each[rows] for each in draws])
            ours = {name: summarised(name, frame[name]) for name in frame}
            spread = frame["score mean"].std()
            ours["score sd"] = spread, spread / np.sqrt(2 * reps)
            figures += figures_of(f"{experiment} {rows}", ours, printed if index < 2 else {})
    title = "Perron's kernel estimator, by the rows from which a row's variance is learnt"
    return Table(title, figures, [_NOTE, f"{reps:,} draws a row."], 2)
