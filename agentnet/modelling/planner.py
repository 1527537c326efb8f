"""`agentnet.Planner`: a party's own optimiser, as a black box."""

from abc import ABC, abstractmethod

from agentnet.protocols.planned import Ask, Offer


class Planner(ABC):
    """Subclass it, and give an instance to `Agent` beside a part that declares the shared variables.

    `plan` is called many times in a job, on a thread of its own, and never twice at once.
    """

    timeout: float = 30.0
    """A call of `plan` that takes more seconds than this ends the job."""

    @abstractmethod
    def plan(self, ask: Ask) -> Offer | None:
        """The plan within `ask.bounds` whose cost plus payments is least, or None if it finds none."""
