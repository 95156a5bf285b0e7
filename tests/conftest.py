import pytest

from tests.support.clock import Clock
from tests.support.namespaces import Network

pytest_plugins = ["pytester", "tests.support.replaying"]

# Their files take longest. Begun first, they leave short ones to even out the workers at the end.
SLOW_FOLDERS = ("endurance", "manual", "rigs", "tools", "studies", "services", "daemon")


def pytest_collection_modifyitems(items):
    ranks = {f"tests/{folder}": rank for rank, folder in enumerate(SLOW_FOLDERS)}
    items.sort(key=lambda item: ranks.get("/".join(item.nodeid.split("/")[:2]), len(ranks)))


@pytest.fixture
def network():
    with Network() as made:
        yield made


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)
