"""Many independent runs through `concurrent.futures`: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

from agentnet.protocols.errors import InputError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

DIED = "the process that ran it died"
_DISTRIBUTION = "agentnet-dcsp"
_CONNECT_SECONDS = 10
_LEAST_QUEUED = 256  # runs handed to Dask at a time, so that a cluster which grows finds work


class Workers(NamedTuple):
    """Where runs are made: in so many processes of this machine, or by the Dask scheduler at an address."""

    processes: int = 1
    dask: str | None = None


class _Executors(NamedTuple):
    slots: int  # how many runs to have under way
    hire: Callable[[], Executor]  # an executor for one slot, at first and after a death
    death: type[Exception]


def as_finished(
    run: Callable[[_Item], _Result], items: Iterable[_Item], workers: Workers
) -> Generator[tuple[_Item, _Result | None], None, None]:
    """Each item with its result, or with None if it killed its process. Closing this ends the rest."""
    waiting, running = iter(items), dict[Future[_Result], tuple[_Item, Executor]]()
    with _executors(workers) as (slots, hire, death):

        def start_next(executor: Executor | None = None) -> None:
            for item in islice(waiting, 1):
                executor = executor or hire()
                try:
                    future = executor.submit(run, item)
                except death:  # it died while idle, by no fault of this item
                    executor = hire()
                    future = executor.submit(run, item)
                running[future] = item, executor

        for _ in range(slots):
            start_next()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                item, executor = running.pop(future)
                if future.cancelled():
                    raise InputError("the Dask cluster has gone away, or has cancelled the runs")
                died = isinstance(future.exception(), death)
                result = None if died else future.result()
                start_next(None if died else executor)
                yield item, result


def _executors(workers: Workers) -> AbstractContextManager[_Executors]:
    return _processes(workers.processes) if workers.dask is None else _dask(workers.dask)


@contextmanager
def _processes(count: int) -> Iterator[_Executors]:
    """Each process is a pool of its own, since a death breaks a whole pool and hides which run caused it."""
    context, pools = multiprocessing.get_context("spawn"), list[Executor]()
    lifeline, held = context.Pipe(duplex=False)

    def hire() -> Executor:
        pools.append(ProcessPoolExecutor(1, context, _live_while_open, (lifeline,)))
        return pools[-1]

    with lifeline:
        try:
            yield _Executors(count, hire, BrokenExecutor)
        finally:
            held.close()
            for pool in pools:
                pool.shutdown()


def _live_while_open(lifeline: Connection) -> None:
    """End this process at once when its parent is done, is interrupted or dies."""

    def watch() -> None:
        with suppress(BrokenPipeError):  # which is how Windows may tell of the end
            lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[_Executors]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--dask needs the `dask` extra: pip install 'agentnet-dcsp[dask]'") from None
    if not address.rpartition(":")[2].isdecimal():
        raise InputError(f"--dask takes a scheduler's address, such as tcp://HOST:8786, not {address!r}")
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        ours = _installed_version()
        for worker, theirs in client.run(version, _DISTRIBUTION, on_error="return").items():
            if theirs != ours:
                has = f"agentnet {theirs}" if isinstance(theirs, str) else "no agentnet"
                raise InputError(f"the Dask worker {worker} has {has}; install {_DISTRIBUTION} {ours} there")
        threads = sum(client.nthreads().values())
        if not threads:
            print(f"waiting for a worker to join {address}", file=sys.stderr)
        executor = client.get_executor(pure=False)
        try:
            yield _Executors(max(2 * threads, _LEAST_QUEUED), lambda: executor, KilledWorker)
        finally:
            executor.shutdown(wait=False)


def _installed_version() -> str:
    return version(_DISTRIBUTION)


def chosen_workers(count: int | None, default: int, dask: str | None) -> Workers:
    """The workers that `--workers` and `--dask` ask for."""
    if count and dask is not None:
        raise InputError(
            "--workers and --dask exclude each other: the cluster decides how many run at a time"
        )
    return Workers(count or default, dask)
