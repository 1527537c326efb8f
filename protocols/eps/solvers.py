"""The two solvers that a worker has for a problem."""

from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

from agentnet.protocols.engine.builtin import BuiltinOptimiser
from agentnet.protocols.engine.solver import Optimiser, Query, Reply
from agentnet.protocols.model.problem import Problem

_T = TypeVar("_T")
Sliced: TypeAlias = Generator[None, None, _T]


class Solvers:
    """The built-in engine, which starts at once, and CP-SAT, which is stronger. Both are built lazily."""

    def __init__(self, problem: Problem, seed: int, find_optimiser: Callable[[], Any]) -> None:
        self.problem, self._seed, self._find_optimiser = problem, seed, find_optimiser

    def on(self, problem: Problem) -> "Solvers":
        """The same solvers for another problem."""
        return Solvers(problem, self._seed, self._find_optimiser)

    @cached_property
    def builtin(self) -> BuiltinOptimiser:
        return BuiltinOptimiser(self.problem, self._seed)

    @cached_property
    def cpsat(self) -> Optimiser | None:
        kind = self._find_optimiser()
        return kind(self.problem, self._seed) if kind else None

    def ask_strongest(self, query: Query) -> Sliced[Reply]:
        return (yield from (self.cpsat or self.builtin).ask(query))
