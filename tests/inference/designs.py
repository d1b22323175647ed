"""Random IV data for the inference tests."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

import statsmodels_oiv as oiv

COVARIANCES = ["nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC", "cluster"]
LAGS = 3


@dataclass(frozen=True)
class Data:
    """The endogenous regressors come first, and every true coefficient is one."""

    y: np.ndarray
    x: np.ndarray
    w: np.ndarray
    z: np.ndarray
    groups: np.ndarray

    def model(self, cls=None, **options):
        cls = cls or oiv.IV2SLS
        return cls(self.y, np.c_[self.x, self.w], np.c_[self.z, self.w], **options)

    def keywords(self, cov_type):
        if cov_type.startswith("cluster"):
            return {"groups": self.groups}
        return {"maxlags": LAGS} if cov_type == "HAC" else None

    def fit(self, cov_type="nonrobust", **changes):
        return replace(self, **changes).model().fit(cov_type, self.keywords(cov_type))


def draw(
    seed,
    *,
    n=200,
    l=3,  # noqa: E741
    m=1,
    strength=10.0,
    errors="iid",
    invalid=0.0,
    rho=0.8,
    cluster_size=5,
):
    """Data in which the instruments' total signal for a regressor is about `strength`."""
    rng = np.random.default_rng(seed)
    groups = np.arange(n) // cluster_size

    def noise(columns):
        values = rng.standard_normal((n, columns))
        if errors == "autocorrelated":
            return signal.lfilter([np.sqrt(0.75)], [1, -0.5], values, axis=0)
        if errors == "clustered":
            return (values + rng.standard_normal((groups[-1] + 1, columns))[groups]) / np.sqrt(2)
        return values

    z, w, shocks = noise(l), np.c_[np.ones(n), noise(1)], noise(m + 1)
    if errors == "heteroskedastic":
        shocks *= np.sqrt(0.2 + 0.8 * z[:, :1] ** 2)
    u = shocks[:, 0] + invalid * z[:, 0]
    slopes = np.linalg.qr(rng.standard_normal((l, m)))[0] * np.sqrt(strength / n)
    x = z @ slopes + 0.5 * w[:, 1:] + rho * shocks[:, :1] + np.sqrt(1 - rho**2) * shocks[:, 1:]
    return Data(x.sum(axis=1) + w.sum(axis=1) + u, x, w, z + 0.3 * w[:, 1:], groups)


def shape(found):
    if found.is_empty or found.is_whole_line:
        return "empty" if found.is_empty else "line"
    if found.is_bounded:
        return "interval" if len(found.intervals) == 1 else "split"
    return "rays" if len(found.intervals) == 2 else "rays and interval"


def ends(found):
    return [end for piece in found.intervals for end in piece if np.isfinite(end)]
