"""A role that is written as a few sequential tasks, each of which waits for the messages that it needs."""

from collections import defaultdict, deque
from collections.abc import Generator, Iterable
from typing import Any, TypeAlias, TypeVar

from agentnet.protocols.role import Message, Outbox, Role, RoleId

_T = TypeVar("_T")
# A task yields None after a slice of work, and WAITING when it needs a message that has not come.
Task: TypeAlias = Generator[Any, None, _T]
WAITING = object()


def step_all(tasks: Iterable[Task[None]]) -> bool:
    """Let each task go on. True if one of them has more to do without a message."""
    return any([next(task, WAITING) is not WAITING for task in tasks])  # noqa: C419 (each must step)


class Tasks(Role):
    """Its peers have the ids from `first_id` on, by seat. A message belongs to its `episode`, or to 0."""

    def __init__(self, first_id: RoleId) -> None:
        self._first_id = first_id
        self.episode = -1
        self.tasks: list[Task[None]] = []
        self._mail: dict[tuple[int, type, int], deque[Message]] = defaultdict(deque)  # episode, kind, seat

    def work(self, out: Outbox) -> bool:
        return step_all(self.tasks)

    def enter(self, episode: int) -> bool:
        """Drop the tasks that are running, unless this episode is over already."""
        if self._is_over(episode):
            return False
        for task in self.tasks:
            task.close()
        self.episode, self.tasks = episode, []
        for key in [key for key in self._mail if key[0] < episode]:
            del self._mail[key]
        return True

    def keep(self, sender: RoleId, message: Message, kind: type) -> None:
        """A neighbour may have been told of an episode before this role."""
        episode = getattr(message, "episode", 0)
        if not self._is_over(episode):
            self._mail[episode, kind, sender - self._first_id].append(message)

    def send(self, seat: int, message: Message, out: Outbox) -> None:
        out.send(self._first_id + seat, message)

    def gather(self, kind: type, seats: Iterable[int], leave: bool = False) -> Task[dict[int, Any]]:
        """The next message of a kind from each of some seats. With `leave`, another task takes them."""
        gathered = {}
        for seat in seats:
            queue = self._mail[self.episode, kind, seat]
            while not queue:
                yield WAITING
            gathered[seat] = queue[0] if leave else queue.popleft()
        return gathered

    def _is_over(self, episode: int) -> bool:
        return episode < self.episode + (not self.tasks)
