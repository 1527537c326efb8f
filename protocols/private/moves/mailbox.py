"""The messages that a role's tasks have yet to take, and the way to send theirs."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from agentnet.protocols.private.messages import coordinator_of, mover_of
from agentnet.protocols.role import Message, Outbox, RoleId, Seat
from agentnet.protocols.tasks import WAITING, Task

_COORDINATOR = -1
_STEPS_IN_A_SLICE = 200
_T = TypeVar("_T")


def in_slices(steps: Task[_T]) -> Task[_T]:
    """Work that yields after each small step, as work that yields after each slice."""
    try:
        while True:
            for _ in range(_STEPS_IN_A_SLICE):
                next(steps)
            yield
    except StopIteration as stop:
        return stop.value  # type: ignore[no-any-return]


class Mailbox:
    """Messages wait by type and sender, and by `channel` if they have one."""

    def __init__(self, seat: Seat, out: Outbox) -> None:
        self._seat, self._out = seat, out
        self._queues: dict[tuple[type, int, int], deque[Message]] = defaultdict(deque)

    def keep(self, sender: RoleId, message: Message) -> None:
        seat = _COORDINATOR if sender == coordinator_of(self._seat) else sender % self._seat.count
        self._queues[type(message), getattr(message, "channel", 0), seat].append(message)

    def gather(self, kind: type, seats: Iterable[int], channel: int = 0) -> Task[dict[int, Any]]:
        """The next message of a kind from each of some seats."""
        gathered = {}
        for seat in seats:
            queue = self._queues[kind, channel, seat]
            while not queue:
                yield WAITING
            gathered[seat] = queue.popleft()
        return gathered

    def order(self, kind: type, channel: int = 0) -> Task[Any]:
        """The coordinator's next message of a kind."""
        return (yield from self.gather(kind, [_COORDINATOR], channel))[_COORDINATOR]

    def exchange(
        self, kind: type, outgoing: Mapping[int, Message], seats: Iterable[int]
    ) -> Task[dict[int, Any]]:
        for seat, payload in outgoing.items():
            self.send(seat, payload)
        return self.gather(kind, seats)

    def poll(self, message: Message, kind: type) -> Task[list[Any]]:
        """Send to every seat, and wait for their answers."""
        self.broadcast(message)
        answers = yield from self.gather(kind, range(self._seat.count), getattr(message, "channel", 0))
        return list(answers.values())

    def send(self, seat: int, message: Message) -> None:
        self._out.send(mover_of(self._seat, seat), message)

    def broadcast(self, message: Message) -> None:
        for seat in range(self._seat.count):
            self.send(seat, message)

    def report(self, message: Message) -> None:
        self._out.send(coordinator_of(self._seat), message)
