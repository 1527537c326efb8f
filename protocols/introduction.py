"""Private parts find out how they fit together, while the registry learns the shared names and no more.

The first seat sends the others a key that the registry never sees. Each seat then gives the registry keyed
digests of the names that it owns, and in clear only the names it needs from others. A part that states a
`share` offers a name as one digest for each party that may use it. To anyone else it matches nothing, just
like a name that does not exist. Owners check the share again, and send domains straight to the seats.

Where there are costs, each seat also gives a secret of its own to each of the next few seats. Masks are made
from these, as in Bonawitz et al., "Practical Secure Aggregation for Privacy-Preserving Machine Learning".
"""

import hmac
from typing import NamedTuple

from agentnet.protocols.model.costs import Objective
from agentnet.protocols.model.problem import Problem, Variable
from agentnet.protocols.model.reals import REAL_DECIMALS
from agentnet.protocols.model.serial import DomainForm, domain_of, form_of
from agentnet.protocols.parts import Outline, clash_of_units
from agentnet.protocols.role import SCHEDULER, Algorithm, Message, Outbox, Plan, RefusalError, Role, RoleId

NAME = "introduction"
_ANYONE = ""
_PADS_SENT = 3  # so up to seven parties all have one with each other, and more need no link to all


class Key(NamedTuple):
    key: bytes
    agreement: str = ""  # the digest of the first seat's


class Pad(NamedTuple):
    secret: bytes


class Names(NamedTuple):
    offered: tuple[bytes, ...]  # each variable, with each party that may name it
    declared: tuple[bytes, ...]  # each variable, with its own party
    needed: dict[str, tuple[bytes, bytes]]  # as it would be offered to anyone, and to this party
    objective: Objective | None  # if the part has costs
    has_reals: bool
    left_out: tuple[str, ...]  # the parties that its `share` lists, and the job lacks
    unit: str | None = None  # of its costs


class Clash(NamedTuple):
    digest: bytes
    other_seat: int


class Share(NamedTuple):
    seats: dict[str, tuple[int, ...]]
    objective: Objective | None  # if any part has costs
    left_out: tuple[str, ...] = ()  # of all parts


class Offer(NamedTuple):
    domains: dict[str, DomainForm]
    seats: dict[str, tuple[int, ...]]  # all that know each variable


class Complete(NamedTuple):
    pass


class MisfitError(RefusalError):
    """The parts do not fit. The message names only what two parts both name, so it may be passed on."""


