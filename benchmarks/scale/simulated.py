"""Work, traffic and rounds in the simulator, where a small job and a large one count alike."""

import cProfile
import gc
import multiprocessing
import resource
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any
from unittest.mock import patch

import agentnet
from agentnet.cluster.host import RoleOutbox
from agentnet.generators.homes import homes
from agentnet.protocols.prices.mixed.decomposition import Decomposition
from agentnet.sim import world
from benchmarks import central
from benchmarks.measure import Row, side_by_side
from benchmarks.scale.problems import linear_optimum, meetings, meetings_name

FEW, MANY, FEW_HOMES = 100, 1000, 50
_SECONDS = 900
_HOMES = {"batteries": {}, "a tight limit and washing machines": {"limit": 0.55, "washers": 1.0}}


class _ReachedError(BaseException):
    """It passes through the host, which would take any other for an algorithm's failure."""


def search(seed: int) -> Iterator[Row]:
    sizes = (partial(_apart, _seconds_to_a_plan, people, seed) for people in (MANY, FEW))
    yield _at_most("A first plan: CPU seconds", *side_by_side(*sizes), times=15)
    small, large = (_apart(_counts_to_a_plan, people, seed) for people in (FEW, MANY))
    for what in large:
        yield _at_most(f"A first plan: {what}", large[what], small[what], 15)
    small, large = (_apart(_trips_to_a_good_plan, people, seed) for people in (FEW, MANY))
    yield _at_most("Messages in sequence, to a score of 0.9", large, small, 2)


def prices(seed: int) -> Iterator[Row]:
    for what, settings in _HOMES.items():
        small, large = (_apart(_rounds_to_a_good_plan, count, seed, settings) for count in (FEW_HOMES, MANY))
        yield _at_most(f"Rounds of prices to within 1%, with {what}", large, small, 2)


def _at_most(what: str, ours: float, beside: float, times: float) -> Row:
    shown = (f"{each:,.0f}" if each >= 100 else f"{each:.3g}" for each in (ours, beside))
    return Row(what, *shown, ours / beside, f"<= {times:g}", ours <= times * beside)


def _apart(measure: Callable[..., Any], *arguments: object) -> Any:
    """In a process of its own, so that none inherits another's memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, *arguments).result()


def _solve(problem: agentnet.Problem) -> agentnet.Result:
    gc.freeze()  # as the command does
    gc.set_threshold(20_000)
    return agentnet.solve(problem, private=True, simulate=True, timeout=_SECONDS, patience=0)


def _warmed_up(people: int, seed: int) -> agentnet.Problem:
    """Imports are no part of the work."""
    _solve(meetings(10, seed, costs=False))
    return meetings(people, seed, costs=False)


def _seconds_to_a_plan(people: int, seed: int) -> float:
    problem, began = _warmed_up(people, seed), time.process_time()
    if not (result := _solve(problem)).solved:
        raise RuntimeError(f"{people} parties got no plan: {result}")
    return time.process_time() - began


def _counts_to_a_plan(people: int, seed: int) -> dict[str, float]:
    problem, traffic, write = _warmed_up(people, seed), Counter[str](), world._Pipe.write

    def counted(pipe: Any, data: bytes) -> None:
        traffic.update(dict.fromkeys((pipe.local_host, pipe.remote_host), len(data)))
        write(pipe, data)

    before = _peak_megabytes()
    with patch.object(world._Pipe, "write", counted), cProfile.Profile() as profile:
        result = _solve(problem)
    if central.build(meetings_name(people, seed)).cost(result.assignment or {}) is None:
        raise RuntimeError(f"{people} parties got no plan: {result}")
    return {
        "function calls": sum(entry.callcount for entry in profile.getstats()),
        "messages": result.stats["messages"],
        "MB of all nodes": _peak_megabytes() - before,
        "bytes of the busiest agent": max(traffic[party] for party in problem.agents),
        "bytes of the registry": traffic["(registry)"],
    }


def _trips_to_a_good_plan(people: int, seed: int) -> int:
    """CP-SAT's best plan of a large problem is poor, so the score is reckoned from its bound."""
    known = central.expected(meetings_name(people, seed))
    enough = known["bound"] + 0.1 * (known["blind"] - known["bound"])
    return _until(meetings(people, seed, costs=True), enough, lambda outbox: outbox.chain)


def _rounds_to_a_good_plan(count: int, seed: int, settings: dict[str, float]) -> int:
    problem = homes(count, seed=seed, **settings)
    enough = 1.01 * linear_optimum(problem) * 10**problem.objective.decimals
    with patch.object(Decomposition, "_round", autospec=True, side_effect=Decomposition._round) as rounds:
        return _until(problem, enough, lambda outbox: rounds.call_count)


def _until(problem: agentnet.Problem, enough: float, read: Callable[[RoleOutbox], int]) -> int:
    """What is read when a plan that costs no more is first announced. Every party has checked it."""
    found = RoleOutbox.found

    def watched(outbox: RoleOutbox, number: int, score: tuple[int, ...] = (), blind: bool = False) -> None:
        if score[-1] <= enough:
            raise _ReachedError(read(outbox))
        found(outbox, number, score, blind)

    try:
        with patch.object(RoleOutbox, "found", watched):
            raise RuntimeError(f"{len(problem.agents)} parties got no good plan: {_solve(problem)}")
    except _ReachedError as reached:
        return int(reached.args[0])


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
