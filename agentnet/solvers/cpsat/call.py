"""One call of CP-SAT."""

import math
from collections.abc import Callable, Generator, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from agentnet.protocols.errors import InputError
from agentnet.solvers.background import Background

_REPORT_EFFORT = 0.156  # what a solution or a bound on the way counts for
_LINES_PER_PARSE = 500  # the parser holds the interpreter's lock
# A call that ends before it has a bound reports zero. With this offset a true bound is never whole.
OFFSET = 0.5
_STATUSES = ("UNKNOWN", "MODEL_INVALID", "FEASIBLE", "INFEASIBLE", "OPTIMAL")


class Response(NamedTuple):
    """What CP-SAT found. With neither values nor `infeasible`, its time ran out."""

    values: list[int] | None = None
    bound: int | None = None
    optimal: bool = False
    infeasible: bool = False
    core: Sequence[int] = ()  # assumptions that cannot all hold
    effort: float = 0.0
    final: bool = True


def solve(
    lines: Sequence[str], parameters: str, report: Callable[[Response], None] | None = None
) -> Generator[None, None, Response]:
    """Solve a model. It and the parameters are in the text format of protocol buffers."""
    call = _Call(lines, parameters, report is not None)
    try:
        while not (response := (yield from call.receive())).final:
            assert report
            report(response)
        return response
    finally:
        call.stop()


class _Call(Background[Response]):
    def __init__(self, lines: Sequence[str], parameters: str, reports: bool) -> None:
        self._lines, self._parameters, self._reports = lines, parameters, reports
        self._solver: Any = None
        super().__init__()

    def effort_of(self, news: Response) -> float:
        return news.effort if news.final else _REPORT_EFFORT

    def stop(self) -> None:
        super().stop()
        if solver := self._solver:
            solver.stop_search()

    def solve(self) -> Response:
        # The usual `cp_model` brings pandas with it: four times the time to load, and 55 MB more.
        from ortools.sat.python import cp_model_helper

        sat: Any = cp_model_helper
        model, settings = _parsed(sat, self._lines, self._parameters)
        solver = sat.SolveWrapper()
        solver.set_parameters(settings)
        if self._reports:
            post = self.post

            class Listener(sat.SolutionCallback):  # type: ignore[misc]
                def OnSolutionCallback(self) -> None:
                    post(Response(list(self.Response().solution), final=False))

            solver.add_solution_callback(listener := Listener())  # noqa: F841 - the solver does not keep it
            solver.add_best_bound_callback(lambda bound: post(Response(None, math.floor(bound), final=False)))
        self._solver = solver
        if self.is_stopped:
            return Response()
        reply = solver.solve(model)
        self._solver = None
        status = _STATUSES[int(reply.status)]
        if status == "MODEL_INVALID":
            raise InputError("CP-SAT cannot hold this part's numbers; use the builtin local solver")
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
            raise InputError("this version of OR-Tools does not read agentnet's models")
        return model, settings
    merge = import_module("google.protobuf.text_format").MergeLines
    return (
        merge(lines, import_module("ortools.sat.cp_model_pb2").CpModelProto()),
        merge([parameters], import_module("ortools.sat.sat_parameters_pb2").SatParameters()),
    )
