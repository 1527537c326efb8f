"""What clients are told of one job: its progress, its solutions as they come, and its outcome."""

from collections.abc import Sequence

from agentnet.wire import control
from agentnet.wire.link import Link

_SOLUTIONS_PER_FRAME = 2000


class Bulletin:
    """It outlives the job, so that a client can fetch the outcome later."""

    def __init__(self, client: str | None) -> None:
        self.client = client  # the name on the submitter's key
        self.outcome: control.Outcome | None = None
        self.solutions: Sequence[control.Solution] = ()
        self._progress = control.Progress("", 0, 0)
        self._edition = 0
        self.followers: dict[Link, int | None] = {}  # how many solutions each holds; None if they are stale

    @property
    def progress(self) -> control.Progress:
        """The latest, with all the solutions."""
        return self._progress._replace(solutions=tuple(self.solutions))

    def is_behind(self, solutions: Sequence[control.Solution], edition: int) -> bool:
        return edition != self._edition or any(held != len(solutions) for held in self.followers.values())

    def follow(self, link: Link) -> None:
        self.followers[link] = None
        if self.outcome:
            self.close(self.outcome)

    def update(self, progress: control.Progress, solutions: Sequence[control.Solution], edition: int) -> None:
        if edition != self._edition:
            self.followers = dict.fromkeys(self.followers)
        self._progress, self.solutions, self._edition = progress, solutions, edition
        for link in self.followers:
            if link.connection:
                self._catch_up(link)

    def close(self, outcome: control.Outcome) -> None:
        self.outcome = outcome
        for link, held in self.followers.items():
            try:
                if held != len(self.solutions):
                    self._catch_up(link)
                link.send(outcome)
            except OverflowError as error:
                link.send(control.Outcome("unknown", str(error), *outcome[2:5], {}, {}))
        self.followers.clear()

    def _catch_up(self, link: Link) -> None:
        held = self.followers[link] or 0
        for first in range(held, len(self.solutions), _SOLUTIONS_PER_FRAME) or [held]:
            batch = tuple(self.solutions[first : first + _SOLUTIONS_PER_FRAME])
            link.send(self._progress._replace(first=first, solutions=batch))
        self.followers[link] = len(self.solutions)
