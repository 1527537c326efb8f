"""`agentnet demo`."""

import asyncio
import signal
import sys
from contextlib import AsyncExitStack, suppress
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from typer import Exit

from agentnet.system.platforms import require_posix

_SEARCH_SECONDS = 20


def command() -> None:
    """Try it all: three parties under an agreement, each with a page of its own.

    They run on loopback, with keys that are made for the purpose. Ctrl-C ends them, and removes their files.
    """
    require_posix("a registry or an agent")
    with TemporaryDirectory(prefix="agentnet-demo-") as folder, suppress(asyncio.CancelledError):
        asyncio.run(_serve(Path(folder)))


async def _serve(folder: Path) -> None:
    from agentnet.api import solve_async
    from agentnet.cluster.agent.service import Agent
    from agentnet.cluster.registry.service import Registry
    from agentnet.web import sample
    from agentnet.web.wording import amount
    from agentnet.wire.keys import make_keys

    task = asyncio.current_task()
    assert task
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
    print("Two hospitals share an agency's nurses for two weeks. Starting their agents...", file=sys.stderr)
    agreement, keys = sample.write_files(folder, date.today()), folder / "keys"
    make_keys(keys, ["registry", *sample.PARTIES], days=365)
    async with AsyncExitStack() as stack:
        registry = await stack.enter_async_context(Registry("127.0.0.1:0", key=keys / "registry.pem"))
        for party in sample.PARTIES:
            agent = Agent(
                registry.address,
                part=folder / f"{party}.yaml",
                agreement=agreement,
                key=keys / f"{party}.pem",
                results=folder / party,
                web="127.0.0.1:0",
            )
            await stack.enter_async_context(agent)
            print(f"  {party:<7} {agent.web_address}", flush=True)
        print("They are searching for a plan. Each address is one party's own page.", file=sys.stderr)
        result = await solve_async(
            agreement=agreement,
            registry=registry.address,
            key=keys / f"{sample.HOST}.pem",
            timeout=_SEARCH_SECONDS,
        )
        if result.saving is None:
            print(f"error: the job found no plan: {result.reason or result.status}", file=sys.stderr)
            raise Exit(1)
        print(
            f"A plan that saves {amount(result.saving, result.unit)} now waits for approval on each page.\n"
            f"To see it change, edit a part in {folder} and start another job from a page.\n"
            "Ctrl-C ends everything.",
            file=sys.stderr,
        )
        await registry.wait_closed()
