"""One call of a solver that cannot pause. It runs on a thread while the agent takes its slices.

Under an event loop the caller polls that thread. Elsewhere (the simulator, a test) there is no network to
serve, and one seed must give one run: the caller waits for each piece of news, and then takes a number of
slices that follows from the solver's deterministic time. It takes a few of them early, so that time limits
work.
"""

import asyncio
import atexit
import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Generic, TypeVar

_SLICE_SECONDS = 0.004
_BUSY_SECONDS = 0.0005  # of computing between two polls: more than this shows that other roles have work
_EARLY_SLICE_SECONDS = 0.5  # of computing; far more than a solver needs for a slice of deterministic time
_ABANDONED_SECONDS = 3.0

_News = TypeVar("_News")


class Background(ABC, Generic[_News]):
    """Its thread starts at once. `solve` may `post` news before it returns the last."""

    def __init__(self, clock: Callable[[], float] = time.process_time) -> None:
        self._clock = clock  # it advances while the solver computes
        self._news: SimpleQueue[_News | Exception] = SimpleQueue()
        self.post = self._news.put
        self.is_stopped = False
        self._slices = 0
        running.add(self)
        self.thread = Thread(target=self._run, daemon=True)
        self.thread.start()
        Thread(target=self._watch, daemon=True).start()

    @abstractmethod
    def solve(self) -> _News: ...

    @abstractmethod
    def effort_of(self, news: _News) -> float:
        """The deterministic seconds that it stands for."""

    def stop(self) -> None:
        self.is_stopped = True

    def receive(self) -> Generator[None, None, _News]:
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            return self._wait()
        return self._poll()

    def _poll(self) -> Generator[None, None, _News]:
        """The next news, as soon as it is there."""
        while True:
            before = time.thread_time()
            yield
            busy = time.thread_time() - before > _BUSY_SECONDS
            if (news := self._next(0 if busy else _SLICE_SECONDS)) is not None:
                return news

    def _wait(self) -> Generator[None, None, _News]:
        """The next news, after a number of slices that does not depend on the machine's speed."""
        began, taken = self._clock(), 0
        while (news := self._next(_EARLY_SLICE_SECONDS)) is None:
            if self._clock() - began > (taken + 1) * _EARLY_SLICE_SECONDS:
                taken += 1
                yield
        for _ in range(1 + int(self.effort_of(news) / _SLICE_SECONDS) - taken):
            self._slices += 1
            yield
        return news

    def _next(self, seconds: float) -> _News | None:
        self._slices += 1
        with contextlib.suppress(Empty):
            news = self._news.get(timeout=seconds)
            if isinstance(news, Exception):
                raise news
            return news
        return None

    def _watch(self) -> None:
        """A job that ends does not say so: the agent just stops asking for slices."""
        while self.thread.is_alive():
            slices = self._slices
            self.thread.join(_ABANDONED_SECONDS)
            if slices == self._slices:
                self.stop()

    def _run(self) -> None:
        try:
            self.post(self.solve())
        except Exception as error:
            self.post(error)
        finally:
            running.discard(self)


running: set[Background] = set()  # type: ignore[type-arg]


@atexit.register
def _stop_all() -> None:
    """A thread that is still inside a solver when the interpreter ends would abort the process."""
    calls, deadline = list(running), time.monotonic() + _ABANDONED_SECONDS
    for call in calls:
        call.stop()
    for call in calls:
        call.thread.join(deadline - time.monotonic())
