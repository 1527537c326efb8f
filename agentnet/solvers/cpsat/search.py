"""One search by OR-Tools, on the thread that asks for it."""

import math
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

_LINES_PER_PARSE = 500  # the parser holds the interpreter's lock
# A call that ends before it has a bound reports zero. With this offset a true bound is never whole.
OFFSET = 0.5
_STATUSES = ("UNKNOWN", "MODEL_INVALID", "FEASIBLE", "INFEASIBLE", "OPTIMAL")


class RefusedError(Exception):
    """CP-SAT has no answer for a model, and will have none with more effort."""


class Request(NamedTuple):
    """The model and the parameters are in the text format of protocol buffers."""

    lines: Sequence[str]
    parameters: str
    effort: float  # in deterministic seconds
    reports: bool  # whether to post each solution and bound on the way


class Response(NamedTuple):
    """What CP-SAT found. With neither values nor `infeasible`, its time ran out."""

    values: list[int] | None = None
    bound: int | None = None
    optimal: bool = False
    infeasible: bool = False
    core: Sequence[int] = ()  # assumptions that cannot all hold
    effort: float = 0.0
    final: bool = True


def load() -> Any:
    """The usual `cp_model` brings pandas with it: four times the time to load, and 55 MB more."""
    return import_module("ortools.sat.python.cp_model_helper")


class Search:
    """Any thread may stop it."""

    def __init__(self, request: Request) -> None:
        self._request, self._is_stopped = request, False
        self._solver: Any = None

    def clock(self) -> float:
        """Seconds that pass while it computes."""
        return time.process_time()

    def stop(self) -> None:
        self._is_stopped = True
        if solver := self._solver:
            solver.stop_search()

    def run(self, post: Callable[[Response], None]) -> Response:
        sat: Any = load()
        lines, parameters, effort, reports = self._request
        model, settings = _parsed(sat, lines, f"{parameters} max_deterministic_time:{effort}")
        solver = sat.SolveWrapper()
        solver.set_parameters(settings)
        if reports:

            class Listener(sat.SolutionCallback):  # type: ignore[misc]
                def OnSolutionCallback(self) -> None:
                    post(Response(list(self.Response().solution), final=False))

            solver.add_solution_callback(listener := Listener())  # noqa: F841 - the solver does not keep it
            solver.add_best_bound_callback(lambda bound: post(Response(None, math.floor(bound), final=False)))
        self._solver = solver
        if self._is_stopped:
            return Response()
        reply = solver.solve(model)
        self._solver = None
        status = _STATUSES[int(reply.status)]
        if status == "MODEL_INVALID":
            raise RefusedError("it calls the model invalid")
        bound = reply.inner_objective_lower_bound
        return Response(
            list(reply.solution) if status in ("OPTIMAL", "FEASIBLE") else None,
            bound if abs(reply.best_objective_bound - bound - OFFSET) < OFFSET / 2 else None,
            status == "OPTIMAL",
            status == "INFEASIBLE",
            list(reply.sufficient_assumptions_for_infeasibility),
            reply.deterministic_time,
        )


def _parsed(sat: Any, lines: Sequence[str], parameters: str) -> tuple[Any, Any]:
    """The model and the parameters as OR-Tools takes them, which up to 9.14 is as Python's own messages."""
    if hasattr(sat, "CpModelProto"):
        model, settings = sat.CpModelProto(), sat.SatParameters()
        texts = ("".join(lines[at : at + _LINES_PER_PARSE]) for at in range(0, len(lines), _LINES_PER_PARSE))
        if not (all(map(model.merge_text_format, texts)) and settings.merge_text_format(parameters)):
            raise RefusedError("this version of OR-Tools does not read agentnet's models")
        return model, settings
    merge = import_module("google.protobuf.text_format").MergeLines
    return (
        merge(lines, import_module("ortools.sat.cp_model_pb2").CpModelProto()),
        merge([parameters], import_module("ortools.sat.sat_parameters_pb2").SatParameters()),
    )
