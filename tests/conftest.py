import pytest

from tests.support.namespaces import Network

pytest_plugins = ["pytester"]


@pytest.fixture
def network():
    with Network() as made:
        yield made
