"""The two kinds of job at any size, with what one solver makes of each as a whole."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import agentnet
from agentnet import solvers
from agentnet.protocols.prices.mixed.part_model import model_of
from benchmarks import central


def meetings_name(people: int, seed: int) -> str:
    return f"meetings-{people}-{people * 33 // 10}-8-{seed}"


def meetings(people: int, seed: int, costs: bool) -> agentnet.Problem:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "meetings.json")
        path.write_text(json.dumps(central.build(meetings_name(people, seed)).document(costs)))
        return agentnet.load(path)


def linear_optimum(problem: agentnet.Problem) -> float:
    """By HiGHS, on the relaxation. With integers it is a bound, so a gap to it is an overestimate."""
    solver = solvers.find_linear_solver()
    built = _result(model_of(problem, solver))
    return float(built.model.costs @ _result(solver.program(built.model).relax()).values + built.constant)


def _result(slices: Iterator[None]) -> Any:
    try:
        while True:
            next(slices)
    except StopIteration as end:
        return end.value
