"""Roles on a stage where the test decides which message arrives next: for races and wild interleavings."""

import random
from collections import ChainMap, Counter, defaultdict, deque
from dataclasses import fields, replace

from pydantic import TypeAdapter

from agentnet.protocols.catalog import builtin
from agentnet.protocols.model.partition import seat_names, with_owners
from agentnet.protocols.parts import Outline, outline_of, split
from agentnet.protocols.role import SCHEDULER, Goal, Seat, seat_roles
from agentnet.wire.control import Stuck

_ADAPTERS = {}


class Stage:
    class Unfinished(AssertionError):
        """There is no verdict."""

    def __init__(self, name, problem, agents=2, *, private=False, seed=0, previous=None, **parameters):
        """Keywords that are fields of a Seat go to every seat, and the others to the algorithm.

        `each_seat` gives further fields for a seat's index.
        """
        self.algorithm = algorithm = builtin(name) if isinstance(name, str) else name
        given = {field.name: parameters.pop(field.name) for field in fields(Seat) if field.name in parameters}
        each_seat = parameters.pop("each_seat", lambda index: {})
        given.setdefault("goal", Goal(costs=bool(problem.costs), previous=previous is not None))
        settings = algorithm.parameters(**parameters)
        owned = algorithm.deal(problem, agents, settings) if algorithm.deal else with_owners(problem, agents)
        parts = [owned] * len(owned.agents) if algorithm.replicated else split(owned)
        outline = outline_of(owned)
        if algorithm.elastic:
            parts = [owned] * agents
            outline = Outline(tuple(seat_names(agents)), dict.fromkeys(owned.variables, 0), ())
        shared = outline.shared()
        if private:
            scopes = tuple((i, tuple(n for n in p.variables if n in shared)) for i, p in enumerate(parts))
            outline = Outline(outline.agents, {name: outline.owners[name] for name in shared}, scopes, True)
            for agent, part in zip(owned.agents, parts, strict=True):
                part.constraints = [constraint._replace(owner=agent) for constraint in part.constraints]
        plan = algorithm.plan(outline, settings)
        self.roles = {SCHEDULER: plan.scheduler} if plan.scheduler else {}
        for index, part in enumerate(parts):
            known = {name: shared[name] for name in part.variables if name in shared}
            brief = _validated(algorithm.brief, plan.briefs[index]) if plan.briefs else None
            seat = Seat(index, part, known, settings, brief, private, seed, **given)
            mine = part.variables if algorithm.elastic else seat.own
            earlier = {name: previous[name] for name in mine if name in (previous or {})}
            self.roles |= seat_roles(algorithm, replace(seat, previous=earlier, **each_seat(index)))
        self.parts, self.scores, self.bounds, self.conflicts = parts, {}, [], {}
        self.proposals = defaultdict(dict)
        self.blind, self.minds_costs, self.stuck = set(), False, None  # `blind` holds solutions' numbers
        self.names = {kind: name for name, kind in algorithm.messages.items()}
        self.queues = defaultdict(deque)
        self.log, self.counters, self.removed = [], Counter(), defaultdict(list)
        self.verdict, self.checks, self.busy, self.asleep = None, 0, dict.fromkeys(self.roles), {}
        self.outs = {role: _Outbox(self, role) for role in self.roles}
        for role in self.roles:
            self.roles[role].start(self.outs[role])

    def deliver(self, sender, receiver):
        """Hand over the oldest message between two roles."""
        message = self.queues[sender, receiver].popleft()
        if not self.queues[sender, receiver]:
            del self.queues[sender, receiver]
        self.roles[receiver].receive(sender, message, self.outs[receiver])
        self.busy[receiver] = None

    def think(self, role):
        """Let a role work until it has nothing left to do."""
        while role in self.busy:
            self._slice(role)

    def play(self, seed=0, skewed=False, steps=2_000_000):
        """Run to the verdict in a random order. Skewed, some channels are a thousand times slower."""
        rng = random.Random(seed)
        speed = defaultdict(lambda: 1000 ** -rng.random() if skewed else 1.0)
        for _ in range(steps):
            if self.verdict:
                for pair in [pair for pair in self.queues if pair[0] == SCHEDULER]:
                    while pair in self.queues:
                        self.deliver(*pair)
                return self.verdict
            if not (self.queues or self.busy) or rng.random() < 0.01:
                self.busy, self.asleep = self.busy | self.asleep, {}
            moves = [*self.queues, *self.busy]
            if not moves:
                raise self.Unfinished("deadlock: no message is under way and no role has work")
            (move,) = rng.choices(moves, [speed[move] for move in moves])
            self.deliver(*move) if isinstance(move, tuple) else self._slice(move)
        raise self.Unfinished(f"no verdict after {steps} steps")

    def solutions(self):
        """(assignment, score) for each solution that every seat has proposed, in the order found."""
        whole = [number for number in sorted(self.scores) if len(self.proposals[number]) == len(self.parts)]
        return [(dict(ChainMap(*self.proposals[number].values())), self.scores[number]) for number in whole]

    def assignment(self):
        if self.scores:
            return self.solutions()[-1][0]
        return {name: value for role in self.roles.values() for name, value in role.answer().items()}

    def sent(self):
        """How many messages of each type were sent."""
        return Counter(name for _, _, name, _ in self.log)

    def _slice(self, role):
        if not self.roles[role].work(self.outs[role]):
            del self.busy[role]


def _validated(kind, value):
    if kind not in _ADAPTERS:
        _ADAPTERS[kind] = TypeAdapter(kind)
    return _ADAPTERS[kind].validate_python(value, strict=True)


class _Outbox:
    def __init__(self, stage, role):
        self.stage, self.role = stage, role

    def send(self, to, message):
        self.stage.log.append((self.role, to, self.stage.names[type(message)], message))
        self.stage.queues[self.role, to].append(_validated(type(message), tuple(message)))

    def checked(self, tuples):
        self.stage.checks += tuples

    def count(self, counter, amount=1):
        assert counter in self.stage.algorithm.counters
        before = self.stage.counters[counter]
        self.stage.counters[counter] = max(before, amount) if counter.startswith("max_") else before + amount

    def remove(self, variable, values):
        self.stage.removed[variable] += values

    def finish(self, verdict):
        self.stage.verdict = self.stage.verdict or verdict

    def propose(self, number, values):
        self.stage.proposals[number] |= {seat: dict(values) for seat in self._seats()}

    def found(self, number, score=(), blind=False):
        self.stage.scores[number] = score
        if blind:
            self.stage.blind.add(number)

    def minds_costs(self):
        self.stage.minds_costs = True

    def stuck_on(self, obstacle, seats=()):
        self.stage.stuck = _validated(Stuck, (obstacle, tuple(seats)))

    def bound(self, total):
        self.stage.bounds.append(total)

    def conflict(self, constraints, minimal=False):
        self.stage.conflicts |= dict.fromkeys(self._seats(), (tuple(constraints), minimal))

    def _seats(self):
        """The scheduler speaks for all."""
        seats = len(self.stage.parts)
        return range(seats) if self.role == SCHEDULER else [self.role % seats]

    def wake_in(self, seconds):
        self.stage.asleep[self.role] = None

    def show(self, kind, variable, detail):
        pass
