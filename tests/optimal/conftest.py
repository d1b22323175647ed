import pytest

from statsmodels_oiv.studies import TwoPeriodIV


@pytest.fixture(scope="package")
def data():
    return TwoPeriodIV(theta=0.6, endogeneity=0.5).simulate(800, seed=0)
