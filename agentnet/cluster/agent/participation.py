"""A private part's share of one job: what it learnt of the others, what it told them, and its result."""

import hmac
import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

from agentnet.cluster.agent.owner import Owner
from agentnet.cluster.agent.result_folder import Line
from agentnet.cluster.handover import Handover
from agentnet.cluster.seal import BrokenSealError, Seal
from agentnet.formats.conflicts import describe
from agentnet.protocols.errors import InputError
from agentnet.protocols.introduction import Introducer, MisfitError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.validate import check_constraint, check_cost
from agentnet.protocols.planned import cost_variable
from agentnet.protocols.role import Goal, Incumbent, RefusalError
from agentnet.wire import control
from agentnet.wire.control import Envelope, Score, Values

_FINGERPRINT_BYTES = 16
_PLAIN = frozenset([int, bool, bytes, type(None)])

log = logging.getLogger(__name__)


class Participation:
    """It trusts the registry with nothing that the owners can tell each other: above all, who knows what."""

    def __init__(self, owner: Owner, order: control.Prepare) -> None:
        self._owner, self._own, self._order = owner, owner.part, order
        self._secret = owner.secret
        self.seal = Seal(owner.part, owner.secret, order.job)
        self.own_names = owner.part.variables.keys()
        self.previous: Values = {}
        self.memory: dict[Any, Any] = {}
        self.prices: dict[str, float] = {}
        self.ask_planner = owner.planning.ask if owner.planning else None
        self._introducer: Introducer | None = None
        self._disclosed: dict[str, set[str]] = {party: set() for party in order.agents if party != owner.name}
        for party, names in owner.recall(order.job).get("disclosed", {}).items():  # before a lost registry
            self._disclosed.setdefault(party, set()).update(names)
        self._opened: Values = {}
        self._confirmed: list[tuple[Values, Values, int]] = []  # own values, others' values, own cost
        self._published: Line | None = None

    @property
    def introducer(self) -> Introducer:
        if not self._introducer:
            raise RefusalError("it has not been introduced to the other parts")
        return self._introducer

    def introduce(self, order: control.Prepare, entropy: bytes) -> Introducer:
        self._check_seating(order)
        self.prices.clear()  # another part may have changed
        if order.task.goal.previous:
            self._recall(self._owner.previous_values(order.previous_job))
        self._introducer = Introducer(order.seats[0].seat, order.agents, self._own, entropy)
        self._masks_used = count()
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
        variables, told = self.introducer.part.variables, self._disclosed[self._order.agents[seat]]
        if by_position:
            told.update(self.introducer.shared)
        pending = [envelope[-1] for envelope in envelopes]
        while pending:
            item = pending.pop()
            if isinstance(item, str):
                if item in variables:
                    told.add(item)
            elif isinstance(item, dict):
                pending += (tuple(item), tuple(item.values()))
            elif isinstance(item, tuple | list) and not _PLAIN.issuperset(map(type, item)):
                pending += item

    def shared_of(self, values: Mapping[str, Value]) -> Values:
        return {name: values[name] for name in self.introducer.shared if name in self._own.variables}

    def open(self, order: control.Open) -> control.Opened:
        try:
            self._opened = self.seal.open_values(order.sealed)
            highest = self.seal.open_number(order.sealed_score) if order.sealed_score else None
        except BrokenSealError:
            return control.Opened(order.run, None)
        masked = None if highest is None else highest + self._common_mask()
        return control.Opened(order.run, self.shared_of(self._opened), masked)

    def confirm(self, order: control.Confirm) -> control.Confirmed:
        part, self._confirmed = self.introducer.part, []
        for shared, sealed in order.solutions:
            own = self.seal.open_values(sealed)
            values = shared | own
            if part.broken_by(values) or not shared.items() <= values.items():
                raise RefusalError("the solution found breaks one of its constraints")
            others = {name: values[name] for name in part.variables if name not in own}
            self._confirmed.append((own, others, part.cost(values)))
        # Counted here: a registry that could have a mask used twice would learn a difference of costs.
        costs = (
            cost + self.introducer.mask(next(self._masks_used))
            for *_, cost in (self._confirmed if self.introducer.has_costs else ())
        )
        return control.Confirmed(order.run, tuple(costs))

    def publish(self, order: control.Publish) -> control.Published:
        line = self._line(order.status)
        if order.status in ("sat", "optimal"):
            line |= self._solved(order.complete)
        elif order.conflict is not None:
            share = order.conflict if order.conflict == "all" else order.conflict.constraints
            constraints = self.introducer.part.constraints
            if share != "all":
                positions = self.seal.open_constraints(share) if isinstance(share, bytes) else ()
                constraints = [constraints[at] for at in positions]
            line |= describe(constraints)
        if line != self._published:
            self._owner.publish(line)
            self._published = line
        return control.Published(order.run)

    def leave(self) -> None:
        """Leave a record of a job that ended with no word from the registry. Its client may resume it."""
        if self._published is None:
            with suppress(RefusalError):
                self._owner.publish(self._line("unknown"), aloud=False)

    def _recall(self, values: Values) -> None:
        self.previous |= {name: values[name] for name in self._own.variables if name in values}

    def _line(self, status: str) -> Line:
        order, left_out = self._order, self._introducer and self._introducer.left_out
        return {
            "job": order.job,
            "owner": self._owner.name,
            "client": order.client,
            "parts": list(order.agents),
            **({"parties_left_out": list(left_out)} if left_out else {}),
            "status": status,
            "algorithm": order.search,
            "agents": len(order.agents),
            "disclosed": {party: sorted(names) for party, names in self._disclosed.items()},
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
        if goal.previous:
            line["changed"] = [name for name, value in self.previous.items() if values[name] != value]
        if goal.solutions is not None:
            solutions, shared, _ = map(list, zip(*self._confirmed, strict=True))
            line |= {"solutions": solutions, "shared_solutions": shared, "complete": complete}
        return line

    def _common_mask(self) -> int:
        """For the highest cost, which every agent of a fair job learns, and the registry must not."""
        return int.from_bytes(hmac.digest(self.introducer.key, b"highest", "sha256"))

    def _check_seating(self, order: control.Prepare) -> None:
        agents = order.agents
        if [agents[seat.seat] for seat in order.seats] != [self._owner.name] or agents != self._order.agents:
            raise MisfitError("it does not hold the part that it was asked for")
        keys = tuple(peer.key_name for peer in order.hosts)
        if order.placement != tuple(range(len(agents))) or (any(keys) and keys != agents):
            raise MisfitError("a part of this job is not held by the agent that bears its name")


class SealedHandover(Handover):
    """A private part's handover. The registry is told shared values only if they are in the job's result."""

    def __init__(self, participation: Participation, goal: Goal, to_beat: Score | None) -> None:
        super().__init__(to_beat)
        self._participation, self._seal, self._goal = participation, participation.seal, goal

    def _values_to_send(self, values: Mapping[str, Value]) -> tuple[Values | None, bytes]:
        is_listed = self._goal.solutions is not None
        return self._participation.shared_of(values) if is_listed else None, self._seal.values(values)

    def _score_to_send(self, score: Score) -> tuple[Score, bytes]:
        if not self._goal.fair:
            return score, b""
        at = int(self._goal.previous)
        return (*score[:at], 0, *score[at + 1 :]), self._seal.number(score[at])

    def _positions_to_send(self, positions: tuple[int, ...]) -> bytes:
        return self._seal.constraints(positions)