class Introducer(Role):
    """Completes `part` with the foreign variables that it names, and learns `shared` from their owners."""

    def __init__(
        self, seat: int, agents: tuple[str, ...], own_part: Problem, entropy: bytes, agreement: str = ""
    ) -> None:
        agent, self._agreement = agents[seat], agreement
        self.part = own_part.derive(
            variables={name: variable._replace(owner=agent) for name, variable in own_part.variables.items()},
            # Nobody else is known to hold a constraint, even one that the file gives no owner.
            constraints=[constraint._replace(owner=agent) for constraint in own_part.constraints],
            costs=[cost._replace(owner=agent) for cost in own_part.costs],
            agents=list(agents),
        )
        self._entropy, self.key = entropy, hmac.digest(entropy, b"key", "sha256")
        self._pads_sent: list[bytes] = []
        self._pads_heard: dict[int, bytes] = {}
        self.left_out: tuple[str, ...] = ()
        self.shared: dict[str, tuple[int, ...]] = {}
        self.has_costs = False  # whether any of the parts has
        self._seat, self._agent, self._own, self._share = seat, agent, own_part, own_part.shares.get(agent)
        named = {name for scope, *_ in (*own_part.constraints, *own_part.costs) for name in scope}
        self._needed = sorted(named - own_part.variables.keys())
        self._has_offered = False

    def start(self, out: Outbox) -> None:
        if self._seat == 0:
            for seat in range(len(self.part.agents)):
                out.send(seat, Key(self.key, self._agreement))

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        match message:
            case Key(key, agreement) if sender == 0:
                if agreement != self._agreement:
                    raise MisfitError(f"it does not hold the same agreement as {self.part.agents[0]}")
                self.key = key
                out.send(SCHEDULER, self._names())
            case Clash(digest, other_seat) if sender == SCHEDULER:
                self._clash(digest, self.part.agents[other_seat])
            case Share(seats, objective, left_out) if sender == SCHEDULER and not self._has_offered:
                self.left_out = left_out
                self._offer(seats, out)
                self._adopt(objective)
                self._send_pads(out)
                self._report_if_complete(out)
            case Pad(secret) if sender in self._seats_at(-1):
                self._pads_heard[sender] = secret
                self._report_if_complete(out)
            case Offer(domains, seats) if sender != SCHEDULER:
                for name in self._needed:
                    if name in domains and name not in self.part.variables:
                        domain = domain_of(domains[name])
                        self.part.variables[name] = Variable(name, domain, self.part.agents[sender])
                        self.shared[name] = seats[name]
                self._report_if_complete(out)

    def mask(self, purpose: object) -> int:
        """The masks of all seats add up to 0. To know this one takes all who have a pad with it."""
        text = repr(purpose).encode()
        added, taken = (
            sum(int.from_bytes(hmac.digest(pad, text, "sha256")) for pad in pads)
            for pads in (self._pads_sent, self._pads_heard.values())
        )
        return added - taken

    def _seats_at(self, direction: int) -> list[int]:
        count = len(self.part.agents)
        return [(self._seat + direction * step) % count for step in range(1, min(_PADS_SENT, count // 2) + 1)]

    def _send_pads(self, out: Outbox) -> None:
        for seat in self._seats_at(1) if self.has_costs else ():
            self._pads_sent.append(hmac.digest(self._entropy, f"pad {seat}".encode(), "sha256"))
            out.send(seat, Pad(self._pads_sent[-1]))

    def _digest(self, name: str, party: str) -> bytes:
        return hmac.digest(self.key, repr((name, party)).encode(), "sha256")[:16]

    def _names(self) -> Names:
        if self._share is None:
            offered = [(name, _ANYONE) for name in self._own.variables]
        else:
            others = set(self.part.agents) - {self._agent}
            offered = [(name, p) for name, parties in self._share.items() for p in others & set(parties)]
        return Names(
            tuple(sorted(self._digest(name, party) for name, party in offered)),
            tuple(sorted(self._digest(name, self._agent) for name in self._own.variables)),
            {name: (self._digest(name, _ANYONE), self._digest(name, self._agent)) for name in self._needed},
            self._own.objective if self._own.costs else None,
            self._own.has_reals,
            tuple(sorted(set().union(*(self._share or {}).values()) - set(self.part.agents))),
            self._own.units.get(self._agent),
        )

    def _clash(self, digest: bytes, other: str) -> None:
        """Name the variable, if the other party may know it."""
        party = _ANYONE if self._share is None else other
        for name in self._own.variables if self._share is None else self._share:
            if digest == self._digest(name, party) and self._may_name(self.part.agents.index(other), name):
                raise _two_owners(name, self._agent, other)
        raise MisfitError(f"{self._agent} and {other} share two variables of one name; one must rename it")

    def _offer(self, seats: dict[str, tuple[int, ...]], out: Outbox) -> None:
        offers: dict[int, Offer] = {}
        for name, needing in seats.items():
            if not all(self._may_name(seat, name) for seat in needing):
                raise MisfitError("it was asked for a variable that it does not have, or does not share")
            domain = form_of(self._own.variables[name].domain)
            self.shared[name] = tuple(sorted({self._seat, *needing}))
            for seat in needing:
                offer = offers.setdefault(seat, Offer({}, {}))
                offer.domains[name], offer.seats[name] = domain, self.shared[name]
        for seat, offer in offers.items():
            out.send(seat, offer)
        self._has_offered = True

    def _may_name(self, seat: int, name: str) -> bool:
        if name not in self._own.variables or seat not in range(len(self.part.agents)):
            return False
        return self._share is None or self.part.agents[seat] in self._share.get(name, ())

    def _adopt(self, objective: Objective | None) -> None:
        """Count costs in the unit of the part that has the most decimals."""
        if objective is not None:
            self.part.use_decimals(objective.decimals)
            self.part, self.has_costs = self.part.derive(objective=objective), True

    def _report_if_complete(self, out: Outbox) -> None:
        has_pads = len(self._pads_heard) == len(self._pads_sent)
        if self._has_offered and has_pads and all(name in self.part.variables for name in self._needed):
            # Offers arrive in any order, and a search should not depend on it.
            names = [*self._own.variables, *self._needed]
            self.part = self.part.derive(variables={name: self.part.variables[name] for name in names})
            out.send(SCHEDULER, Complete())


class Matchmaker(Role):
    """Works out `outline`, `has_reals`, `left_out`, and `objective` if any part has costs."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.objective: Objective | None = None
        self.has_reals = False
        self.left_out: tuple[str, ...] = ()
        self._names: dict[int, Names] = {}
        self._complete: set[int] = set()

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        seats = len(self.outline.agents)
        if isinstance(message, Names):
            self._names[sender] = message
            if len(self._names) == seats:
                self._match(out)
        elif isinstance(message, Complete):
            self._complete.add(sender)
            if len(self._complete) == seats:
                out.finish("consistent")

    def _match(self, out: Outbox) -> None:
        agents, parts = self.outline.agents, sorted(self._names.items())
        if cause := clash_of_units({agents[seat]: names.unit for seat, names in parts if names.unit}):
            raise MisfitError(cause)
        offers: dict[bytes, int] = {}
        claims = [(seat, digest) for seat, names in parts for digest in names.offered]
        for seat, digest in claims + [(seat, digest) for seat, names in parts for digest in names.declared]:
            if offers.setdefault(digest, seat) != seat:
                out.send(offers[digest], Clash(digest, seat))
                return
        owners: dict[str, int] = {}
        shares: list[dict[str, tuple[int, ...]]] = [{} for _ in agents]
        for seat, names in parts:
            for name, digests in names.needed.items():
                for owner in (offers[digest] for digest in digests if digest in offers):
                    if owners.setdefault(name, owner) != owner:
                        raise _two_owners(name, agents[owners[name]], agents[owner])
                if all(offers.get(digest, seat) == seat for digest in digests):
                    raise MisfitError(
                        f"{agents[seat]}'s part names the variable {name!r}, which none of the parts "
                        f"({', '.join(agents)}) declares and shares with it; is it misspelt, is its owner "
                        "missing, or does its owner's `share` leave it out?"
                    )
                share = shares[owners[name]]
                share[name] = (*share.get(name, ()), seat)
        self.has_reals = any(names.has_reals for _, names in parts)
        if stated := [names.objective for _, names in parts if names.objective is not None]:
            decimals = max(REAL_DECIMALS * self.has_reals, *(o.decimals for o in stated))
            self.objective = Objective(all(o.maximise for o in stated), decimals)
        self.left_out = tuple(sorted({party for _, names in parts for party in names.left_out}))
        for seat, share in enumerate(shares):
            out.send(seat, Share(share, self.objective, self.left_out))
        by_seat = {name: seat for seat, share in enumerate(shares) for name in share}
        scopes = tuple((seat, (*shares[seat], *names.needed)) for seat, names in parts)
        self.outline = Outline(agents, by_seat, scopes, private=True)


def _two_owners(name: str, one: str, other: str) -> MisfitError:
    return MisfitError(f"variable {name!r} has two owners: {one} and {other} both declare it")


# An agent builds its Introducer itself, since it needs a secret key and has no whole part yet.
INTRODUCTION = Algorithm(
    summary="Fit private parts together",
    messages={record.__name__.lower(): record for record in (Key, Pad, Names, Clash, Share, Offer, Complete)},
    roles=lambda seat: {},
    plan=lambda outline, parameters: Plan(Matchmaker(outline)),
)
