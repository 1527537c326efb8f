"""MGM-2, after Maheswaran, Pearce and Tambe: as MGM, but two neighbours may bid and move as one.

In each round some variables are offerers, and each makes an offer to one neighbour. A pair's gain is the sum
of what each would gain alone, less the interaction: what the terms on both add when both move. A pair moves
only if neither is outbid, so the total never rises.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from pydantic import Field

from agentnet.protocols.dcop import mgm
from agentnet.protocols.dcop.agent import Mail, Script, merged
from agentnet.protocols.dcop.mgm import Bid
from agentnet.protocols.dcop.rounds import RESTARTS, STALL, Limits
from agentnet.protocols.dcop.terms import Term, penalty_of
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import Algorithm

_MAX_JOINT_MOVES = 10_000  # a pair with more is not tried

Matrix: TypeAlias = tuple[tuple[int, ...], ...]  # by the offerer's value, and then its partner's


class Pair(NamedTuple):
    """To the seats that know both an offerer and its partner. Offers go by the offerer's ticket."""

    pairs: dict[int, tuple[str, str]]


class Interaction(NamedTuple):
    """The reply to `pair`, where the sender has terms on both."""

    matrices: dict[int, Matrix]


class Offer(NamedTuple):
    """To a partner's owner: the partner and, for each of its values, what the offerer adds to the gain."""

    offers: dict[int, tuple[str, tuple[int, ...]]]


class Accept(NamedTuple):
    """The pair's gain, and the position of the partner's new value. An offer left out is rejected."""

    accepted: dict[int, tuple[int, int]]


class Go(NamedTuple):
    """Between partners: the sender was not outbid. A ticket left out is a no-go."""

    tickets: dict[int, None]


class _Move(NamedTuple):
    bid: Bid
    value: Value
    partner: int | None = None  # the seat of the variable that moves with this one


class Settings(Limits):
    """MGM-2's parameters."""

    stall: int = Field(10, ge=1, description=STALL)
    restarts: int = Field(10, ge=0, description=RESTARTS)
    offer: float = Field(0.5, gt=0, lt=1, description="The chance that a variable is an offerer in a round.")


