"""Which jobs an agent takes, and how much each may use."""

import math
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from agentnet.agreement.terms import Agreement
from agentnet.cluster import algorithms
from agentnet.cluster.memory import resident_mb
from agentnet.protocols import secure
from agentnet.protocols.auto import CHOICES, ON_PRIVATE_PARTS
from agentnet.protocols.errors import InputError
from agentnet.protocols.introduction import MisfitError
from agentnet.protocols.role import RefusalError
from agentnet.wire.control import Prepare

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


def algorithm_objection(allowed: Collection[str], name: str, is_private: bool) -> str | None:
    is_automatic = name in (ON_PRIVATE_PARTS, secure.NAME) if is_private else name in CHOICES
    if allowed and name not in allowed and not (is_automatic and "auto" in allowed):
        return f"takes only jobs that run {' or '.join(allowed)}, and not {name!r}"
    return None


def agreed_algorithm_objection(agreement: Agreement, name: str, parameters: Mapping[str, Any]) -> str | None:
    if (
        agreement.computers
        and name == secure.NAME
        and set(parameters.get("computers", ())) != set(agreement.computers)
    ):
        return f"lets only {', '.join(agreement.computers)} compute on the shares"
    if agreement.secure:
        return None if name == secure.NAME else "has `secure: true`, so it takes only jobs with --secure"
    return algorithm_objection(agreement.algorithms, name, True)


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
        if objection := algorithm_objection(self._policy.algorithms, name, is_private):
            raise RefusalError(f"it {objection}")

    def check_agreement(self, agreement: Agreement | None, order: Prepare, algorithm: str) -> None:
        """Raise RefusalError unless the job and this agent have the same agreement, or both have none."""
        if agreement is None:
            if order.agreement is not None:
                raise MisfitError("it holds no agreement; start it with --agreement")
            return
        if order.agreement is None or any(seat.part is not None for seat in order.seats):
            raise RefusalError("it takes only jobs under its agreement; give that to `solve --agreement`")
        if keys := agreement.differences(order.agreement):
            # With no keys, nobody can be told apart.
            may_know = order.client in (None, *agreement.parties, *self._policy.allow)
            named = ", ".join(f"`{key[:40]}`" for key in keys)
            raise MisfitError("it holds another agreement" + f", which differs in {named}" * may_know)
        if order.agents != agreement.parties:
            raise MisfitError("its agreement needs all of its parties, and no others, with the host first")
        if objection := agreed_algorithm_objection(agreement, algorithm, order.task.parameters):
            raise MisfitError(f"its agreement {objection}")
        if objection := agreement.objection_to(order.task.goal):
            raise MisfitError(objection)

    def excess(self, seconds: float) -> str | None:
        """The limit that a job has passed after running for this long, if any."""
        policy = self._policy
        if policy.max_seconds and seconds > policy.max_seconds:
            return f"it allows a job at most {policy.max_seconds:g} s"
        if policy.max_memory_mb and resident_mb() > policy.max_memory_mb:
            return f"it allows itself at most {policy.max_memory_mb} MB of memory"
        return None
