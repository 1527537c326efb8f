"""CP-SAT refuses a model or runs away, and the question is answered all the same."""

import math
import signal
import sys

import pytest

import agentnet
from agentnet.protocols.engine.solver import Failure, Query
from agentnet.protocols.private import tuning
from agentnet.solvers import background
from agentnet.solvers.cpsat import CpSatOptimiser, CpSatSolver, isolation
from agentnet.solvers.flattening.encoding import Encoding
from agentnet.solvers.flattening.model import UntranslatableError
from agentnet.solvers.flattening.translation import Translation
from tests.solvers.test_cpsat import golomb_ruler
from tests.support.checkout import run
from tests.support.nodes import EXAMPLES, environment, wait_for
from tests.support.slices import finished
from tests.support.written import problem_of

pytest.importorskip("ortools")


@pytest.fixture(params=["invalid", "untranslatable"])
def refused(request, monkeypatch, caplog):
    def fail(*_):
        raise UntranslatableError

    if request.param == "invalid":
        monkeypatch.setattr(Encoding, "lines", lambda model: ["variables{domain:[1,0]}"])
    else:
        monkeypatch.setattr(Translation, "link", fail)
    caplog.set_level("INFO", "agentnet.solvers")
    return lambda: "engine takes over" in caplog.text


@pytest.mark.parametrize(
    ("file", "algorithm", "params", "objective"),
    [
        ("launch.yaml", "private-search", {}, 9),
        ("launch.yaml", "eps", {"first_try": 0}, 9),
        ("meetings.yaml", "central-first", {"solver": "cpsat"}, None),
    ],
)
def test_a_job_goes_on_with_the_engine(refused, monkeypatch, file, algorithm, params, objective):
    monkeypatch.setattr(tuning, "EASY_CONFLICTS", -1)
    result = agentnet.solve(agentnet.load(EXAMPLES / file), algorithm, params=params, simulate=True)
    assert (result.status, result.objective) == ("optimal" if objective else "sat", objective)
    assert refused()


def test_the_engine_keeps_to_the_nogoods(refused):
    solver, nogoods = CpSatSolver(problem_of(dict.fromkeys("xy", range(3)), "x < y")), []
    while isinstance(outcome := next(filter(None, solver.solve({}, nogoods))), dict):
        nogoods.append(outcome)
    assert sorted((each["x"], each["y"]) for each in nogoods) == [(0, 1), (0, 2), (1, 2)]
    assert outcome == Failure(()) and refused()
    assert next(filter(None, solver.solve({"x": 1}, []))) == {"x": 1, "y": 2}


def wide_ruler(marks):
    problem = golomb_ruler(marks)
    problem.add_variable("far", (0, 1, 10**9))
    problem.add_constraint("far >= m1")
    return problem


def shortest(marks, effort=math.inf):
    return finished(CpSatOptimiser(wide_ruler(marks)).ask(Query(cost_weight=1, effort=effort))).bound + 1000


@pytest.fixture
def worker():
    """The process that the next call on wide integers will use."""
    assert shortest(3) == 3
    return isolation._idle[-1]


def begun(problem):
    reports = []
    steps = CpSatOptimiser(problem).ask(Query(cost_weight=1, effort=math.inf, report=reports.append))
    while not reports:
        next(steps)
    return steps


def test_a_worker_that_stops_when_asked_is_used_again(worker):
    begun(wide_ruler(14)).close()
    wait_for(lambda: not background.running)
    assert shortest(4) == 6 and isolation._idle[-1] is worker


def test_a_worker_that_will_not_stop_blocks_nothing_and_is_ended(worker, monkeypatch):
    monkeypatch.setattr(isolation, "_GRACE_SECONDS", 0.1)
    steps = begun(wide_ruler(14))
    worker.process.send_signal(signal.SIGSTOP)
    assert shortest(4) == 6
    steps.close()
    wait_for(lambda: worker.process.returncode == -signal.SIGKILL)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems may not limit memory")
def test_a_worker_that_passes_its_memory_is_ended_and_the_engine_answers(worker, monkeypatch):
    monkeypatch.setattr(isolation, "_LEAST_BYTES", 1)
    reply = finished(CpSatOptimiser(wide_ruler(13)).ask(Query(cost_weight=1, effort=0.2)))
    assert worker.process.returncode is not None
    assert reply.failure is None and (reply.bound is None or reply.bound <= 106 - 1000)


def test_a_worker_that_passes_its_time_is_ended(worker, monkeypatch):
    monkeypatch.setattr(isolation, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(isolation, "_SECONDS_PER_EFFORT", 0)
    steps = CpSatOptimiser(wide_ruler(14)).ask(Query(cost_weight=1, effort=1000))
    while worker.process.returncode is None:
        next(steps)
    steps.close()
    assert worker.process.returncode == -signal.SIGXCPU


def test_a_worker_ends_with_its_parent(worker):
    isolation._idle.remove(worker)
    worker.pipe.close()
    assert worker.process.wait(30) == 0


def test_a_thread_that_will_not_stop_does_not_hold_up_the_exit():
    script = """if True:
        import sys, threading
        from agentnet.__main__ import run
        from agentnet.solvers import background

        class Stuck(background.Background):
            solve = effort_of = lambda self: threading.Event().wait()

        background._ABANDONED_SECONDS = 0.1
        Stuck()
        sys.argv = ["agentnet", "--version"]
        run()
    """
    assert "kernel" in run(sys.executable, "-c", script, env=environment(), timeout=30)
