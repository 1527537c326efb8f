"""A party in a secure search: it deals shares of its tables, and is sent shares of its values."""

import hmac
from collections.abc import Sequence

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.role import SCHEDULER, Message, Outbox, RefusalError, Role, RoleId, Seat
from agentnet.protocols.secure.limits import in_smallest_unit
from agentnet.protocols.secure.messages import Accepted, Delivered, Tables, Values
from agentnet.protocols.secure.sharing import KEY_BYTES, WORD, deal
from agentnet.protocols.secure.tables import Tabulation


class Owner(Role):
    def __init__(self, seat: Seat, computers: Sequence[RoleId]) -> None:
        self._seat, self._computers = seat, computers
        numbers = dict(zip(sorted(seat.shared), seat.brief, strict=True))
        cap = in_smallest_unit(seat.parameters.cap, seat.part.objective.decimals)
        start = seat.incumbent.values if seat.incumbent else None
        self._tabulation = Tabulation(seat.part, seat.own, numbers, cap, start)
        self._dealing: Slices[None] | None = None
        self._shares: dict[RoleId, bytes] = {}

    def start(self, out: Outbox) -> None:
        for computer in self._computers:
            out.send(computer, self._tabulation.shape)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        # Keys must deal only once.
        if isinstance(message, Accepted) and sender == self._computers[0] and self._dealing is None:
            self._dealing = self._deal(out)
        elif isinstance(message, Values) and sender in self._computers:
            self._shares[sender] = message.data
            if len(self._shares) == len(self._computers):
                self._open(out)

    def work(self, out: Outbox) -> bool:
        return self._dealing is not None and next(self._dealing, False) is None

    def _deal(self, out: Outbox) -> Slices[None]:
        secrets = yield from self._tabulation.secrets()
        keys = hmac.digest(self._seat.entropy, b"dealing", "sha256")
        dealt = deal(secrets, (keys[:KEY_BYTES], keys[KEY_BYTES:]))
        for computer, components in zip(self._computers, dealt, strict=True):
            out.send(computer, Tables(components))

    def _open(self, out: Outbox) -> None:
        part, names = self._seat.part, self._tabulation.names
        positions = np.sum([np.frombuffer(data, WORD) for data in self._shares.values()], axis=0).tolist()
        values = {
            name: domain[at]
            for name, domain, at in zip(names, part.domains(names), positions, strict=True)
            if at < len(domain)
        }
        if part.broken_by(values):
            raise RefusalError("the plan that the computers gave it breaks its constraints")
        out.propose(0, values)
        out.send(SCHEDULER, Delivered())
