"""Runs the roles that one process has in one run: delivery, turns, logical clocks and counts."""

import logging
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from agentnet.cluster.handover import Handover
from agentnet.cluster.recorder import Recorder
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import SCHEDULER, Algorithm, Message, Obstacle, Role, RoleId, Verdict
from agentnet.wire.codec import ProtocolError, Vocabulary
from agentnet.wire.control import Envelope, Report, Tally, Task
from agentnet.wire.world import World

REGISTRY = -1  # the host of the scheduler
PEAK_PREFIX = "max_"  # of the counters that keep their highest amount
REPORT_SECONDS = 0.5
_SLICES_OF_A_TURN = range(32)
_CYCLE_SECONDS = 0.02  # of simulated time, in lock step

log = logging.getLogger(__name__)


def explain(job: str, error: Exception) -> str:
    """One line for the client. A fault of the algorithm also leaves its traceback in this node's log."""
    if isinstance(error, InputError | ProtocolError):
        return str(error)
    log.error("job %s: the algorithm failed", job, exc_info=error)
    return f"{type(error).__name__}: {error}"


class Carrier(Protocol):
    """What a host needs from the node around it."""

    congested: bool

    def post(self, host: int, envelopes: list[Envelope]) -> int:
        """Send to another process, and return the number of bytes."""

    def turn_ended(self) -> None: ...

    def finished(self, verdict: Verdict) -> None: ...

    def failed(self, error: Exception) -> None: ...


class Host:
    """The roles of one process. What they hand over collects in `handover`, until the next report."""

    def __init__(
        self,
        world: World,
        carrier: Carrier,
        algorithm: Algorithm,
        task: Task,
        placement: Sequence[int],
        index: int,
        name: str,
        handover: Handover,
    ) -> None:
        self.handover = handover
        self.world, self.carrier, self.placement, self.index = world, carrier, placement, index
        self.vocabulary = Vocabulary(algorithm.messages)
        self.message_cost = task.message_cost
        self.recorder = Recorder(world, name, task.trace_events) if task.trace_events else None
        self.outboxes: dict[RoleId, RoleOutbox] = {}
        self.local: deque[Envelope] = deque()
        self.outgoing: list[Envelope] = []
        self._batches: dict[int, list[Envelope]] = {}
        self.ready: deque[RoleOutbox] = deque()
        self.messages = dict.fromkeys(algorithm.messages, 0)
        self.counters: Counter[str] = Counter()
        self.removed: dict[str, list[Value]] = {}
        self.handled = self.bytes = self.sleepers = 0
        self.verdict: Verdict | None = None
        # In lock step, all that is sent in one cycle is held, and arrives at the start of the next.
        self._in_lock_step = task.synchronous
        self._cycle = self._last_busy_cycle = 0
        self.started = self.over = self._turn_is_due = False

    def seat(self, roles: Mapping[RoleId, Role]) -> None:
        for role_id, role in roles.items():
            if self.host_of(role_id) != self.index:
                raise ValueError(f"role {role_id} does not belong in the seat that built it")
            self.outboxes[role_id] = RoleOutbox(self, role_id, role)
        if self.recorder:
            self.recorder.name({role_id: role.label for role_id, role in roles.items()})

    def host_of(self, role: RoleId) -> int:
        return REGISTRY if role == SCHEDULER else self.placement[role % len(self.placement)]

    def start(self) -> None:
        if self.started or self.over:
            return
        self.started = True
        if self._in_lock_step:
            self._begin_cycle()
        try:
            if self.recorder:
                self.recorder.start()
            for outbox in self.outboxes.values():
                outbox.role.start(outbox)
                outbox.wake()
            self._flush()
        except Exception as error:
            self._fail(error)
        self.schedule()

    def receive(self, source: int, envelopes: Sequence[Envelope]) -> None:
        if not self.started:
            self.start()
        if self.over:
            return
        decode, placement = self.vocabulary.decode, self.placement
        try:
            for sender, receiver, chain, nccc, name, fields in envelopes:
                if source != (REGISTRY if sender == SCHEDULER else placement[sender % len(placement)]):
                    raise ProtocolError(f"an agent sent as role {sender}, which it does not host")
                self._deliver(sender, receiver, chain, nccc, decode(name, fields))
        except Exception as error:
            self._fail(error)
        if not self._turn_is_due:
            self.schedule()

    def schedule(self) -> None:
        if not self._turn_is_due and not self.over and (self.ready or self.local):
            self._turn_is_due = True
            self.world.soon(self._turn)

    def tally(self) -> Tally:
        outboxes = self.outboxes.values()
        return Tally(
            {name: count for name, count in self.messages.items() if count},
            dict(self.counters),
            self.handled,
            self.bytes,
            sum(outbox.checks for outbox in outboxes),
            max((outbox.nccc for outbox in outboxes), default=0),
            max((outbox.chain for outbox in outboxes), default=0),
            self._last_busy_cycle,
        )

    def report(self, run: str) -> Report:
        removed, self.removed = {name: tuple(values) for name, values in self.removed.items()}, {}
        events, capped = self.recorder.take() if self.recorder else ((), False)
        idle = self.started and not (self.ready or self.local or self.sleepers)
        return Report(run, self.tally(), idle, removed, events, capped, self.handover.take())

    def seat_of(self, role: RoleId) -> int:
        return SCHEDULER if role == SCHEDULER else role % len(self.placement)

    def answers(self) -> dict[int, dict[str, Value]]:
        """What the roles of each seat here give after `sat`."""
        answers: dict[int, dict[str, Value]] = {
            seat: {} for seat, host in enumerate(self.placement) if host == self.index
        }
        for role, outbox in self.outboxes.items():
            answers[self.seat_of(role)] |= outbox.role.answer()
        return answers

    def close(self) -> None:
        """Let go of the roles now: they may hold much memory, and sit in reference cycles."""
        self.over = True
        for held in (self.outboxes, self.ready, self.local):
            held.clear()

    def _deliver(self, sender: RoleId, receiver: RoleId, chain: int, nccc: int, message: Message) -> None:
        outbox = self.outboxes.get(receiver)
        if outbox is None:
            raise LookupError(f"role {sender} sent to role {receiver}, which does not exist")
        if chain > outbox.chain:
            outbox.chain = chain
        if nccc > outbox.nccc:
            outbox.nccc = nccc
        self.handled += 1
        if self.recorder:
            self.recorder.add("receive", receiver, sender)
        outbox.role.receive(sender, message, outbox)
        if not outbox.is_ready:
            outbox.wake()

    def _turn(self) -> None:
        self._turn_is_due = False
        if self.over or self.carrier.congested:
            return
        local, ready, self._last_busy_cycle = self.local, self.ready, self._cycle
        try:
            for _ in _SLICES_OF_A_TURN:
                if self.outgoing and not self._in_lock_step:
                    self._dispatch()
                while local:
                    sender, receiver, chain, nccc, _, message = local.popleft()
                    self._deliver(sender, receiver, chain, nccc, message)
                if not ready or self.verdict:
                    break
                outbox = ready.popleft()
                outbox.is_ready = False
                if outbox.role.work(outbox):
                    outbox.wake()
                    break  # a whole slice has passed: read the network before the next
            self._flush()
        except Exception as error:
            self._fail(error)
        if ready or local:
            self.schedule()
        self.carrier.turn_ended()

    def _begin_cycle(self) -> None:
        if self.over:
            return
        self._cycle += 1
        self.world.later(_CYCLE_SECONDS, self._begin_cycle)
        try:
            self._flush(release=True)
        except Exception as error:
            self._fail(error)
        self.schedule()

    def _dispatch(self) -> None:
        """Pass on what the roles have sent: to this host's own, or in one batch for each other host."""
        placement, batches = self.placement, self._batches
        for envelope in self.outgoing:
            to = envelope[1]
            host = REGISTRY if to == SCHEDULER else placement[to % len(placement)]
            if host == self.index:
                self.local.append(envelope)
            elif host in batches:
                batches[host].append(envelope)
            else:
                batches[host] = [envelope]
        self.outgoing.clear()

    def _flush(self, release: bool = False) -> None:
        if self.outgoing and (release or self.verdict or not self._in_lock_step):
            self._dispatch()
        if self._batches:
            for host, envelopes in self._batches.items():
                self.bytes += self.carrier.post(host, envelopes)
            self._batches.clear()
        if self.verdict:
            self.over = True
            self.carrier.finished(self.verdict)

    def _fail(self, error: Exception) -> None:
        self.over = True
        self.carrier.failed(error)


