"""The parties settle a plan, and commit to it.

Each tells the host, in the first seat, what the plan saves it. The host works out the payments, and tells
each party its own. The owner of each shared variable gives a salt to those who name it, and the host gives
one with each payment. The scheduler is sent the total saving, and commitments that it cannot open.
"""

import hmac
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from agentnet.protocols.agreed.commitments import commitments
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import SCHEDULER, Algorithm, Message, Outbox, RefusalError, Role, RoleId

NAME = "settlement"
HOST = 0


class Saved(NamedTuple):
    amount: int


class Salts(NamedTuple):
    by_variable: dict[str, str]


class Payment(NamedTuple):
    steps: int
    salt: str
    saving: int  # of all parties


class Committed(NamedTuple):
    """One seat's share of what all will sign."""

    saving: int | None
    commitments: tuple[str, ...]


class Position(NamedTuple):
    """Where one party stands in a plan. Costs are whole numbers of `unit`."""

    seat: int
    parties: tuple[str, ...]
    saved: int
    values: Mapping[str, Value]  # the shared ones that it knows
    owners: Mapping[str, int]  # of these
    knowers: Mapping[str, tuple[int, ...]]  # of those that others know too
    part_digest: str
    unit: Fraction
    step: Fraction  # of payments
    tells_saving: bool  # the total, to the scheduler
    shares: Sequence[Fraction] | None  # by seat, and they add up to 1; with None nobody pays


def payments(saved: Sequence[Fraction], shares: Sequence[Fraction]) -> list[int]:
    """What each party receives, given what each has saved, both in steps. They add up to 0.

    Each is less than a step from its exact amount. Rounding favours those who would else be worse off.
    """
    total = sum(saved)
    exact = [share * total - own for own, share in zip(saved, shares, strict=True)]
    paid = list(map(math.floor, exact))
    order = sorted(range(len(paid)), key=lambda at: (paid[at] + saved[at] >= 0, paid[at] - exact[at]))
    for at in order[: -sum(paid)]:
        paid[at] += 1
    return paid


def as_number(amount: Fraction) -> int | float:
    return amount.numerator if amount.denominator == 1 else float(amount)


class Settler(Role):
    """Ends with `payment`, and with all that its party's record will say as `known`."""

    def __init__(self, position: Position, entropy: bytes) -> None:
        self._position, self._entropy = position, entropy
        own = [name for name, seat in position.owners.items() if seat == position.seat]
        self._own_salts = {name: self._salt("shared", name) for name in own}
        self._salts = dict(self._own_salts)
        self._saved: dict[int, int] = {}
        self._payments: dict[int, Payment] = {}  # the host has all
        self.known: dict[str, Any] = {}

    @property
    def payment(self) -> Payment:
        return self._payments[self._position.seat]

    def start(self, out: Outbox) -> None:
        position, letters = self._position, dict[int, Salts]()
        for name, salt in self._own_salts.items():
            for seat in set(position.knowers.get(name, ())) - {position.seat}:
                letters.setdefault(seat, Salts({})).by_variable[name] = salt
        for seat, letter in letters.items():
            out.send(seat, letter)
        out.send(HOST, Saved(position.saved))

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        position = self._position
        match message:
            case Salts(salts):
                self._salts |= {n: salt for n, salt in salts.items() if position.owners.get(n) == sender}
            case Saved(amount) if position.seat == HOST and sender != SCHEDULER:
                self._saved[sender] = amount
                if len(self._saved) == len(position.parties):
                    self._pay(out)
            case Payment() if sender == HOST:
                self._check(message)
                self._payments[position.seat] = message
        if position.seat in self._payments and len(self._salts) == len(position.values) and not self.known:
            self._commit(out)

    def _pay(self, out: Outbox) -> None:
        position, saved = self._position, [amount for _, amount in sorted(self._saved.items())]
        if sum(saved) < 0:
            raise RefusalError("the plan found is dearer than the baseline")
        in_steps = [amount * position.unit / position.step for amount in saved]
        paid = payments(in_steps, position.shares) if position.shares else [0] * len(saved)
        for seat, steps in enumerate(paid):
            self._payments[seat] = Payment(steps, self._salt("payments", position.parties[seat]), sum(saved))
            if seat != HOST:
                out.send(seat, self._payments[seat])

    def _check(self, payment: Payment) -> None:
        position = self._position
        due = Fraction()
        if position.shares:
            due = (
                (position.shares[position.seat] * payment.saving - position.saved)
                * position.unit
                / position.step
            )
        if abs(payment.steps - due) >= 1 or payment.saving < 0:
            raise RefusalError("the payment that the host named is not what the agreement gives it")

    def _commit(self, out: Outbox) -> None:
        position = self._position
        paid = {position.parties[seat]: payment for seat, payment in sorted(self._payments.items())}
        self.known = {
            "owner": position.parties[position.seat],
            "part_digest": position.part_digest,
            "shared": dict(position.values),
            "payment": as_number(self.payment.steps * position.step),
            "payments": {party: as_number(payment.steps * position.step) for party, payment in paid.items()},
            "salts": {
                "shared": self._salts,
                "payments": {party: payment.salt for party, payment in paid.items()},
                "own": self._salt("own", ""),
            },
        }
        saving = self.payment.saving if position.tells_saving else None
        out.send(SCHEDULER, Committed(saving, tuple(commitments(self.known))))

    def _salt(self, kind: str, name: str) -> str:
        return hmac.digest(self._entropy, repr((kind, name)).encode(), "sha256")[:16].hex()


class Collector(Role):
    """Learns what each seat has `committed`."""

    def __init__(self, seats: int) -> None:
        self._seats = seats
        self.committed: dict[int, Committed] = {}

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Committed):
            self.committed[sender] = message
            if len(self.committed) == self._seats:
                out.finish("consistent")


# An agent builds its Settler itself, from the plan that it has confirmed.
SETTLEMENT = Algorithm(
    summary="Work out the payments, and commit to the plan",
    messages={record.__name__.lower(): record for record in (Saved, Salts, Payment, Committed)},
    roles=lambda seat: {},
    complete=False,
)
