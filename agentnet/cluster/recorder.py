"""One host's share of a trace."""

from collections.abc import Mapping
from typing import Any

from agentnet.wire.codec import packer
from agentnet.wire.world import World

_MEAN_EVENT_BYTES = 128  # bounds the size of a trace whose few events are huge
_SPARE_BYTES = 2**16


class Recorder:
    def __init__(self, world: World, agent: str, events: int) -> None:
        self._world, self._agent, self._pack = world, agent, packer()
        self._events_left, self._bytes_left = events, events * _MEAN_EVENT_BYTES + _SPARE_BYTES
        self._events: list[bytes] = []
        self._origin = 0.0
        self._capped = False

    def start(self) -> None:
        self._origin = self._world.now()

    def name(self, labels: Mapping[int, str]) -> None:
        self._events += [
            self._pack((0.0, "role", role, self._agent, label)) for role, label in labels.items()
        ]

    def add(self, *event: Any) -> None:
        self._capped = self._events_left <= 0 or self._bytes_left <= 0
        if not self._capped:
            self._events.append(self._pack((self._world.now() - self._origin, *event)))
            self._events_left -= 1
            self._bytes_left -= len(self._events[-1])

    def take(self) -> tuple[tuple[bytes, ...], bool]:
        """The events since the last call, and whether some were left out."""
        events, self._events = tuple(self._events), []
        return events, self._capped
