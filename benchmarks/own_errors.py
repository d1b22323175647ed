"""The designs on which an instrument is biased if it is fitted on its own errors."""

from functools import partial

from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Lasso

from benchmarks import stress_designs as designs
from benchmarks.defaults import print_errors

FOREST = RandomForestRegressor(n_estimators=10, min_samples_leaf=20, random_state=0)
REGRESSORS = {
    "villages, a forest": (
        partial(designs.villages, count=60, size=20, n_instruments=2, n_controls=0),
        {"smoother": FOREST},
    ),
    "100 instruments, a lasso": (
        designs.many_instruments,
        {"smoother": Lasso(0.1), "variance_smoother": "series"},
    ),
}


def run(draws=1000):
    runs = [(name, design, {}) for name, design in designs.OWN_ERRORS.items()]
    runs += [(name, design, options) for name, (design, options) in REGRESSORS.items()]
    print_errors(runs, draws)