class Mgm2(mgm.Mgm):
    """A seat of MGM-2."""

    @cached_property
    def _partners(self) -> dict[str, list[str]]:
        """For each own variable, the neighbours that this seat knows of."""
        tied: dict[str, dict[str, None]] = {name: {} for name in self.seat.own}
        for scope in [each.scope for each in (*self.seat.part.constraints, *self.terms)]:
            for x in tied.keys() & scope:
                most = _MAX_JOINT_MOVES // len(self.domains[x])
                tied[x] |= {y: None for y in scope if y != x and len(self.domains[y]) <= most}
        return {name: list(others) for name, others in tied.items() if others}

    @cached_property
    def _terms_on(self) -> dict[str, list[Term]]:
        terms = defaultdict(list)
        for term in self.terms:
            for name in term.scope:
                terms[name].append(term)
        return terms

    def move(self) -> Script[None]:
        prices = yield from self.price_values()
        tickets, gains, moves = self.draw_tickets(), {}, {}
        for name, row in prices.items():
            now = row[self.position(name)]
            gains[name] = [now - price for price in row]
            gain, value = self.best_move(name, row)
            moves[name] = _Move(Bid(max(gain, 0), tickets[name]), value)
        offerers = [x for x in self._partners if self.random.random() < self.seat.parameters.offer]
        pairs = {tickets[x]: (x, self.random.choice(self._partners[x])) for x in offerers}
        yield from self._pair_up(pairs, gains, moves)

        winners = yield from self.winners({name: move.bid for name, move in moves.items() if move.bid.gain})
        up: dict[int, dict[int, None]] = defaultdict(dict)
        down: dict[int, dict[int, None]] = defaultdict(dict)
        for name in winners:
            (_, ticket), _, partner = moves[name]
            if partner is not None:
                (up if ticket == tickets[name] else down)[partner][ticket] = None
        offerers_going = merged((yield from self.tell_owners(Go, up)))
        partners_going = merged((yield from self.tell_readers(Go, down)))
        for name in winners:
            (_, ticket), value, partner = moves[name]
            if partner is None or ticket in (partners_going if ticket == tickets[name] else offerers_going):
                self.values[name] = value

    def _pair_up(
        self, pairs: dict[int, tuple[str, str]], gains: dict[str, list[int]], moves: dict[str, _Move]
    ) -> Script[None]:
        """Make offers and answer them. An accepted offer replaces the moves of both its variables."""
        owners, offerers = self.seat.owners, {x for x, _ in pairs.values()}
        joint = yield from self._joint_gains(pairs, gains)
        offers = _mail(
            (owners[y], t, (y, tuple(map(max, zip(*joint[t], strict=True))))) for t, (_, y) in pairs.items()
        )
        accepted = {}
        for seat, entries in (yield from self.tell_owners(Offer, offers)).items():
            for ticket, (y, added) in entries.items():
                gain, at = max((a + b, at) for at, (a, b) in enumerate(zip(gains[y], added, strict=True)))
                if gain > moves[y].bid.gain and y not in offerers:
                    moves[y] = _Move(Bid(gain, ticket), self.domains[y][at], seat)
                    accepted[y] = seat, ticket, (gain, at)
        replies = yield from self.tell_readers(Accept, _mail(accepted.values()))
        for ticket, (gain, at) in merged(replies).items():
            (x, y), column = pairs[ticket], [row[at] for row in joint[ticket]]
            moves[x] = _Move(Bid(gain, ticket), self.domains[x][column.index(max(column))], owners[y])

    def _joint_gains(
        self, pairs: dict[int, tuple[str, str]], gains: dict[str, list[int]]
    ) -> Script[dict[int, list[list[int]]]]:
        """For each offer and joint move: the gain, but for what the partner would gain alone."""
        questions = _mail(
            (seat, ticket, (x, y))
            for ticket, (x, y) in pairs.items()
            for seat in self.knowers(x)
            if seat in self.knowers(y)
        )
        answers: dict[int, dict[int, Matrix]] = defaultdict(dict)
        for seat, asked in (yield from self.tell_readers(Pair, questions)).items():
            for ticket, (x, y) in asked.items():
                if terms := [term for term in self._terms_on[x] if y in term.scope]:
                    answers[seat][ticket] = yield from self._interaction(terms, x, y)
        joint = {t: [[gain] * len(self.domains[y]) for gain in gains[x]] for t, (x, y) in pairs.items()}
        for matrices in (yield from self.tell_owners(Interaction, answers)).values():
            for ticket, matrix in matrices.items():
                rows = zip(joint[ticket], matrix, strict=True)
                joint[ticket] = [[a - b for a, b in zip(*row, strict=True)] for row in rows]
                yield from self.spend(len(matrix) * len(matrix[0]) // 8)
        return joint

    def _interaction(self, terms: list[Term], x: str, y: str) -> Script[Matrix]:
        trial: dict[str, Value] = {name: self.values[name] for term in terms for name in term.scope}
        table: list[list[int]] = []
        for a in self.domains[x]:
            table.append([])
            for b in self.domains[y]:
                trial[x], trial[y] = a, b
                table[-1].append(sum(penalty_of(term, trial) for term in terms))
                yield from self.checked(len(terms))
        now, at = table[self.position(x)], self.position(y)
        return tuple(tuple(both - row[at] - now[n] + now[at] for n, both in enumerate(row)) for row in table)


def _mail(entries: Iterable[tuple[int, int, Any]]) -> Mail:
    """Mail from (seat, ticket, entry) triples."""
    mail: dict[int, dict[int, Any]] = defaultdict(dict)
    for seat, ticket, entry in entries:
        mail[seat][ticket] = entry
    return mail


ALGORITHMS = {
    "mgm2": Algorithm(
        "Incomplete local search: as mgm, but two neighbours may move together",
        {
            **mgm.MESSAGES,
            "pair": Pair,
            "interaction": Interaction,
            "offer": Offer,
            "accept": Accept,
            "go": Go,
        },
        lambda seat: {seat.index: Mgm2(seat)},
        parameters=Settings,
        counters=("rounds",),
        features=frozenset({"costs"}),
        by_position=True,
        complete=False,
    )
}
