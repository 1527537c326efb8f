"""What all nodes share: a steady tick, and a door at which strangers wait for a short time only."""

import hmac
import logging
from typing import Any, NamedTuple

from agentnet.wire.codec import ProtocolError
from agentnet.wire.connection import Connection, Hello, read_greeting, version_of
from agentnet.wire.link import SILENCE_SECONDS
from agentnet.wire.tls import Credentials
from agentnet.wire.versions import OLDEST_CLIENT_VERSION, VERSION
from agentnet.wire.world import World

TICK_SECONDS = 0.1
GREETING_SECONDS = 5.0
MAX_STRANGERS = 256
_REVIEW_SECONDS = 1.0

# Nodes are quiet unless the program that runs them sets up logging.
logging.getLogger("agentnet").addHandler(logging.NullHandler())


class Reading(NamedTuple):
    """One metric. A name that ends in `_total` is a counter."""

    name: str
    meaning: str
    value: float | dict[str, int]  # or one for each value of the label
    label: str = ""


class Node:
    """A registry, an agent or a client."""

    def __init__(self, world: World, secret: str = "", credentials: Credentials | None = None) -> None:
        self.world, self.secret, self.credentials = world, secret, credentials
        self.stopped = self.is_leaving = False
        self._unreviewed_seconds = 0.0
        self._strangers: dict[Connection, None] = {}
        self.ticked_at, self.between_ticks = world.now(), 0.0
        world.later(TICK_SECONDS, self._tick)

    @property
    def is_idle(self) -> bool:
        """Whether it could stop now, and no job would suffer."""
        return True

    @property
    def silence_limit(self) -> float:
        """An end that is silent for so many seconds counts as lost."""
        return SILENCE_SECONDS

    def accept(self) -> Connection:
        """A connection for someone who has just dialled this node."""
        if len(self._strangers) >= MAX_STRANGERS:
            # Members say hello at once, so the oldest is the least likely to be one.
            next(iter(self._strangers)).close()
        connection = Connection()
        connection.on_frame = lambda frame: self._first_frame(connection, frame)
        connection.on_close = lambda why: self._strangers.pop(connection, None)
        self._strangers[connection] = None
        return connection

    def greet(self, connection: Connection, hello: Hello) -> None:
        """Take up a member's connection, close it, or raise ProtocolError."""
        raise NotImplementedError

    def tick(self, seconds: float) -> None:
        raise NotImplementedError

    def review_keys(self, credentials: Credentials) -> None:
        """End the connections whose keys have expired or been revoked since their handshakes."""

    def renew_connections(self) -> None:
        """Have the links make their connections again, so that these show this node's new key."""

    def leave(self) -> None:
        """Take no new jobs."""
        self.is_leaving = True

    def stop(self) -> None:
        self.stopped = True
        for connection in list(self._strangers):
            connection.close()

    def _first_frame(self, connection: Connection, frame: Any) -> None:
        connection.version = max(OLDEST_CLIENT_VERSION, min(version_of(frame), VERSION))
        hello = read_greeting(frame)
        if not isinstance(hello, Hello):
            raise ProtocolError("expected a hello")
        if not hmac.compare_digest(hello.secret.encode(), self.secret.encode()):
            raise ProtocolError("this cluster admits only its own processes")
        connection.check_caller(hello)
        del self._strangers[connection]
        self.greet(connection, hello)

    def _tick(self) -> None:
        if self.stopped:
            return
        self.world.later(TICK_SECONDS, self._tick)
        # Time in which this process did not run says nothing about the others, so it hardly counts.
        now = self.world.now()
        self.between_ticks, self.ticked_at = now - self.ticked_at, now
        seconds = min(self.between_ticks, 2 * TICK_SECONDS)
        for connection in list(self._strangers):
            connection.idle_seconds += seconds
            if connection.idle_seconds > GREETING_SECONDS:
                connection.close()
        self._unreviewed_seconds += seconds
        if self.credentials and self._unreviewed_seconds >= _REVIEW_SECONDS:
            self._unreviewed_seconds = 0.0
            self.review_keys(self.credentials)
        self.tick(seconds)
