"""What a node asks of its surroundings. The TCP adapter and the simulator both provide it."""

from collections.abc import Callable
from typing import Protocol

from agentnet.wire.address import Address
from agentnet.wire.connection import Connection

_TOKENS_IN_A_SECRET = 4  # of 64 bits each


class World(Protocol):
    def now(self) -> float: ...

    def calendar_clock(self) -> float:
        """Seconds since 1970."""

    def patience_clock(self) -> float:
        """The seconds by which a job's patience runs, and a secure search plans. They count thought too."""

    def soon(self, callback: Callable[[], object]) -> None:
        """Call back once the input that is waiting has been read."""

    def later(self, seconds: float, callback: Callable[[], object]) -> None: ...

    def token(self) -> str:
        """A string that nobody can guess."""

    def dial(self, address: Address, connection: Connection) -> None:
        """Connect, and later call `connection.opened` or `connection.close`."""

    def freeze(self, seconds: float) -> None:
        """Stop this whole process for a while."""

    def crash(self, restart_seconds: float | None) -> None:
        """Kill this process, and perhaps have it started again."""


def entropy(world: World) -> bytes:
    """A secret: from the operating system, or in the simulator from its seed."""
    return "".join(world.token() for _ in range(_TOKENS_IN_A_SECRET)).encode()
