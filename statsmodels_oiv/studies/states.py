"""Each design's conditional moments on the nodes of its state."""

import numpy as np
import pandas as pd
from scipy import sparse

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.studies.design import Design
from statsmodels_oiv.studies.finance_designs import OverlappingSums
from statsmodels_oiv.studies.paper_designs import (
    HeatonOgaki,
    QuadraticHeteroskedasticity,
    RedundantLags,
    TwoPeriodIV,
)
from statsmodels_oiv.studies.quadrature import Chain, ExactExpectations

# An even grid copes with the kinks that trimming makes, as Gauss-Hermite nodes do not. Both
# numbers are in standard deviations.
_STEP = 0.1
_REACH = 7.5
_MOST_PERSISTENT = 0.9995


def exact_expectations(design: Design) -> ExactExpectations | None:
    """The design's moments, or None if its state has too many dimensions for a grid."""
    # A subclass may be another process altogether, so only these very types will do.
    if type(design) is QuadraticHeteroskedasticity:
        return _quadratic(design.phi, design.theta, design.lam)
    if type(design) is RedundantLags and len(design.ar) <= 1 and not len(design.ma):
        return _quadratic(sum(design.ar), design.theta, design.lam)
    if type(design) is TwoPeriodIV:
        return _two_period(design)
    if type(design) is HeatonOgaki:
        return _heaton_ogaki(design)
    return None


def unwound_sums(design: OverlappingSums) -> ExactExpectations:
    """The one-period model that the filter makes of overlapping sums.

    The filter has unit roots, so this is the limit of stationary instruments, not one of them.
    """
    chain, x, _ = _autoregression(design.phi)
    variance = 1 - design.lam + design.lam * (1 - design.phi**2) * x**2
    basic = np.column_stack([np.ones_like(x), x])
    score = basic / [design.horizon, np.sum(design.phi ** np.arange(design.horizon))]
    omega = variance[:, None, None]
    return ExactExpectations(chain, omega, np.zeros_like(omega), score[:, None], basic)


def _grid(scale: float, step: float) -> tuple[FloatArray, FloatArray]:
    """Nodes and probabilities for a normal variable with this standard deviation."""
    half = int(_REACH * scale / step)
    nodes = step * np.arange(-half, half + 1)
    density = np.exp(-((nodes / scale) ** 2) / 2)
    return nodes, density / density.sum()


def _autoregression(phi: float) -> tuple[Chain, FloatArray, FloatArray]:
    """A Gaussian AR(1) with unit innovations, and its value and lag at each node."""
    if abs(phi) > _MOST_PERSISTENT:
        raise ValueError(f"Quadrature needs |phi| of at most {_MOST_PERSISTENT}; got {phi!r}.")
    scale = (1 - phi**2) ** -0.5
    nodes, probabilities = _grid(scale, _STEP * np.clip(scale / 4, 1, 4))
    lag, current = np.nonzero(np.abs(nodes - phi * nodes[:, None]) < _REACH)
    transition = np.exp(-((nodes[current] - phi * nodes[lag]) ** 2) / 2)
    transition /= np.bincount(lag, transition)[lag]
    rows = np.arange(len(lag))
    chain = Chain(
        probabilities[lag] * transition,
        sparse.csr_matrix((transition, (lag, rows))),
        sparse.csr_matrix((np.ones(len(rows)), (rows, current)), (len(rows), len(nodes))),
    )
    return chain, nodes[current], nodes[lag]


def _differenced(
    chain: Chain, theta: float, variance: FloatArray, score: FloatArray, basic: FloatArray
) -> ExactExpectations:
    """The moments of ``eps[t+1] - theta * eps[t]``, given the `variance` of ``eps[t]``."""
    variance = variance[:, None, None]
    omega = chain.ahead(variance) + theta**2 * variance
    return ExactExpectations(chain, omega, -theta * variance, score[:, None], basic)


def _quadratic(phi: float, theta: float, lam: float) -> ExactExpectations:
    chain, x, _ = _autoregression(phi)
    return _differenced(chain, theta, 1 - lam + lam * (1 - phi**2) * x**2, x[:, None], x[:, None])


def _two_period(design: TwoPeriodIV) -> ExactExpectations:
    chain, current, lag = _autoregression(design.phi)
    ones, level = np.ones_like(lag), 2 + current + lag
    return _differenced(
        chain,
        design.theta,
        level**2 if design.heteroskedastic else ones,
        np.column_stack([ones, 1 + design.strength * level]),
        np.column_stack([ones, current, lag][: 1 + len(design.instruments)]),
    )


def _heaton_ogaki(design: HeatonOgaki) -> ExactExpectations:
    """The state is ``w[t]``, ``w[t-1]`` and ``g[t-2]``, where ``g[t] = w[t] - beta * g[t-1]``.

    The score is linear in ``g`` and the second moments are free of it, so two nodes are exact.
    """
    beta, nu = design.beta, design.nu
    nodes, probabilities = _grid(1.0, 1.5 * _STEP)
    spread = (1 - beta**2) ** -0.5
    now, before, side = np.indices((len(nodes), len(nodes), 2)).reshape(3, -1)
    old = spread * (2 * side - 1)
    upper = (1 + (nodes[before] - beta * old) / spread) / 2
    rows = np.arange(len(now))
    chain = Chain(
        probabilities[now] * probabilities[before] / 2,
        sparse.csr_matrix((probabilities[now], (2 * before + side, rows))),
        sparse.csr_matrix(
            (np.r_[1 - upper, upper], (np.r_[rows, rows], np.r_[2 * now, 2 * now + 1]))
        ),
    )

    # Products of residuals are quartic in the next two innovations: three nodes each are exact.
    points, weights = np.polynomial.hermite_e.hermegauss(3)
    first, second = np.indices((3, 3)).reshape(2, -1, 1)
    weights = (weights[first] * weights[second]).ravel() / (2 * np.pi)
    w = np.broadcast_arrays(nodes[before], nodes[now], points[first], points[second])
    z = [w[0] + (nu - beta) * old]
    for step in range(1, 4):
        z.append(w[step] + nu * w[step - 1] - beta * z[-1])

    def residual(value: float, lag: int = 0) -> FloatArray:
        columns = zip(("z", "z_lead1", "z_lead2"), z[1 - lag :], strict=False)
        data = pd.DataFrame({name: values.ravel() for name, values in columns})
        return design.residual([value], data).reshape(len(weights), len(rows), -1, 1)

    current = residual(beta)
    omega, gamma, score = (
        np.tensordot(weights, values, 1)
        for values in (
            current * current.swapaxes(2, 3),
            residual(beta, lag=1) * current.swapaxes(2, 3),
            # The residual is quadratic in beta, so a central difference is its derivative.
            residual(beta - 0.5) - residual(beta + 0.5),
        )
    )
    basic = np.column_stack([np.ones(len(rows)), z[1][0], z[0][0]])
    return ExactExpectations(chain, omega, gamma, score, basic)