class RoleOutbox:
    """A role's outbox, with its logical clocks."""

    __slots__ = ("chain", "checks", "host", "id", "is_ready", "nccc", "role")

    def __init__(self, host: Host, role_id: RoleId, role: Role) -> None:
        self.host, self.id, self.role = host, role_id, role
        self.chain = self.nccc = self.checks = 0
        self.is_ready = False

    def wake(self) -> None:
        if not self.is_ready:
            self.is_ready = True
            self.host.ready.append(self)

    def send(self, to: RoleId, message: Message) -> None:
        host = self.host
        name = host.vocabulary.names[type(message)]
        host.messages[name] += 1
        envelope = (self.id, to, self.chain + 1, self.nccc + host.message_cost, name, message)
        host.outgoing.append(envelope)
        if host.recorder:
            host.recorder.add("send", self.id, to, name, message._asdict(), *envelope[2:4])

    def checked(self, tuples: int) -> None:
        self.checks += tuples
        self.nccc += tuples

    def count(self, counter: str, amount: int = 1) -> None:
        counters = self.host.counters
        is_peak = counter.startswith(PEAK_PREFIX)
        counters[counter] = max(counters[counter], amount) if is_peak else counters[counter] + amount

    def remove(self, variable: str, values: Sequence[Value]) -> None:
        self.host.removed.setdefault(variable, []).extend(values)
        if self.host.recorder:
            self.host.recorder.add("remove", self.id, variable, tuple(values))

    def finish(self, verdict: Verdict) -> None:
        self.host.verdict = self.host.verdict or verdict

    def propose(self, number: int, values: Mapping[str, Value]) -> None:
        self.host.handover.propose(self.host.seat_of(self.id), number, values)

    def found(self, number: int, score: tuple[int, ...] = (), blind: bool = False) -> None:
        self.host.handover.found(number, tuple(score), blind)
        if self.host.recorder and score:
            self.host.recorder.add("announced", self.id, tuple(score))

    def minds_costs(self) -> None:
        self.host.handover.minds_costs = True

    def stuck_on(self, obstacle: Obstacle, seats: Sequence[int] = ()) -> None:
        self.host.handover.stuck = (obstacle, tuple(seats))

    def bound(self, total: int) -> None:
        self.host.handover.bound(total)
        if self.host.recorder:
            self.host.recorder.add("announced", self.id, total)

    def conflict(self, constraints: Sequence[int], minimal: bool = False) -> None:
        self.host.handover.conflict(self.host.seat_of(self.id), tuple(constraints), minimal)

    def wake_in(self, seconds: float) -> None:
        self.host.sleepers += 1
        self.host.world.later(seconds, self._wake_up)

    def show(self, kind: str, variable: str, detail: Any) -> None:
        if self.host.recorder:
            self.host.recorder.add(kind, self.id, variable, detail)

    def _wake_up(self) -> None:
        self.host.sleepers -= 1
        self.wake()
        self.host.schedule()
