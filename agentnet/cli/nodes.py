"""What `registry` and `agent` share: their options, the log, and the meaning of signals."""

import asyncio
import gc
import logging
import signal
import warnings
from collections.abc import Callable
from typing import Annotated, Protocol, TypeVar

from typer import Exit, Option

from agentnet.cluster.process import raise_file_limit
from agentnet.cluster.streams import log_to_standard_error
from agentnet.protocols.errors import InputError
from agentnet.wire.tcp import new_event_loop

GRACE_SECONDS = 20.0

Grace = Annotated[
    float,
    Option(
        min=0,
        metavar="SECONDS",
        envvar="AGENTNET_GRACE",
        help="After SIGTERM, how long running jobs may go on. Ctrl-C or a second SIGTERM stops at once.",
    ),
]


class Served(Protocol):
    """A node, or an aggregator of them."""

    async def start(self) -> None: ...

    def reload(self) -> bool: ...

    async def close(self, grace: float = 0.0) -> None: ...

    async def wait_closed(self) -> None: ...


_Service = TypeVar("_Service", bound=Served)

log = logging.getLogger(__name__)


def serve(make: Callable[[], _Service], logs: str, grace: float) -> _Service:
    """Run a node until it is told to stop, or stops by itself."""
    log_to_standard_error(logging.INFO, as_json=logs == "json")
    warnings.showwarning = lambda message, *_: log.warning("%s", message)
    try:
        service = make()
        raise_file_limit()
        with asyncio.Runner(loop_factory=new_event_loop) as runner:
            runner.run(_obey_signals(service, grace))
    except InputError as error:
        if logs != "json":
            raise
        log.error("%s", error)
        raise Exit(2) from None
    return service


async def _obey_signals(service: Served, grace: float) -> None:
    signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)

    async def obey() -> None:
        endings: list[asyncio.Task[None]] = []
        while number := await signals.get():
            if number == signal.SIGHUP:
                service.reload()
            else:
                is_gentle = number == signal.SIGTERM and not endings
                endings.append(asyncio.create_task(service.close(grace if is_gentle else 0.0)))

    await service.start()
    gc.freeze()  # so that the collection after a job need not go through all that was imported
    obeying = asyncio.create_task(obey())
    await service.wait_closed()
    obeying.cancel()
