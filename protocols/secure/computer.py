"""One of the three nodes that search on the shares. It opens one bit: whether there is a plan."""

import hmac
from collections import defaultdict, deque
from collections.abc import Generator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from agentnet.protocols.role import SCHEDULER, Message, Outbox, RefusalError, Role, RoleId
from agentnet.protocols.secure import cooling, messages
from agentnet.protocols.secure.annealing import Annealing, check_fit
from agentnet.protocols.secure.elimination import Elimination, levels_of
from agentnet.protocols.secure.network import Network, SharedTables
from agentnet.protocols.secure.rounds import Rounds
from agentnet.protocols.secure.settings import Settings
from agentnet.protocols.secure.sharing import KEY_BYTES, Shared, Sharing

_T = TypeVar("_T")
Script: TypeAlias = Generator[bool, None, _T]  # it yields True after a slice of work, and False to wait

_MAX_UNREAD = 4  # of one kind from one sender; no computer can be three rounds ahead


class Computer(Role):
    label = "computer"

    def __init__(
        self,
        role: RoleId,
        computers: Sequence[RoleId],
        seats: int,
        settings: Settings,
        seed: int,
        entropy: bytes,
    ) -> None:
        self._index, self._seats = computers.index(role), range(seats)
        self._before, self._after = computers[self._index - 1], computers[(self._index + 1) % 3]
        self._settings, self._seed = settings, seed
        self._key = hmac.digest(entropy, b"computing", "sha256")[:KEY_BYTES]
        self._unread: dict[tuple[RoleId, type], deque[Any]] = defaultdict(deque)

    def start(self, out: Outbox) -> None:
        self._script = self._compute(out)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        unread = self._unread[sender, type(message)]
        unread.append(message)
        if len(unread) > _MAX_UNREAD:
            raise RefusalError("another node is out of step")

    def work(self, out: Outbox) -> bool:
        return next(self._script, False)

    def _compute(self, out: Outbox) -> Script[None]:
        out.send(self._before, messages.PairKey(self._key))
        shapes = []
        for seat in self._seats:
            shapes.append((yield from self._next(seat, messages.Shape)))
        network = Network(shapes)
        if not all(network.sizes):
            self._speak(out, [SCHEDULER], messages.Searched(has_plan=False, is_exact=True))
            return
        levels = levels_of(network) if self._settings.search == "auto" or not network.sizes else None
        if levels is None:
            check_fit(network)
        self._speak(out, self._seats, messages.Accepted())
        sharing = Sharing(
            self._index, (self._key, (yield from self._next(self._after, messages.PairKey)).key)
        )
        tables = SharedTables(network)
        for seat in self._seats:
            dealt = yield from self._next(seat, messages.Tables)
            tables.add(seat, sharing.dealt(dealt.components, network.input_size(seat)))
            yield True
        if levels is None:
            found, positions = yield from self._anneal(Annealing(sharing, network, tables, self._seed), out)
        else:
            elimination = Elimination(sharing, network, tables, levels)
            out.count("cells", elimination.cells * (self._index == 0))
            found, positions = yield from self._in_step(elimination.search(), out)
        (has_plan,) = (yield from self._in_step(sharing.reveal(found), out)).tolist()
        if has_plan not in (0, 1):
            raise RefusalError("the computers' shares do not fit together")
        for seat, view in enumerate(network.views if has_plan else ()):
            out.send(seat, messages.Values(sharing.output(positions[0, view]).tobytes()))
        self._speak(out, [SCHEDULER], messages.Searched(bool(has_plan), levels is not None))

    def _anneal(self, annealing: Annealing, out: Outbox) -> Script[tuple[Shared, Shared]]:
        yield from self._in_step(annealing.begin(), out)
        while True:
            self._speak(out, [SCHEDULER], messages.Annealed(annealing.movers.sweep, annealing.is_small))
            stage = yield from self._next(SCHEDULER, messages.Stage)
            out.count("steps", stage.steps * (self._index == 0))
            yield from self._in_step(annealing.stage(stage), out)
            if stage.number == cooling.STAGES - 1:
                return (yield from self._in_step(annealing.outcome(), out))

    def _in_step(self, rounds: Rounds[_T], out: Outbox) -> Script[_T]:
        received: Any = None
        while True:
            try:
                sent = rounds.send(received)
            except StopIteration as end:
                result: _T = end.value
                return result
            out.send(self._before, messages.Round(sent.tobytes()))
            yield True
            data = (yield from self._next(self._after, messages.Round)).data
            received = np.frombuffer(data, sent.dtype).reshape(sent.shape)

    def _next(self, sender: RoleId, kind: type[_T]) -> Script[_T]:
        while not self._unread[sender, kind]:
            yield False
        message: _T = self._unread[sender, kind].popleft()
        return message

    def _speak(self, out: Outbox, receivers: Sequence[RoleId], message: Message) -> None:
        """The first computer says what all three know."""
        for receiver in receivers if self._index == 0 else ():
            out.send(receiver, message)
