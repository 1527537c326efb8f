"""Where something is missing: POSIX, as on Windows, or OR-Tools, as on the newest Python."""

import json
import subprocess
import sys

import pytest

import agentnet
from agentnet import solvers
from agentnet.cli import COMMANDS
from agentnet.protocols.private import tuning
from tests.support.nodes import EXAMPLES, environment

LAUNCH, MEETINGS = EXAMPLES / "launch.yaml", EXAMPLES / "meetings.yaml"


@pytest.fixture
def windows(tmp_path):
    def command(*words, status=0):
        line = [sys.executable, "-m", "tests.support.windows", *map(str, words)]
        done = subprocess.run(line, capture_output=True, text=True, env=environment(), cwd=tmp_path)
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done.stderr if status else done.stdout

    return command


def test_every_command_loads_and_the_simulator_runs_on_windows(windows):
    overview = windows("--help")
    assert all(name in overview for name in COMMANDS)
    assert json.loads(windows("solve", LAUNCH, "--simulate", "--private", "--json"))["objective"] == 9


@pytest.mark.slow
def test_files_keys_and_simulations_on_windows(windows, tmp_path):
    assert "kernel" in windows("--version")
    assert "dissac" in windows("algorithms")
    windows("generate", "queens", "-o", "queens.yaml")
    windows("convert", "queens.yaml", "queens.xml")
    windows("check", "queens.xml")
    windows("split", LAUNCH, "-o", "parts")
    windows("keys", "request", "ann")
    windows("keygen", "keys", "registry")
    windows("keys", "sign", "keys", "ann.csr")
    windows("keys", "revoke", "keys", "ann")
    assert "revoked" in windows("keys", "show", "keys")
    windows("filter", "queens.yaml", "--simulate")
    windows("solve", MEETINGS, "--simulate", "--trace", "run.jsonl")
    windows("report", "run.jsonl")
    windows("chaos", "--runs", 1)
    assert (tmp_path / "run.html").exists() and len(list(tmp_path.glob("parts/*.yaml"))) == 3
    (tmp_path / "wide.yaml").write_text("{variables: {x: [1, 5, 999999999], y: 0..9}, constraints: [x < y]}")
    windows("solve", "wide.yaml", "--simulate", "--algorithm", "eps", "--param", "first_try=0")


@pytest.mark.slow
def test_a_client_on_windows(windows, nodes, tmp_path):
    windows("keygen", "keys", "all")
    nodes.registry(key=tmp_path / "keys/all.pem")
    nodes.agents("a")
    where = "--registry", nodes.address, "--key", nodes.key, "--json"
    assert len(json.loads(windows("status", *where))["agents"]) == 1
    job = json.loads(windows("solve", LAUNCH, "--detach", *where))["job"]
    assert json.loads(windows("result", job, *where))["objective"] == 9
    assert json.loads(windows("cancel", job, *where))["objective"] == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["registry", "--listen", "127.0.0.1:0"],
        ["agent", "--registry", "127.0.0.1:1"],
        ["solve", LAUNCH],
        ["filter", MEETINGS],
        ["chaos", "--real"],
        ["bench", "queens", "--algorithm", "abt", "--real"],
    ],
    ids=lambda words: words[0],
)
def test_nodes_on_windows_point_to_wsl(windows, words):
    assert "use WSL" in windows(*words, status=2)


@pytest.fixture
def no_or_tools(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    assert solvers.find_optimiser() is None


def test_auto_needs_no_or_tools(no_or_tools, monkeypatch):
    monkeypatch.setattr(tuning, "EASY_CONFLICTS", -1)  # every part is one for the stronger solver
    result = agentnet.solve(agentnet.load(LAUNCH), simulate=True)
    assert (result.status, result.objective) == ("optimal", 9)


@pytest.mark.parametrize("algorithm", ["private-search", "central-first"])
def test_a_solver_that_is_named_and_missing(no_or_tools, algorithm):
    result = agentnet.solve(agentnet.load(MEETINGS), algorithm, params={"solver": "cpsat"}, simulate=True)
    assert result.status == "unknown" and "'cpsat' needs OR-Tools" in result.reason
