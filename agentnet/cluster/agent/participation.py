"""A private part's share of one job: what it learnt of the others, what it told them, and its result."""

import hmac
import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

from agentnet.agreement.account import costs_by_name
from agentnet.agreement.record import statement_digest
from agentnet.cluster.agent.deal import Deal
from agentnet.cluster.agent.disclosure import Disclosure
from agentnet.cluster.agent.owner import Owner
from agentnet.cluster.agent.result_folder import Line
from agentnet.cluster.handover import Handover
from agentnet.cluster.seal import BrokenSealError, Seal
from agentnet.formats.conflicts import describe
from agentnet.protocols import introduction, secure
from agentnet.protocols.agreed import baseline, settlement
from agentnet.protocols.agreed.baseline import Baseline
from agentnet.protocols.agreed.settlement import Settler
from agentnet.protocols.errors import InputError
from agentnet.protocols.introduction import Introducer, MisfitError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.validate import check_constraint, check_cost
from agentnet.protocols.planned import cost_variable
from agentnet.protocols.role import Goal, Incumbent, RefusalError
from agentnet.system.clock import moment
from agentnet.wire import control
from agentnet.wire.approval import Proposal
from agentnet.wire.control import Envelope, Score, Values

_FINGERPRINT_BYTES = 16
_SECURE_RUNS = (introduction.NAME, baseline.NAME, secure.NAME, settlement.NAME)

log = logging.getLogger(__name__)


