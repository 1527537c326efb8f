"""Which jobs an agent takes, and how much each may use."""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass

from agentnet.cluster import algorithms
from agentnet.cluster.memory import resident_mb
from agentnet.protocols.auto import CHOICES, ON_PRIVATE_PARTS
from agentnet.protocols.errors import InputError
from agentnet.protocols.role import RefusalError

_RATE_SECONDS = 60.0


@dataclass(frozen=True)
class Policy:
    """An operator's rules for jobs. Each is off unless it is given."""

    allow: Collection[str] = ()  # the names on the keys of the clients that are served
    require: Collection[str] = ()  # the parts that every job must include
    max_seconds: float | None = None
    max_memory_mb: int | None = None  # of the whole process, while a job runs
    max_jobs_per_minute: int | None = None
    algorithms: Collection[str] = ()  # "auto" stands for those that it may choose


def checked_algorithms(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:  # an empty list must not switch a guard off
        raise InputError("--algorithms needs at least one name")
    for name in set(names) - {"auto"}:
        algorithms.find(name)
    return names


class Admission:
    """Applies a policy."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._admitted: deque[float] = deque()

    def admit(self, now: float, client: str | None, parts: Collection[str]) -> None:
        """Raise RefusalError unless a new job may start."""
        policy = self._policy
        if policy.allow and client not in policy.allow:
            raise RefusalError(f"it takes no jobs from {client or 'a client with no key'}")
        if missing := [name for name in policy.require if name not in parts]:
            raise RefusalError(f"it takes only jobs that include the part of {', '.join(missing)}")
        if policy.max_jobs_per_minute:
            while self._admitted and now - self._admitted[0] >= _RATE_SECONDS:
                self._admitted.popleft()
            if len(self._admitted) >= policy.max_jobs_per_minute:
                wait = math.ceil(self._admitted[0] + _RATE_SECONDS - now)
                raise RefusalError(
                    f"it has reached its limit on jobs per minute, {policy.max_jobs_per_minute}; "
                    f"try again in {wait} s"
                )
            self._admitted.append(now)

    def check_algorithm(self, name: str, is_private: bool) -> None:
        allowed = self._policy.algorithms
        is_automatic = name == ON_PRIVATE_PARTS if is_private else name in CHOICES
        if allowed and name not in allowed and not (is_automatic and "auto" in allowed):
            raise RefusalError(f"it takes only jobs that run {' or '.join(allowed)}, and not {name!r}")

    def excess(self, seconds: float) -> str | None:
        """The limit that a job has passed after running for this long, if any."""
        policy = self._policy
        if policy.max_seconds and seconds > policy.max_seconds:
            return f"it allows a job at most {policy.max_seconds:g} s"
        if policy.max_memory_mb and resident_mb() > policy.max_memory_mb:
            return f"it allows itself at most {policy.max_memory_mb} MB of memory"
        return None
