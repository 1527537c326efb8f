"""One call of CP-SAT, while the agent takes its slices."""

from collections.abc import Callable, Generator

from agentnet.solvers.background import Background
from agentnet.solvers.cpsat.search import Request, Response, Search
from agentnet.system.platforms import IS_POSIX

_REPORT_EFFORT = 0.156  # what a solution or a bound on the way counts for


def solve(
    request: Request, report: Callable[[Response], object] | None, isolated: bool
) -> Generator[None, None, Response]:
    """Raises RefusedError. An isolated call is made in another process, which can be ended."""
    if isolated and IS_POSIX:
        from agentnet.solvers.cpsat.isolation import IsolatedSearch

        call = _Call(IsolatedSearch(request))
    else:
        call = _Call(Search(request))
    try:
        while not (response := (yield from call.receive())).final:
            assert report
            report(response)
        return response
    finally:
        call.stop()


class _Call(Background[Response]):
    def __init__(self, search: Search) -> None:
        self._search = search
        super().__init__(search.clock)

    def effort_of(self, news: Response) -> float:
        return news.effort if news.final else _REPORT_EFFORT

    def stop(self) -> None:
        super().stop()
        self._search.stop()

    def solve(self) -> Response:
        return self._search.run(self.post)
