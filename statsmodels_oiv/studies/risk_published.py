"""What Perron's (2002) tables report, and the printed figures. Nothing is computed from those."""

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray

EXPERIMENTS = ("I", "II", "III", "IV", "V", "VI")

# Table 2's lambda, rho, sigma_Zu x 1e10, sigma_Zv x 1e12 and R2; section 5's two masses.
NUISANCE = {
    "I": (2.145, -0.472, 6.819, 3.404, 2.77, 96.5, 95.2),
    "II": (0.757, 0.953, 0.7304, 0.0154, 0.37, 77.7, 95.1),
}

# Tables 3 and 4. A row stops at its last informative figure.
_INFERENCE_COLUMNS = ("median", "Wald", "LM", "R2", "z fit", "x fit", "KS weak", "KS normal")
_INFERENCE: dict[tuple[str, str], tuple[float, ...]] = {
    ("I", "infeasible"): (7.90, 97.4, 93.7, 2.19, 100, 100, 0.087, 0.107),
    ("I", "kernel"): (2.79, 92.3, 94.1, 2.33, 10.7, 97.5, 0.204, 0.216),
    ("I", "Engle-Ng"): (6.31, 98.2, 95.6, 1.99, 46.4, 90.5, 0.048, 0.094),
    ("II", "infeasible"): (-41.73, 81.8, 92.6, 0.76, 100, 100, 0.095, 0.328),
    ("II", "kernel"): (-13.72, 19.3, 73.7, 2.73, 28.7, 96.0, 0.583, 0.797),
    ("II", "Engle-Ng"): (-28.87, 66.6, 97.8, 2.28, 22.8, 88.9, 0.111, 0.349),
    ("III", "infeasible"): (76.68, 89.8, 92.8, 14.82),
    ("III", "kernel"): (72.75, 88.2, 93.2, 14.75, 30.7, 85.3),
    ("III", "Engle-Ng"): (79.71, 96.0, 94.0, 12.23, 66.5, 77.1),
    ("IV", "infeasible"): (9.60, 97.1, 94.3, 1.66),
    ("IV", "kernel"): (3.00, 68.6, 90.3, 3.61, 10.7, 94.9),
    ("IV", "Engle-Ng"): (7.26, 92.1, 95.7, 2.27, 49.3, 87.8),
    ("V", "infeasible"): (-46.16, 72.2, 92.3, 0.62),
    ("V", "kernel"): (-10.81, 7.8, 71.4, 3.70, 23.9, 92.4),
    ("V", "Engle-Ng"): (-32.31, 48.8, 98.5, 1.32, 20.1, 89.1),
    ("VI", "infeasible"): (54.95, 95.3, 91.2, 17.11),
    ("VI", "kernel"): (0.89, 28.4, 92.4, 26.21, 22.3, 26.0),
    ("VI", "Engle-Ng"): (3.59, 35.4, 80.9, 10.81, 51.3, 26.8),
}

# Table 5.
TUNING_COLUMNS = (
    *("mean bandwidth", "mean lags", "bandwidth or bins", "variance lags", "autocorr."),
    *("z const", "z slope", "x const", "x slope"),
)
_TUNING: dict[tuple[str, str], tuple[float, ...]] = {
    ("I", "kernel"): (1.99, 1.00, 1.84, 1.00, 2.61, 0.001, 0.532, 0.000, 1.000),
    ("I", "Engle-Ng"): (1.99, 1.00, 2.01, 1.47, 2.73, 0.000, 0.991, 0.000, 1.023),
    ("II", "kernel"): (1.97, 1.00, 1.80, 1.00, 0.05, 0.001, 0.252, 0.000, 0.990),
    ("II", "Engle-Ng"): (1.97, 1.00, 2.00, 1.61, 0.14, 0.001, 0.447, 0.000, 1.040),
    ("III", "kernel"): (1.82, 1.00, 1.32, 1.00, 1.81, 0.000, 1.141, 0.000, 1.013),
    ("III", "Engle-Ng"): (1.82, 1.00, 2.40, 1.09, 2.03, 0.000, 1.899, 0.000, 1.041),
    ("IV", "kernel"): (1.95, 1.00, 1.58, 1.00, 1.28, 0.001, 0.300, 0.000, 0.997),
    ("IV", "Engle-Ng"): (1.95, 1.00, 2.06, 1.42, 0.85, 0.000, 0.879, 0.000, 1.027),
    ("V", "kernel"): (1.66, 1.00, 1.40, 1.00, 0.06, 0.001, 0.065, 0.000, 0.986),
    ("V", "Engle-Ng"): (1.66, 1.00, 2.04, 1.66, 0.15, 0.001, 0.248, 0.000, 1.057),
    ("VI", "kernel"): (1.05, 1.86, 0.69, 1.82, 0.51, 0.005, 0.015, 0.007, 0.015),
    ("VI", "Engle-Ng"): (1.05, 1.86, 3.58, 1.39, 1.53, 0.001, 0.078, 0.007, 0.018),
}
CRITICAL, REPS = 1.96, 1_000
_MEDIANS = {"median", "z const", "z slope", "x const", "x slope"}


def figures(experiment: str, method: str) -> dict[str, float]:
    """What Tables 3 to 5 print for one row, by column; nothing for a method of our own."""
    key = experiment, method
    return {
        **dict(zip(_INFERENCE_COLUMNS, _INFERENCE.get(key, ()), strict=False)),
        **dict(zip(TUNING_COLUMNS, _TUNING.get(key, ()), strict=False)),
    }


def line(x: FloatArray, y: FloatArray) -> tuple[float, float, float]:
    """The constant, slope and R-squared in per cent of the regression of `y` on `x`."""
    (xx, xy), (_, yy) = np.cov(x, y)
    return y.mean() - x.mean() * xy / xx, xy / xx, 100 * xy**2 / (xx * yy)


def summarised(column: str, values: pd.Series) -> tuple[float, float]:
    """The median or the mean, whichever the paper gives for `column`, and its simulation error."""
    if column not in _MEDIANS:
        return values.mean(), values.sem()
    # The ranks one standard error from the middle bracket the median by one standard error.
    low, high = values.quantile(0.5 + np.array([-0.5, 0.5]) / np.sqrt(len(values)))
    return values.median(), (high - low) / 2
