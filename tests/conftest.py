import pytest

from tests.support.namespaces import Network

pytest_plugins = ["pytester", "tests.support.replaying"]


@pytest.fixture
def network():
    with Network() as made:
        yield made
