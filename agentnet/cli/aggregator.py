"""`agentnet agent --part DIR`: one process with an agent for each part in a folder."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

from agentnet.cli.command_agent import CommandAgent
from agentnet.protocols.errors import InputError
from agentnet.wire.address import Address

_ENDINGS = (".yaml", ".yml", ".json", ".msgpack")
_JOINING_AT_ONCE, _JOIN_SECONDS = 20, 3.0
_FOR_ONE_PARTY = ("name", "planner", "web", "metrics", "allow_faults")


class Aggregator:
    """The part NAME.yaml has the key NAME.pem in the folder `key`, and the folder NAME in `results`."""

    def __init__(
        self,
        make: Callable[..., CommandAgent],
        part: Path,
        key: Path | None,
        results: Path | None,
        **keywords: Any,
    ) -> None:
        for flag in (flag for flag in _FOR_ONE_PARTY if keywords.get(flag)):
            raise InputError(f"--{flag.replace('_', '-')} is for one party, and --part names a folder")
        for flag in ("listen", "advertise"):
            if keywords[flag] and Address.parse(keywords[flag], 0).port:
                raise InputError(f"each party has a port of its own, so give --{flag} a host alone")
        if key and not key.is_dir():
            raise InputError(
                f"with a folder of parts, --key takes the folder of their keys, and {key} is none"
            )
        self._agents: list[CommandAgent] = []
        for name, file in _parts_in(part).items():
            own = {"key": key and key / f"{name}.pem", "results": results and results / name}
            self._agents.append(make(part=file, **own, **keywords))
            if self._agents[-1].name != name:
                raise InputError(f"{file} is the part of {self._agents[-1].name}, so it must bear that name")

    @property
    def refusal(self) -> str | None:
        return next((agent.refusal for agent in self._agents if agent.refusal), None)

    async def start(self) -> None:
        """A few at a time, since a thousand handshakes at once would hold up the registry for seconds."""
        is_answered = True
        try:
            for count, agent in enumerate(self._agents, 1):
                await agent.start()
                if is_answered and count % _JOINING_AT_ONCE == 0:
                    is_answered = await agent.is_answered_within(_JOIN_SECONDS)
        except BaseException:
            await self.close()
            raise

    def reload(self) -> bool:
        return sum(agent.reload() for agent in self._agents) == len(self._agents)

    async def close(self, grace: float = 0.0) -> None:
        await asyncio.gather(*(agent.close(grace) for agent in self._agents))

    async def wait_closed(self) -> None:
        """A party that is turned away stops alone, so that one bad key does not stop the others."""
        await asyncio.gather(*(agent.wait_closed() for agent in self._agents))


def _parts_in(folder: Path) -> dict[str, Path]:
    try:
        files = sorted(file for file in folder.iterdir() if file.suffix in _ENDINGS and file.name[0] != ".")
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    parts: dict[str, Path] = {}
    for file in files:
        if (other := parts.setdefault(file.stem, file)) != file:
            raise InputError(f"{other} and {file} are both the part of {file.stem}")
    if not parts:
        raise InputError(f"{folder} has no part, such as ann.yaml; `agentnet split` writes them")
    return parts
