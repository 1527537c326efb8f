"""What an agent gives the roles of each seat that it hosts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from agentnet.cluster import algorithms
from agentnet.cluster.agent.context import AgentContext
from agentnet.cluster.agent.participation import Participation
from agentnet.protocols import secure, start
from agentnet.protocols.agreed import baseline
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import Algorithm, Incumbent, RefusalError, Seat
from agentnet.protocols.stages import STAGES
from agentnet.wire.codec import validated
from agentnet.wire.control import Prepare
from agentnet.wire.problems import unpack_problem
from agentnet.wire.world import entropy


def seats_of(
    agent: AgentContext, order: Prepare, algorithm: Algorithm, private: Participation | None
) -> Iterator[Seat]:
    task, is_start = order.task, algorithm is start.START
    if private and task.algorithm in STAGES:
        task = task._replace(parameters={}, goal=task.goal._replace(explain=False))
    solvers = _Solvers(agent.settings.local_solver)
    parameters = algorithms.settings(task.algorithm, algorithm, task.parameters)

    @cache
    def unpacked(packed: bytes | None) -> Problem:
        return unpack_problem(packed or b"", algorithm.kind == "filter").without(order.removed)

    for given in order.seats[: 1 if private else None]:
        if not private:
            part = unpacked(given.part)
        else:
            part = private.introducer.part if task.algorithm == baseline.NAME else private.bounded_part()
        seat = Seat(
            index=given.seat,
            part=part,
            shared=given.shared,
            parameters=parameters,
            brief=validated(algorithm.brief, given.brief, "brief") if algorithm.brief else None,
            seed=task.seed,
            goal=task.goal,
            incumbent=_within(part, private.begin_search(order) if private else given.incumbent),
            previous=given.previous or {},
            find_solver=solvers.named,
            find_optimiser=solvers.optimiser,
            find_linear_solver=solvers.linear,
            entropy=entropy(agent.world) if task.goal.reals or task.algorithm == secure.NAME else b"",
        )
        if private:
            seat = replace(
                seat,
                private=True,
                shared=private.introducer.shared,
                previous=private.start_values(order) if is_start else private.previous,
                memory=private.memory,
                fingerprint=private.fingerprint(),
                ask_planner=private.ask_planner,
                prices=private.prices,
            )
        yield seat


def _within(part: Problem, incumbent: Incumbent | None) -> Incumbent | None:
    return incumbent and incumbent._replace(values={name: incumbent.values[name] for name in part.variables})


class _Solvers:
    """The solvers that an agent with this `--local-solver` may use. Each is imported when it is asked for."""

    def __init__(self, chosen: str | None) -> None:
        self._chosen = chosen

    def named(self, name: str) -> Any:
        from agentnet import solvers

        try:
            return solvers.find(self._chosen or name)
        except InputError as error:
            raise RefusalError(error) from None

    def optimiser(self) -> Any:
        from agentnet import solvers

        return None if self._chosen == "builtin" else solvers.find_optimiser()

    def linear(self) -> Any:
        from agentnet import solvers

        return None if self._chosen == "builtin" else solvers.find_linear_solver()
