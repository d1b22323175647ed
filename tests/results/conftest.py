import pytest

from tests.linear.common import any_model, make_data  # noqa: F401


@pytest.fixture
def data():
    return make_data()
