"""Solving and filtering, for programs."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from inspect import signature
from typing import Annotated, Any, ParamSpec, TypeVar

from agentnet.client.pipeline import Pipeline
from agentnet.options import DEFAULT_FILTER, HOW, Options, RunOptions
from agentnet.protocols.model.problem import Problem
from agentnet.result import Result
from agentnet.system.declared import About, documented

_P = ParamSpec("_P")
_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Subject:
    problem: Annotated[Problem | None, About("A whole problem. Leave it out with `parts`.")] = None


@dataclass(frozen=True)
class SearchCall(Options, _Subject):
    """Find a solution, or the best one if there are costs, or prove that there is none.

    A timeout or Ctrl-C gives the best solution so far. A mistake in the arguments raises InputError.
    """

    def pipeline(self) -> Pipeline:
        return Pipeline.search(self.problem, self)


@dataclass(frozen=True)
class FilterCall(RunOptions):
    """Remove the values that arc consistency or singleton arc consistency rules out.

    The result's `domains` hold what is left.
    """

    problem: Annotated[Problem, About("A whole problem.")]
    algorithm: Annotated[
        str, About("disac4 (arc consistency), dissac-lazy or dissac-eager (singleton AC).", HOW, "NAME")
    ] = DEFAULT_FILTER

    def pipeline(self) -> Pipeline:
        return Pipeline.filter(self.problem, SearchCall(**vars(self)))


def _blocking(name: str, call: Callable[_P, SearchCall | FilterCall]) -> Callable[_P, Result]:
    def function(*arguments: _P.args, **keywords: _P.kwargs) -> Result:
        signature(function).bind(*arguments, **keywords)  # so that a TypeError names no class of ours
        return _wait_for(call(*arguments, **keywords).pipeline())

    return documented(_named(function, name, call, call.__doc__))


def _awaitable(
    name: str, call: Callable[_P, SearchCall | FilterCall]
) -> Callable[_P, Coroutine[Any, Any, Result]]:
    async def function(*arguments: _P.args, **keywords: _P.kwargs) -> Result:
        signature(function).bind(*arguments, **keywords)
        pipeline = call(*arguments, **keywords).pipeline()
        try:
            return await asyncio.to_thread(pipeline.run)
        finally:
            pipeline.cancel()

    doc = f"`{name}` without blocking the event loop. Cancelling it cancels the job."
    return _named(function, f"{name}_async", call, doc)


def _named(function: _Function, name: str, call: Callable[..., Any], doc: str | None) -> _Function:
    """To `help` and `inspect`, the function has the arguments of the call."""
    function.__name__ = function.__qualname__ = name
    function.__doc__ = doc
    vars(function)["__signature__"] = signature(call).replace(return_annotation=Result)
    return function


solve, solve_async = _blocking("solve", SearchCall), _awaitable("solve", SearchCall)
filter_domains = _blocking("filter_domains", FilterCall)
filter_domains_async = _awaitable("filter_domains", FilterCall)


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
