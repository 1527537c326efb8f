"""Solving and filtering, for programs."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from inspect import signature
from typing import Any, Literal, ParamSpec

from agentnet.client.pipeline import Pipeline
from agentnet.client.question import Question
from agentnet.options import DEFAULT_FILTER, WAIT_SECONDS, Options, PathLike, Previous
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.times import is_time
from agentnet.result import Result
from agentnet.sim import Simulation
from agentnet.wire.control import PATIENCE_SECONDS

_P = ParamSpec("_P")


def solve(
    problem: Problem | None = None,
    algorithm: str = "auto",
    *,
    parts: Sequence[str] | None = None,
    private: bool = False,
    fair: bool = False,
    explain: bool = False,
    solutions: int | Literal["all"] | None = None,
    previous: Previous | None = None,
    start: Previous | None = None,
    timeout: float | None = None,
    patience: float = PATIENCE_SECONDS,
    order: Literal["auto", "given"] | None = None,
    filter: Literal["ac", "sac"] | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    agents: int | None = None,
    registry: str | None = None,
    key: PathLike | None = None,
    detach: bool = False,
    wait: float = WAIT_SECONDS,
    simulate: bool | Simulation = False,
    synchronous: bool = False,
    faults: Sequence[str] = (),
    silence: float | None = None,
    trace: PathLike | None = None,
    message_cost: int = 0,
    progress: Callable[[str], object] | None = None,
    on_solution: Callable[[dict[str, Value]], object] | None = None,
) -> Result:
    """Find a solution, or the best one if there are costs, or prove that there is none.

    A timeout or Ctrl-C gives the best solution so far. A mistake in the arguments raises InputError.

    Args:
        problem: A whole problem. Leave it out with `parts`.
        algorithm: One of those that `agentnet algorithms` lists.
        parts: The names of the private parts, which running agents bring.
        private: Cut `problem` into parts, and run them under the rules of private parts.
        fair: Minimise the highest cost that any one party bears, and then the total.
        explain: With `unsat`, give a minimal set of constraints that cannot hold together.
        solutions: List this many distinct solutions, or "all". With costs, the best come first.
        previous: An earlier result, its JSON file, or values by name. As few as possible are changed.
        start: An earlier plan, given in the same ways. If it still holds, the result is no dearer.
        timeout: Stop after this many seconds.
        patience: Stop after this many seconds with no better solution, once one heeds the costs. 0 is never.
        order: The order of priority, for algorithms that have one.
        filter: Filter first, by arc consistency or singleton arc consistency.
        params: The algorithm's parameters.
        seed: The seed for every random choice.
        agents: How many agent processes to start or, with `registry`, to wait for.
        registry: The HOST:PORT of a running cluster. By default one is started on this machine.
        key: A key file, which turns on mutual TLS.
        detach: Return at once, with the status `running`. `agentnet result` fetches the result by its `job`.
        wait: How many seconds to wait for a missing agent or registry.
        simulate: Run in the simulator, where one seed gives one run.
        synchronous: Run in the simulator in lock step, and count cycles.
        faults: Faults to inject, such as "crash:agent=agent2,after=50".
        silence: An agent that is silent for this many seconds is lost. 5 by default.
        trace: Record the run in this file, for `agentnet report`.
        message_cost: How many constraint checks a message counts for in `nccc`.
        progress: Called now and then with a line about the job.
        on_solution: With `solutions`, called with each as it comes.
    """
    return _wait_for(_search(**locals()))


def filter_domains(
    problem: Problem,
    algorithm: str = DEFAULT_FILTER,
    *,
    timeout: float | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    agents: int | None = None,
    registry: str | None = None,
    key: PathLike | None = None,
    wait: float = WAIT_SECONDS,
    simulate: bool | Simulation = False,
    synchronous: bool = False,
    faults: Sequence[str] = (),
    silence: float | None = None,
    trace: PathLike | None = None,
    message_cost: int = 0,
    progress: Callable[[str], object] | None = None,
) -> Result:
    """Remove the values that arc consistency or singleton arc consistency rules out.

    The result's `domains` hold what is left. The keywords mean what they do for `solve`.
    """
    return _wait_for(_filter(**locals()))


def _options(keywords: Mapping[str, Any]) -> Options:
    for name in ("timeout", "patience", "wait", "silence"):
        if is_time(keywords.get(name)):
            raise InputError(f"{name} is a number of seconds, and not {keywords[name]!r}")
    return Options(**keywords)


def _search(problem: Problem | None, **keywords: Any) -> Pipeline:
    return Pipeline.search(problem, _options(keywords))


def _filter(problem: Problem, **keywords: Any) -> Pipeline:
    options = _options(keywords)
    return Pipeline(Question.to_filter(problem, options), options)


def _awaitable(
    blocking: Callable[_P, Result], prepare: Callable[..., Pipeline]
) -> Callable[_P, Coroutine[Any, Any, Result]]:
    """The twin of a function, with the same signature."""

    @wraps(blocking)
    async def twin(*arguments: _P.args, **keywords: _P.kwargs) -> Result:
        given = signature(blocking).bind(*arguments, **keywords)
        given.apply_defaults()
        pipeline = prepare(**given.arguments)
        try:
            return await asyncio.to_thread(pipeline.run)
        finally:
            pipeline.cancel()

    twin.__name__ = twin.__qualname__ = f"{blocking.__name__}_async"
    twin.__doc__ = f"`{blocking.__name__}` without blocking the event loop. Cancelling it cancels the job."
    return twin


solve_async = _awaitable(solve, _search)
"""`solve` as a coroutine, with the same arguments."""
filter_domains_async = _awaitable(filter_domains, _filter)
"""`filter_domains` as a coroutine, with the same arguments."""


def _wait_for(pipeline: Pipeline) -> Result:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        # A notebook's loop is running, and a thread can run only one.
        with ThreadPoolExecutor(1) as thread:
            future = thread.submit(pipeline.run)
            try:
                return future.result()
            except KeyboardInterrupt:
                pipeline.cancel()
                if future.result().status == "unknown":
                    raise
                return future.result()
            finally:
                pipeline.cancel()
    return pipeline.run()
