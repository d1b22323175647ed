"""The textbook formulas, one null value at a time, on the rows and with explicit inverses."""

import numpy as np
from numpy.linalg import inv
from scipy import integrate, stats


def net(values, design):
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]


def dependence(nobs, *, lags=0, groups=None):
    """The weight of each pair of rows in a covariance."""
    if groups is not None:
        return (groups[:, None] == groups).astype(float)
    distance = np.abs(np.subtract.outer(np.arange(nobs), np.arange(nobs)))
    return np.maximum(1 - distance / (lags + 1), 0)


def conditional_tail(statistic, strength, tested, surplus):
    """P(LR > statistic), integrating over the surplus chi-squared variable."""

    def given(q):
        bound = statistic * (1 - q / (statistic + strength))
        return stats.chi2.sf(bound, tested) * stats.chi2.pdf(q, surplus)

    limit = statistic + strength
    body = integrate.quad(given, 0, min(limit, 200 + 3 * surplus), limit=200, epsabs=1e-12)[0]
    return body + stats.chi2.sf(limit, surplus)


def robust_tests(y, x, w, z, value, pairs):
    """Kleibergen's (2005) AR, LM and CLR for one regressor: (statistic, p-value) by name."""
    y, x, z = net(y, w), net(x, w), net(z, w)
    scores, slopes, size = z * (y - x * value)[:, None], z * x[:, None], z.shape[1]
    g, s, link = scores.sum(axis=0), scores.T @ pairs @ scores, slopes.T @ pairs @ scores
    d = slopes.sum(axis=0) - link @ inv(s) @ g
    ar, lm = g @ inv(s) @ g, (g @ inv(s) @ d) ** 2 / (d @ inv(s) @ d)
    rank = d @ inv(slopes.T @ pairs @ slopes - link @ inv(s) @ link.T) @ d
    clr = (ar - rank + np.sqrt((ar + rank) ** 2 - 4 * (ar - lm) * rank)) / 2
    return {
        "ar": (ar, stats.chi2.sf(ar, size)),
        "lm": (lm, stats.chi2.sf(lm, 1)),
        "clr": (
            clr,
            conditional_tail(clr, rank, 1, size - 1) if size > 1 else stats.chi2.sf(ar, 1),
        ),
    }


def effective_f(x, w, z, pairs):
    """Montiel Olea and Pflueger's F, and its simplified critical value for a 10% bias."""
    x, z = net(x, w), np.linalg.qr(net(z, w))[0]
    scores = z * net(x, z)[:, None]
    s = scores.T @ pairs @ scores
    df = np.trace(s) ** 2 * 21 / (np.trace(s @ s) + 20 * np.trace(s) * np.linalg.eigvalsh(s)[-1])
    return np.sum((z.T @ x) ** 2) / np.trace(s), stats.ncx2.ppf(0.95, df, 10 * df) / df
