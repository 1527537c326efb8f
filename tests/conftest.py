import gc
import signal
from importlib.util import find_spec
from itertools import count
from types import SimpleNamespace

import pytest

import agentnet
from tests.support.nodes import TOYS, Nodes
from tests.support.problems import seeds
from tests.support.proxy import Proxy

SECONDS_A_SEED = 10


def pytest_configure():
    """A shell has its background jobs ignore SIGINT, and the commands under test would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(config, items):
    lacks_or_tools, seeds_asked_for = find_spec("ortools") is None, len(seeds(0))
    sweep_seconds = float(config.getini("timeout")) + SECONDS_A_SEED * seeds_asked_for
    for item in items:
        # A test that needs OR-Tools has `cpsat` or `cp_sat` in its id, or else skips itself.
        if lacks_or_tools and ("cpsat" in item.nodeid or "cp_sat" in item.nodeid):
            item.add_marker(pytest.mark.skip("it needs OR-Tools"))
        # A longer sweep gets more time, and still has a limit, so that a livelock fails.
        if seeds_asked_for and hasattr(item.module, "seeds"):
            item.add_marker(pytest.mark.timeout(sweep_seconds))


def pytest_collection_finish():
    """As the command does: or else each full collection walks every test and every library."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def nodes(tmp_path):
    started = Nodes(tmp_path)
    yield started
    started.close()


@pytest.fixture
def proxy():
    """Makes proxies, and closes them after the test."""
    made = []
    yield lambda target=None: made.append(Proxy(target)) or made[-1]
    for one in made:
        one.close()


@pytest.fixture
def toys(monkeypatch):
    """Installs the toy algorithms in this process."""
    monkeypatch.syspath_prepend(TOYS)


@pytest.fixture
def free_problem():
    problem = agentnet.Problem()
    for name in "abc":
        problem.add_variable(name, range(5))
    return problem


@pytest.fixture
def free_file(free_problem, tmp_path):
    agentnet.save(free_problem, tmp_path / "free.yaml")
    return tmp_path / "free.yaml"


@pytest.fixture
def counted_clock(monkeypatch):
    """Timeouts in the simulator count its events, so that they strike at the same point on every machine."""
    monkeypatch.setattr("agentnet.client.watch.time", SimpleNamespace(monotonic=count(0, 1e-4).__next__))
