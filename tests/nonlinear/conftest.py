import pytest

from tests.nonlinear import designs


@pytest.fixture(scope="package")
def data():
    return designs.exponential(400, seed=0)
