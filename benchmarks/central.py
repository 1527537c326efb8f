"""The workloads, which live outside the project, and what CP-SAT makes of each as a whole."""

import ast
import copy
import time
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeAlias

from ortools.sat.python import cp_model

from benchmarks.shared import expected_in, module_in

Case: TypeAlias = Any  # the class in workloads/case.py

WORKERS = 8  # CP-SAT's full portfolio, with which the folder's own figures were taken
SECONDS = 60
_VERDICTS = {cp_model.OPTIMAL: "sat", cp_model.FEASIBLE: "sat", cp_model.INFEASIBLE: "unsat"}


@cache
def listed() -> dict[str, dict[str, Any]]:
    """The folder's own problems, with CP-SAT's figures for each."""
    return dict(expected_in("workloads"))


@cache
def build(name: str) -> Case:
    return module_in("workloads", "families").build(name)


@cache
def expected(name: str) -> dict[str, Any]:
    return listed().get(name) or build(name).expected()


def verdict(case: Case, constraints: Iterable[str] | None = None) -> tuple[str, float]:
    """Whether the constraints, by default all, can hold, and the seconds to build and solve the model."""
    began = time.perf_counter()
    central = module_in("workloads", "case").Central(cp_model, case.domains)
    for text in case.every("constraints") if constraints is None else constraints:
        central.require(ast.parse(text, mode="eval").body)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = SECONDS, WORKERS
    status = _VERDICTS.get(solver.solve(central.model), "unknown")
    return status, time.perf_counter() - began


def is_minimal(case: Case, conflict: list[str]) -> bool | None:
    """Whether the rest can hold without any one of the constraints. None if CP-SAT cannot tell."""
    undecided = False
    for at in range(len(conflict)):
        status, _ = verdict(case, conflict[:at] + conflict[at + 1 :])
        if status == "unsat":
            return False
        undecided |= status == "unknown"
    return None if undecided else True


def fewest_changes(case: Case, earlier: Mapping[str, int]) -> dict[str, Any]:
    """CP-SAT's verdict where the only cost is the number of variables that differ from an earlier plan."""
    counted = copy.deepcopy(case)
    for agent in counted.agents.values():
        agent["costs"] = [f"{name} != {earlier[name]}" for name in agent["variables"]]
    return dict(counted.judge(costs=True, seconds=SECONDS, workers=WORKERS))
