"""The objects in the archives. Between them they hold every class that a pickle can name.

This file is run by earlier releases too, so it uses public names only, and only inside functions.
"""

import pickle
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_oiv as oiv
from tests.linear.common import CROSS_SECTION, FORMULA, TIME_SERIES, arrays, line, make_data

MODELS = [*CROSS_SECTION, *TIME_SERIES, "RiskIV", "ConditionalGMM"]
NOBS = 60
CLUSTERS = np.arange(NOBS) // 3
# By name: the first format that has the case, and the function that makes it.
CASES = {}


class LeastSquares:
    """A user's regressor. The archives name it, so it stays in this module."""

    def fit(self, features, target):
        self.slopes = np.linalg.lstsq(features, target - target.mean(), rcond=None)[0]
        self.mean = target.mean()

    def predict(self, features):
        return self.mean + features @ self.slopes


class MeanSmoother:
    """A user's smoother. The archives name it, so it stays in this module."""

    needs_linear_part = True

    def smooth(self, target, state, *, role, weights=None):
        return oiv.smoothers.Smoothed(np.full(len(target), target.mean()), "the mean", 1.0)


def halved(values):
    """A user's function in a formula. The archives name it, so it stays in this module."""
    return values / 2


def line_jacobian(params, data):
    """The derivatives of `line`. The archives name it, so it stays in this module."""
    return -np.column_stack([np.ones(len(data)), data[:, 1]])


def series():
    data = make_data(NOBS)[["y", "x", "w", "z1", "z2", "g"]]
    data.index = pd.date_range("2001", periods=NOBS, freq="MS")
    return data


def curved():
    """A series in which a function of the control has to be partialled out."""
    data = series()
    return data.assign(y=data.y + 4 * data.w**2, x=data.x + data.w**2)