class Participation:
    """It trusts the registry with nothing that the owners can tell each other: above all, who knows what."""

    def __init__(self, owner: Owner, order: control.Prepare) -> None:
        self._owner, self._own, self._order = owner, owner.part, order
        self._secret = owner.secret
        # Fixed for the job. The registry is then told no value and no cost, whatever it asks for.
        self.is_secure = order.search == secure.NAME
        self.seal = Seal(owner.part, owner.secret, order.job)
        self.own_names = owner.part.variables.keys()
        self.previous: Values = {}
        self.memory: dict[Any, Any] = {}
        self.prices: dict[str, float] = {}
        self.ask_planner = owner.planning.ask if owner.planning else None
        self._introducer: Introducer | None = None
        self._agreement, self._part_digest = owner.agreement, owner.part_digest
        self.deal: Deal | None = None
        self._parties = order.agents
        # The job may have begun before its registry was lost.
        self._disclosure = Disclosure(owner.recall(order.job).get("disclosed", {}))
        self._opened: Values = {}
        self._confirmed: list[tuple[Values, Values, int]] = []  # own values, others' values, own cost
        self._published: Line | None = None

    @property
    def introducer(self) -> Introducer:
        if not self._introducer:
            raise RefusalError("it has not been introduced to the other parts")
        return self._introducer

    def check_mode(self, order: control.Prepare) -> None:
        """A job cannot pass from a secure search to one that shows more."""
        name = order.task.algorithm
        is_allowed = name in _SECURE_RUNS if self.is_secure else name != secure.NAME
        if not is_allowed or self.is_secure != (order.search == secure.NAME):
            raise RefusalError("a job is secure from its start to its end, or not at all")

    def introduce(self, order: control.Prepare, entropy: bytes) -> Introducer:
        self._check_seating(order)
        self.prices.clear()  # another part may have changed
        if order.task.goal.previous:
            self._recall(self._owner.previous_values(order.previous_job))
        self._introducer = Introducer(
            order.seats[0].seat,
            order.agents,
            self._own,
            entropy,
            self._agreement.digest if self._agreement else "",
        )
        self._masks_used, self.deal = count(), None
        return self._introducer

    def end_introduction(self) -> None:
        part = self.introducer.part
        if left_out := self.introducer.left_out:
            log.warning("job %s: %s", self._order.job, control.without_parties(left_out))
        checks: list[tuple[Any, Any]] = [(check_constraint, c) for c in part.constraints]
        for check, entry in checks + [(check_cost, cost) for cost in part.costs]:
            if foreign := [name for name in entry.scope if name not in self._own.variables]:
                try:
                    check(entry, part.variables)
                except InputError as error:
                    log.error("job %s: %s", self._order.job, error)
                    kind = "constraint" if check is check_constraint else "cost"
                    raise MisfitError(
                        f"a {kind} does not suit the values of {', '.join(foreign)}; see its log"
                    ) from None
        if self._agreement:
            self.deal = Deal(
                self._agreement, self._owner.name, self.introducer, self._part_digest, self.is_secure
            )

    def bounded_part(self) -> Problem:
        """The part that a plan must fit."""
        if self._agreement and not self.deal:
            raise RefusalError("it has not been introduced to the other parts")
        return self.deal.bounded_part() if self.deal else self.introducer.part

    def begin_search(self, order: control.Prepare) -> Incumbent | None:
        """The incumbent, with this part's own values and the whole score."""
        self._check_seating(order)
        self._order, incumbent, goal = order, order.seats[0].incumbent, order.task.goal
        if goal.previous:
            self._recall(order.seats[0].previous or {})
        if incumbent is None:
            return None
        score = list(incumbent.score)
        if goal.fair:
            score[goal.previous] -= self._common_mask()
        return Incumbent({**incumbent.values, **self._opened}, tuple(score))

    def start_values(self, order: control.Prepare) -> Values:
        """Its own values in the plan to start from: the client's, and else those that it has kept."""
        values = self._owner.previous_values(order.previous_job) | (order.seats[0].previous or {})
        return {name: values[name] for name in self._own.variables if name in values}

    def fingerprint(self) -> bytes:
        """See `Seat.fingerprint`. Its hash function is not the seal's, so it can never equal a seal's key."""
        text = repr((self._order.job, sorted(self.previous.items())))
        return hmac.digest(self._secret, text.encode(), "sha512")[:_FINGERPRINT_BYTES]

    def note_sent(self, seat: int, envelopes: Iterable[Envelope], by_position: bool) -> None:
        """Count the part's variables that these messages name, as keys or as strings."""
        party = self._parties[seat]
        self._disclosure.add(party, self.introducer.shared if by_position else ())
        self._disclosure.scan(party, envelopes, self.introducer.part.variables)

    def seal_values(self, values: Mapping[str, Value]) -> bytes:
        """The baseline goes with each plan, so that a restart cannot change what the plan saves."""
        positions = [domain.index(values[name]) for name, domain in self._sealed_of_others().items()]
        return self.seal.values(values, [*positions, *((self.deal and self.deal.baseline) or ())])

    def shared_of(self, values: Mapping[str, Value]) -> Values:
        names = () if self.is_secure else self.introducer.shared
        return {name: values[name] for name in names if name in self._own.variables}

    def open(self, order: control.Open) -> control.Opened:
        try:
            self._opened = self._open_values(order.sealed)
            highest = self.seal.open_numbers(order.sealed_score)[0] if order.sealed_score else None
        except BrokenSealError:
            return control.Opened(order.run, None)
        if self.deal and (notes := self.seal.open_notes(order.sealed)[len(self._sealed_of_others()) :]):
            self.deal.baseline = Baseline(notes[0], bool(notes[1]))
        masked = None if highest is None else highest + self._common_mask()
        return control.Opened(order.run, self.shared_of(self._opened), masked)

    def confirm(self, order: control.Confirm) -> control.Confirmed:
        part, self._confirmed = self.bounded_part(), []
        if self.deal:
            self.deal.unsettle()
        for shared, sealed in order.solutions:
            own, values = self.seal.open_values(sealed), shared | self._open_values(sealed)
            if part.broken_by(values) or not shared.items() <= values.items():
                raise RefusalError("the solution found breaks one of its constraints")
            others = {name: values[name] for name in part.variables if name not in own}
            self._confirmed.append((own, others, part.cost(values)))
        # Counted here: a registry that could have a mask used twice would learn a difference of costs.
        costs = (
            cost + self.introducer.mask(next(self._masks_used))
            for *_, cost in (self._confirmed if self.introducer.has_costs and not self.is_secure else ())
        )
        return control.Confirmed(order.run, tuple(costs))

    def settle(self, order: control.Prepare, entropy: bytes) -> Settler:
        self._check_seating(order)
        if not (self.deal and len(self._confirmed) == 1):
            raise RefusalError("it has confirmed no plan under an agreement")
        own, others, cost = self._confirmed[0]
        return self.deal.settler(own | others, cost, entropy)

    def publish(self, order: control.Publish) -> control.Published:
        line, record, published = self._line(order.status, order.time), None, control.Published(order.run)
        if order.status in ("sat", "optimal"):
            line |= self._solved(order.complete)
            if self.deal and (account := self.deal.account()):
                published = published._replace(account=self.seal.numbers(account))
            if self.deal and (record := self.deal.record(order)):
                published = published._replace(statement=statement_digest(record))
                line["approval"] = Proposal(order.job, "", tuple(sorted(self._order.agents))).described()
        elif order.conflict is not None:
            share = order.conflict if order.conflict == "all" else order.conflict.constraints
            constraints = self.introducer.part.constraints
            if share != "all":
                positions = self.seal.open_constraints(share) if isinstance(share, bytes) else ()
                constraints = [constraints[at] for at in positions]
            line |= describe(constraints)
        # After a fault the same plan may be published again, but with new salts if it is to be signed.
        if record or line | {"time": ""} != self._published:
            self._owner.publish(line, record)
            self._published = line | {"time": ""}
        return published

    def leave(self) -> None:
        """Leave a record of a job that ended with no word from the registry. Its client may resume it."""
        if self._published is None and "assignment" not in self._owner.recall(self._order.job):
            with suppress(RefusalError):
                self._owner.publish(self._line("unknown", moment()), aloud=False)

    def _sealed_of_others(self) -> dict[str, Sequence[Value]]:
        """In a secure job nobody else could tell it again what the others' variables took."""
        variables = self.introducer.part.variables.values() if self.is_secure else ()
        return {name: domain for name, domain, _ in variables if name not in self._own.variables}

    def _open_values(self, sealed: bytes) -> Values:
        values, positions = self.seal.open_values(sealed), self.seal.open_notes(sealed)
        for (name, domain), at in zip(self._sealed_of_others().items(), positions, strict=False):
            if at >= len(domain):
                raise BrokenSealError
            values[name] = domain[at]
        return values

    def _recall(self, values: Values) -> None:
        self.previous |= {name: values[name] for name in self._own.variables if name in values}

    def _line(self, status: str, time: str) -> Line:
        order, left_out = self._order, self._introducer and self._introducer.left_out
        return {
            "job": order.job,
            "owner": self._owner.name,
            "client": order.client,
            "parts": list(order.agents),
            **({"parties_left_out": list(left_out)} if left_out else {}),
            "status": status,
            "algorithm": order.search,
            **({"computers": self._computers()} if self.is_secure else {}),
            "agents": len(order.agents),
            "disclosed": self._disclosure.by_party(self._parties, self._owner.name),
            "time": time,
            "part_digest": self._part_digest,
        }

    def _solved(self, complete: bool) -> Line:
        if not self._confirmed:
            raise RefusalError("it has confirmed no solution")
        (values, others, cost), goal = self._confirmed[0], self._order.task.goal
        line: Line = {"assignment": {n: v for n, v in values.items() if n != cost_variable(self._owner.name)}}
        line["shared"] = others
        if self.prices:
            line["prices"] = dict(self.prices)
        if self.introducer.has_costs:
            line["cost"] = self.introducer.part.objective.reported(cost)
            line["costs"] = costs_by_name(self.introducer.part, values | others)
        if self.deal:
            line |= self.deal.result_keys()
        if goal.previous:
            line["changed"] = [name for name, value in self.previous.items() if values[name] != value]
        if goal.solutions is not None:
            solutions, shared, _ = map(list, zip(*self._confirmed, strict=True))
            line |= {"solutions": solutions, "shared_solutions": shared, "complete": complete}
        return line

    def _computers(self) -> list[str]:
        from agentnet.protocols.secure.settings import computer_names

        return computer_names(self._order.agents, self._order.task.parameters.get("computers", ()))

    def _common_mask(self) -> int:
        """For the highest cost, which every agent of a fair job learns, and the registry must not."""
        return int.from_bytes(hmac.digest(self.introducer.key, b"highest", "sha256"))

    def _check_seating(self, order: control.Prepare) -> None:
        agents = order.agents
        if [agents[seat.seat] for seat in order.seats] != [self._owner.name] or agents != self._order.agents:
            raise MisfitError("it does not hold the part that it was asked for")
        if not order.roster.is_by_party:
            raise MisfitError("a part of this job is not held by the agent that bears its name")


class SealedHandover(Handover):
    """A private part's handover. The registry is told shared values only if they are in the job's result."""

    def __init__(self, participation: Participation, goal: Goal, to_beat: Score | None) -> None:
        super().__init__(to_beat)
        self._participation, self._seal, self._goal = participation, participation.seal, goal

    def _values_to_send(self, values: Mapping[str, Value]) -> tuple[Values | None, bytes]:
        is_listed = self._goal.solutions is not None
        return self._participation.shared_of(values) if is_listed else None, self._participation.seal_values(
            values
        )

    def _score_to_send(self, score: Score) -> tuple[Score, bytes]:
        if not self._goal.fair:
            return score, b""
        at = int(self._goal.previous)
        return (*score[:at], 0, *score[at + 1 :]), self._seal.numbers([score[at]])

    def _positions_to_send(self, positions: tuple[int, ...]) -> bytes:
        return self._seal.constraints(positions)
