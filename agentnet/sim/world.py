"""A network of simulated machines in virtual time. All that happens follows from the seed."""

import heapq
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from random import Random

from agentnet.cluster.node import Node
from agentnet.wire.address import Address
from agentnet.wire.connection import Connection, Refusal

_TURN_SECONDS = 1e-4  # what a turn of thought costs, unless real computing time is charged
_INSTANT_TURN_SECONDS = 1e-5  # not 0, or a role that never rests would stop the clock
_SLICE_SECONDS = 0.002  # about what a slice of thought really takes
_PUT_OFF_SECONDS = 1.0  # longer than it takes to stop a job
_STEADY_SHARE = 0.2  # of the mean latency; the rest is exponential


class Network:
    """The clock, and the queue of all that is still to happen."""

    def __init__(self, seed: int, latency: float, charge_compute: bool) -> None:
        self.rng = Random(seed)
        self.latency, self.charge_compute = latency, charge_compute
        self.turn_seconds = 0.0 if charge_compute else _TURN_SECONDS
        self.time = self.thought_seconds = 0.0
        # Thought is put off meanwhile: the tick that stops a job may be a thousand slices of real work away.
        self.is_stopping = False
        self.listening: dict[Address, Machine] = {}
        self._events: list[tuple[float, int, Machine, Callable[[], object]]] = []
        self._order = count()
        self._step_began, self._is_instant = 0.0, False

    def make_instant(self) -> None:
        """For lock step, in which messages and thought take no time to speak of."""
        self.latency, self.charge_compute, self.turn_seconds = 0.0, False, _INSTANT_TURN_SECONDS
        self._is_instant = True

    def now(self) -> float:
        return self.time + time.thread_time() - self._step_began if self.charge_compute else self.time

    def patience_clock(self) -> float:
        """Thought is nearly free here, so simulated seconds alone could take hours. Lock step has none."""
        return (
            self.now() if self.charge_compute else self.thought_seconds + self.time * (not self._is_instant)
        )

    def delay(self) -> float:
        return self.latency * (_STEADY_SHARE + (1 - _STEADY_SHARE) * self.rng.expovariate(1.0))

    def at(self, when: float, machine: "Machine", callback: Callable[[], object]) -> None:
        heapq.heappush(self._events, (when, next(self._order), machine, callback))

    def run(self, until: Callable[[], object]) -> None:
        events = self._events
        while not until():
            self.time, order, machine, callback = heapq.heappop(events)
            if machine.dead:
                continue
            if machine.free_at > self.time:
                heapq.heappush(events, (machine.free_at, order, machine, callback))
            elif self.charge_compute:
                self._step_began = time.thread_time()
                callback()
                machine.free_at = max(machine.free_at, self.now())
            else:
                callback()
        self.idle()

    def idle(self) -> None:
        """Charge nobody for the time that has passed outside the simulation."""
        self._step_began = time.thread_time()


class Machine:
    """The World of one simulated process."""

    node: Node

    def __init__(self, network: Network, name: str, restart: Callable[[], object] = lambda: None) -> None:
        self.network, self.address, self._restart = network, Address(name, 1), restart
        self.dead = self._is_thinking = False
        self.free_at = 0.0
        self.pipes: dict[_Pipe, None] = {}
        network.listening[self.address] = self

    def now(self) -> float:
        return self.network.now()

    calendar_clock = now

    def patience_clock(self) -> float:
        return self.network.patience_clock()

    def soon(self, callback: Callable[[], object]) -> None:
        # A turn that asks for the next has used up a slice.
        self.network.thought_seconds += _SLICE_SECONDS if self._is_thinking else _TURN_SECONDS
        self.later(self.network.turn_seconds, partial(self._think, callback))

    def later(self, seconds: float, callback: Callable[[], object]) -> None:
        self.network.at(self.now() + seconds, self, callback)

    def token(self) -> str:
        return f"{self.network.rng.getrandbits(64):016x}"

    def dial(self, address: Address, connection: Connection) -> None:
        self.later(2 * self.network.delay(), partial(self._connect, address, connection))

    def freeze(self, seconds: float) -> None:
        self.free_at = self.now() + seconds

    def crash(self, restart_seconds: float | None) -> None:
        if self.dead:
            return
        for pipe in list(self.pipes):
            pipe.close()
        self.dead = True
        if restart_seconds is not None:
            Machine(self.network, "supervisor").later(restart_seconds, self._restart)

    def _think(self, callback: Callable[[], object]) -> None:
        if self.network.is_stopping:
            self.later(_PUT_OFF_SECONDS, callback)
        else:
            self._is_thinking = True
            callback()
            self._is_thinking = False

    def _connect(self, address: Address, connection: Connection) -> None:
        other = self.network.listening.get(address)
        if other is None or other.dead:
            connection.close(Refusal("connection refused", "absent"))
            return
        near, far = _Pipe(self, other, connection), _Pipe(other, self, other.node.accept())
        near.other, far.other = far, near
        far.connection.opened(far)
        connection.opened(near)


class _Pipe:
    other: "_Pipe"

    def __init__(self, machine: Machine, remote: Machine, connection: Connection) -> None:
        self.machine, self.connection = machine, connection
        self.local_host, self.remote_host = machine.address.host, remote.address.host
        self._last_arrival = 0.0
        machine.pipes[self] = None

    def write(self, data: bytes) -> None:
        if self in self.machine.pipes:
            self._arrive(partial(self.other.connection.received, data))

    def close(self) -> None:
        if self in self.machine.pipes:
            del self.machine.pipes[self]
            self._arrive(self.other.connection.close)

    def _arrive(self, callback: Callable[[], object]) -> None:
        network = self.machine.network
        self._last_arrival = max(self._last_arrival, network.now() + network.delay())
        network.at(self._last_arrival, self.other.machine, callback)