def panel():
    """Four units of fifteen years, sorted by year."""
    rows = np.arange(NOBS)
    return curved().reset_index(drop=True).assign(unit=rows % 4, year=2001 + rows // 4)


def rough():
    """Errors with such heavy tails that the fitted instrument is mixed with that of 2SLS."""
    data = series()
    return data.assign(y=data.y + np.random.default_rng(0).standard_t(1.5, NOBS))


def add(name, make, *arguments, since=1, **options):
    CASES[name] = since, partial(make, *arguments, **options)


def from_formula(name):
    data = series()
    if name == "ConditionalGMM":
        return nonlinear("optimal")
    if name == "RiskIV":
        return oiv.RiskIV.from_formula("y ~ g + center(w)", data, variance="I(z1 ** 2)").fit()
    formula = "y ~ C(g, Sum) + center(w) + [x ~ z1 + z2 + lag(z1)]"
    return getattr(oiv, name).from_formula(formula, data).fit()


def from_arrays(name):
    data = series()
    endog, exog, instrument = arrays(data.reset_index(drop=True))
    if name == "ConditionalGMM":
        columns = data[["y", "x"]].to_numpy()
        model = oiv.ConditionalGMM(line, columns, instrument.to_numpy(), param_names=["a", "b"])
        return model.fit([0, 1], "gmm")
    if name == "RiskIV":
        return oiv.RiskIV(endog.to_numpy(), mean="ar").fit()
    if name in CROSS_SECTION:
        endog, exog = endog.to_numpy(), exog.to_numpy()
    options = {
        "LIML": {"fuller": 1, "weights": 1.0 + np.arange(NOBS) % 3},
        "HomoskedOptimalIV": {"smoother": "knn"},
        "ApproxOptimalIV": {"smoother": "kernel", "variance_smoother": "~ I(z1 ** 2)"},
        "OptimalIV": {"combine": True, "segments": np.arange(NOBS) // 30},
    }
    covariances = {
        "IV2SLS": ("HAC", {"maxlags": 2}),
        "WeakIVRobust": ("cluster", {"groups": CLUSTERS}),
        "LIML": ("HC3",),
        "LinearGMM": ("cluster", {"groups": CLUSTERS}),
        "HomoskedOptimalIV": ("HAC", {"maxlags": 1, "kernel": "uniform"}),
        "LinearOptimalIV": ("nonrobust",),
    }
    model = getattr(oiv, name)(endog, exog, instrument, **options.get(name, {}))
    return model.fit(*covariances.get(name, ()))


def unfitted(name, formula=FORMULA, data=series, **options):
    return getattr(oiv, name).from_formula(formula, data(), **options)


def fitted(name, *covariance, **options):
    return unfitted(name, **options).fit(*covariance)


def nonlinear_model(formula="y - a - b * x", data=series, instruments="z1 + z2", **options):
    start = options.pop("start", {"a": 0, "b": 1})
    return oiv.ConditionalGMM.from_formula(formula, data(), instruments, start, **options)


def nonlinear(method, cov_type=None, cov_kwds=None, **options):
    return nonlinear_model(**options).fit(method=method, cov_type=cov_type, cov_kwds=cov_kwds)


for model_name in MODELS:
    add(model_name, from_formula, model_name)
    add(f"{model_name} from arrays", from_arrays, model_name)

# The covariances.
for kind in ("HC0", "HC2"):
    add(kind, fitted, "IV2SLS", kind)
add("two-way clusters", fitted, "IV2SLS", "cluster", {"groups": ["unit", "year"]}, data=panel)
add("EWC", fitted, "LinearGMM", "EWC", since=2)
add("HAR", fitted, "LIML", "HAR", since=2)
add("jackknife", fitted, "IV2SLS", "cluster-crv3", {"groups": CLUSTERS}, since=2)
add("Driscoll-Kraay", fitted, "IV2SLS", "hac-groupsum", {"time": "year"}, data=panel, since=2)


# Rows, dates, effects and formulas.
def newest_first():
    return series().rename_axis("date").reset_index().iloc[::-1]


def with_weights():
    return panel().assign(weight=1.0 + np.arange(NOBS) % 3)


def with_a_gap():
    data = series()
    return data.assign(z2=data.z2.mask(np.arange(NOBS) == 30))


def with_a_function():
    formula = "y ~ halved(w) + C(g, Treatment('b')) + [x ~ bs(z1, df=3) + np.abs(z2)]"
    return oiv.IV2SLS.from_formula(formula, series()).fit()


PANEL = {"data": panel, "segments": "unit", "time": "year"}
LAGGED = "y ~ w + [x ~ z1 + lags(z2, 0, 1)]"
add("function in the formula", with_a_function)
add("dummies for a constant", fitted, "IV2SLS", "HC1", formula="y ~ 0 + g + [x ~ z1 + z2]")
add("absorbed", fitted, "IV2SLS", "HAR", absorb="g", since=2)
add("dates in a column", fitted, "IV2SLS", "HAC", formula=LAGGED, data=newest_first, since=2)
add("dates never needed", fitted, "IV2SLS", "HC1", data=newest_first, since=2)
add("declared panel", fitted, "LinearGMM", formula=LAGGED, since=2, **PANEL)
add(
    "two weighted factors",
    fitted,
    *("IV2SLS", "cluster", {"groups": "year"}),
    data=with_weights,
    absorb=["unit", "g"],
    weights="weight",
    since=2,
)


# The optimal models.
def drifting():
    data = series()
    data = data.assign(y=data.w**2 + data.y * np.repeat([4, 1], 30))
    return oiv.OptimalIV.from_formula(FORMULA, data, volatility="past").fit()


def variance_function():
    return oiv.VarianceFunction("exp(c * z1)", {"c": 0.1})


def smoothed_by(make_smoother, argument="smoother", model="OptimalIV"):
    return fitted(model, **{argument: make_smoother()})


HANSEN_HODRICK = "HAC", {"maxlags": 1, "kernel": "uniform"}
add("drifting", drifting, since=2)
add("partialled controls", fitted, "OptimalIV", data=curved)
add("partialled, Hansen-Hodrick", fitted, "OptimalIV", *HANSEN_HODRICK, data=curved)
add("partialled, linear", fitted, "LinearOptimalIV", "HAR", data=curved, since=2)
add("mixed with 2SLS", fitted, "OptimalIV", data=rough, since=2)
add("optimal with a gap", fitted, "OptimalIV", data=with_a_gap, ma_order=2)
add("optimal cross-section", fitted, "OptimalIV", "cluster", {"groups": CLUSTERS}, ma_order=0)
add("optimal without instruments", fitted, "OptimalIV", formula="y ~ w + x", ma_order=0)
add("optimal in a panel", fitted, "OptimalIV", absorb="unit", since=2, **PANEL)
add(
    "optimal with weights and effects",
    fitted,
    "OptimalIV",
    data=with_weights,
    weights="weight",
    absorb="g",
    ma_order=0,
    since=2,
)
add("identified by all", fitted, "ApproxOptimalIV", data=curved, identify="all", since=2)
add("variance formula", fitted, "OptimalIV", variance_smoother="~ I(z1 ** 2)")
add("variance function", smoothed_by, variance_function, "variance_smoother", since=2)
add("kernel smoother", smoothed_by, lambda: oiv.KernelSmoother())
add(
    "termwise kernel",
    smoothed_by,
    lambda: oiv.KernelSmoother(termwise=True),
    model="ApproxOptimalIV",
)
add("neighbour smoother", smoothed_by, lambda: oiv.NeighbourSmoother())
add("regressor smoother", smoothed_by, lambda: oiv.RegressorSmoother(LeastSquares(), n_folds=3))
add("user's smoother", smoothed_by, MeanSmoother)


# Nonlinear models.
def with_a_jacobian():
    data = series()
    model = oiv.ConditionalGMM(
        line,
        data[["y", "x"]].to_numpy(),
        arrays(data)[2],
        param_names=["a", "b"],
        jacobian=line_jacobian,
        bounds={"b": (0, 10)},
    )
    return model.fit([0, 1])


def line_of_frame(params, data):
    """A residual that takes its own lag. The archives name it, so it stays in this module."""
    return data["y"] - params[0] - params[1] * data["x"] - 0.1 * data["w"].shift(1)


def on_a_calendar():
    data = newest_first().drop(30)
    model = oiv.ConditionalGMM(line_of_frame, data, "z1 + z2", param_names=["a", "b"], time="date")
    return model.fit([0, 1], "homosked")


def nonlinear_variance_function():
    return nonlinear("chamberlain", variance_smoother=variance_function(), ma_order=0)


for method_name in ("approx", "homosked", "chamberlain", "combined"):
    add(f"nonlinear {method_name}", nonlinear, method_name)
for method_name in ("linear", "cue"):
    add(f"nonlinear {method_name}", nonlinear, method_name, since=2)
add("nonlinear gmm", nonlinear, "gmm", "cluster", {"groups": CLUSTERS}, ma_order=0)
add("nonlinear system", nonlinear, "optimal", formula=["y - a - b * x", "x - a * z1"])
add("nonlinear with lags", nonlinear, "gmm", formula="y - a - b * halved(x) - exp(lag(w)) / 9")
add("nonlinear with a Jacobian", with_a_jacobian)
add("nonlinear on a calendar", on_a_calendar, since=2)
add("nonlinear variance function", nonlinear_variance_function, since=2)


# Risk, projections and IVX.
def risk_of_two_series():
    data = series()
    return oiv.RiskIV(data["y"], risk=data[["y", "w"]], covariances=False, mean="linear").fit()


add("risk by a kernel", fitted, "RiskIV", "HAC", formula="y ~ w", variance="kernel")
add("risk of two series", risk_of_two_series)
add("IVX", fitted, "IVX", formula="y ~ w", since=2)
add("IVX at a horizon", fitted, "IVX", "HC0", formula="y ~ w + x", horizon=3, since=2)
PROJECTIONS = partial(fitted, "LocalProjectionsIV", horizons=1)
add("LocalProjectionsIV", PROJECTIONS, since=2)
add("optimal projections", PROJECTIONS, estimator="optimal", data=curved, since=2)
add("panel projections", PROJECTIONS, absorb="unit", cumulative="both", since=2, **PANEL)


def with_its_results():
    model = unfitted("OptimalIV")
    model.last_results = model.fit()
    return model


add("model that keeps its results", with_its_results)

# Models that have not been fitted.
for model_name in ("LIML", "LinearGMM", "OptimalIV", "LinearOptimalIV"):
    add(f"unfitted {model_name}", unfitted, model_name)
add("unfitted RiskIV", unfitted, "RiskIV", "y ~ w")
add("unfitted ConditionalGMM", nonlinear_model)
add("unfitted IVX", unfitted, "IVX", "y ~ w", since=2)
add("unfitted LocalProjectionsIV", unfitted, "LocalProjectionsIV", horizons=1, since=2)


# What results and studies return, and the objects that are given as options.
def designs():
    names = ["ArmaGarch", "GarchInMean", "HeatonOgaki", "OverlappingSums", "RedundantLags"]
    names += ["QuadraticHeteroskedasticity", "RoughVolatility", "TwoPeriodIV"]
    return [getattr(oiv.studies, name)() for name in names]


def simulation():
    design = oiv.studies.TwoPeriodIV()
    return oiv.studies.monte_carlo(design, {"2SLS": oiv.IV2SLS}, nobs=40, reps=3, progress=False)


def option_objects():
    smoothers = [oiv.SeriesSmoother(), oiv.KernelSmoother(), oiv.NeighbourSmoother()]
    return [*smoothers, oiv.EngleNgVariance(), oiv.KernelVariance()]


def smoothed():
    return oiv.smoothers.Smoothed(np.arange(3.0), "a line", 2.0)


def state_given_to_a_smoother():
    states = []

    class Recorder(oiv.SeriesSmoother):
        def smooth(self, target, state, **options):
            found = super().smooth(target, state, **options)
            # A model empties the cache when it has done with it.
            states.append((state, dict(state.cache)))
            return found

    fitted("OptimalIV", smoother=Recorder())
    state, cache = states[-1]
    state.cache.update(cache)
    return state


add("FirstStage", lambda: fitted("IV2SLS", "HC1").first_stage())
add("ConfidenceSet", lambda: fitted("IV2SLS").conf_set("x"))
add("searched set", lambda: nonlinear("gmm").conf_set("b"))
add("HypothesisTest", lambda: fitted("IV2SLS").overid_test())
add("InstrumentReport", lambda: fitted("OptimalIV").instrument_report)
add("summary", lambda: fitted("IV2SLS").summary())
add("summary2", lambda: fitted("IV2SLS").summary2())
add("SummaryTable", lambda: oiv.summary_table([fitted("IV2SLS"), fitted("LIML")]), since=2)
add("options", option_objects)
add("VarianceFunction", variance_function, since=2)
add("Smoothed", smoothed)
add("State", state_given_to_a_smoother)
add("designs", designs)
add("MonteCarloResults", simulation)
add("replicated table", lambda: oiv.studies.replicate_table("anatolyev1"))
add("OptimalityCondition", lambda: oiv.studies.OptimalityCondition([1, 0.5], np.eye(2)))
add("WeakLimit", lambda: oiv.studies.GarchInMean().weak_limit())


# Results that one release saved, and a later one loaded and saved again.
def loaded_from_format_1(name):
    with zipfile.ZipFile(Path(__file__).with_name("stored_format_1.zip")) as file:
        return pickle.loads(file.read(f"{name}.pickle"))


add("saved again", loaded_from_format_1, "OptimalIV", since=2)
add("saved again after use", loaded_from_format_1, "HomoskedOptimalIV from arrays", since=2)


def names_in(version):
    """The cases that the archive of a format holds."""
    return [name for name, (since, _) in CASES.items() if since <= version]


def make(name):
    return CASES[name][1]()
