"""A search in a worker process, since a thread that will not stop cannot be ended.

CP-SAT can move a wide integer's bound one step at a time. It keeps every step in memory, and meanwhile looks
at neither its limit nor a request to stop. The system ends a worker that passes its share of memory or of
time, and the parent ends one that does not stop when asked. Other workers are kept for the next call.

The parent sends a Request with its limits, or None to stop it. The worker sends None, and then Responses.
"""

import contextlib
import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from threading import Thread

from agentnet.solvers.cpsat.search import RefusedError, Response, Search, load

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 2.0  # to stop in
# What a call may use: some in any case, and more for each character of its model and second of its effort.
_LEAST_BYTES, _BYTES_PER_CHARACTER = 2**30, 200
_LEAST_SECONDS, _SECONDS_PER_CHARACTER, _SECONDS_PER_EFFORT = 5, 1e-5, 20


class _Worker:
    """It ends when its pipe closes, so it cannot outlive this process."""

    def __init__(self) -> None:
        self.pipe, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the parent
            )

    def end(self) -> None:
        self.pipe.close()
        self.process.kill()
        self.process.wait()


_idle: list[_Worker] = []
os.register_at_fork(after_in_child=_idle.clear)


def _free_worker() -> _Worker:
    with contextlib.suppress(IndexError):
        while True:
            if (worker := _idle.pop()).process.poll() is None:
                return worker
    return _Worker()


class IsolatedSearch(Search):
    _began_at = math.inf

    def clock(self) -> float:
        return max(time.monotonic() - self._began_at, 0.0)

    def run(self, post: Callable[[Response], None]) -> Response:
        worker = None
        try:
            worker = _free_worker()
            response = self._follow(worker, post)
        except (OSError, EOFError):
            if worker:
                worker.end()
            raise RefusedError("its process failed, passed its limits or would not stop") from None
        _idle.append(worker)
        return response

    def _follow(self, worker: _Worker, post: Callable[[Response], None]) -> Response:
        pipe, size = worker.pipe, sum(map(len, self._request.lines))
        seconds = _LEAST_SECONDS + _SECONDS_PER_CHARACTER * size + _SECONDS_PER_EFFORT * self._request.effort
        pipe.send((self._request, _LEAST_BYTES + _BYTES_PER_CHARACTER * size, seconds))
        pipe.recv()
        self._began_at, deadline = time.monotonic(), math.inf
        while time.monotonic() < deadline:
            if self._is_stopped and deadline == math.inf:
                pipe.send(None)
                deadline = time.monotonic() + _GRACE_SECONDS
            if pipe.poll(_POLL_SECONDS):
                response: Response = pipe.recv()
                if response.final:
                    return response
                post(response)
        raise TimeoutError


def _serve() -> None:
    parent, orders = Connection(0), SimpleQueue[tuple[Search, int, float]]()

    def listen() -> None:
        search = None
        try:
            while True:
                if order := parent.recv():
                    request, most_bytes, seconds = order
                    orders.put((search := Search(request), most_bytes, seconds))
                elif search:
                    search.stop()
        finally:
            os._exit(0)

    Thread(target=listen, daemon=True).start()
    load()
    _limit(resource.RLIMIT_CORE, 0)  # a dump would hold a private part
    while True:
        search, most_bytes, seconds = orders.get()
        _limit(resource.RLIMIT_DATA, most_bytes)
        _limit(resource.RLIMIT_CPU, time.process_time() + seconds)
        parent.send(None)
        parent.send(search.run(parent.send))


def _limit(kind: int, amount: float) -> None:
    hard = resource.getrlimit(kind)[1]
    most = sys.maxsize if hard == resource.RLIM_INFINITY else hard
    with contextlib.suppress(ValueError, OSError):  # not every system has every limit
        resource.setrlimit(kind, (math.ceil(amount) if amount < most else hard, hard))


if __name__ == "__main__":
    _serve()
