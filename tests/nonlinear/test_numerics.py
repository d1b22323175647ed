import numpy as np
import pytest

from statsmodels_oiv.numerics.derivatives import numerical_derivative
from statsmodels_oiv.numerics.solver import minimise_squares

X = np.linspace(0.1, 3.0, 40)[:, None]
FREE = (-np.inf, np.inf)


def slope(function, point, bounds=FREE):
    params = np.array([point])
    with np.errstate(all="ignore"):
        return numerical_derivative(
            lambda p: function(p[0]), params, 0, function(point), np.array([bounds])
        )


@pytest.mark.parametrize("unit", [1e-15, 1e-6, 1.0, 1e6, 1e15])
@pytest.mark.parametrize("point", [0.0, 1e-14, 0.7])
@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_derivative_is_accurate_in_any_units(unit, point, size):
    found = slope(lambda p: size * np.exp(p / unit * X), point * unit)
    np.testing.assert_allclose(found, size * X / unit * np.exp(point * X), rtol=1e-7)


def test_derivative_of_a_sharp_bend_far_from_zero():
    found = slope(lambda p: np.tanh((p - 2000) * 100 + X), 2000.0)
    np.testing.assert_allclose(found, 100 / np.cosh(X) ** 2, rtol=1e-6)


def test_derivative_of_a_small_difference_of_large_terms():
    found = slope(lambda p: (1e8 + np.sin(X)) - (1e8 + p * X), 0.01)
    np.testing.assert_allclose(found, -X, rtol=1e-4)


@pytest.mark.parametrize("point", [1.0, 1.0 + 1e-9, 2.0])
def test_derivative_stays_within_bounds(point):
    def function(p):
        assert 1.0 <= p <= 2.0
        return X**p

    np.testing.assert_allclose(slope(function, point, (1, 2)), X**point * np.log(X), rtol=1e-6)


def test_derivative_near_the_edge_of_the_domain():
    found = slope(lambda p: X * np.log(1 - p), 1 - 1e-7)
    np.testing.assert_allclose(found, -X * 1e7, rtol=1e-6)


@pytest.mark.parametrize("function", [lambda p: X + 0 * p, lambda p: (p < X) - 0.5])
def test_no_slope_is_invented(function):
    assert not slope(function, 1.0).any()


def rosenbrock(units):
    def linearise(params):
        a, b = params / units
        jacobian = np.array([[-20 * a, 10], [-1, 0]]) / units
        return np.array([10 * (b - a**2), 1 - a]), lambda: jacobian

    return linearise


@pytest.mark.parametrize("units", [(1, 1), (1e-14, 1e9), (1e12, 1e12)])
@pytest.mark.parametrize("start", [(-1.2, 1), (0, 0), (1e-20, 0)])
def test_solver_in_any_units(units, start):
    units = np.array(units, float)
    free = minimise_squares(rosenbrock(units), start * units, np.array([FREE, FREE]))
    assert free.converged and not free.at_bound.any()
    np.testing.assert_allclose(free.params / units, 1, atol=1e-6)

    bounds = np.array([(-np.inf, 0.5 * units[0]), FREE])
    held = minimise_squares(rosenbrock(units), start * units, bounds)
    assert held.converged and held.at_bound.tolist() == [True, False]
    np.testing.assert_allclose(held.params / units, [0.5, 0.25], atol=1e-6)


def test_a_minimum_that_is_no_root_is_not_a_solution():
    def linearise(p):
        return p**2 + 1, lambda: 2 * p[None]

    assert not minimise_squares(linearise, np.array([0.7]), np.array([FREE])).converged


def test_solver_steps_back_from_undefined_points():
    def linearise(p):
        return np.log(p) + 5, lambda: 1 / p[None]

    solution = minimise_squares(linearise, np.array([50.0]), np.array([FREE]))
    np.testing.assert_allclose(solution.params, np.exp(-5), rtol=1e-6)
