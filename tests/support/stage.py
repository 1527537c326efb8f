"""Roles on a stage where the test decides which message arrives next: for races and wild interleavings."""

import random
from collections import Counter, defaultdict, deque
from dataclasses import replace

from pydantic import TypeAdapter

from protocols.catalog import builtin
from protocols.csp.partition import with_owners
from protocols.parts import Outline, outline_of, split
from protocols.role import SCHEDULER, Seat, seat_roles

_ADAPTERS = {}


class Stage:
    def __init__(self, name, problem, agents=2, *, private=False, seed=0, find_solver=None, **parameters):
        self.algorithm = algorithm = builtin(name)
        settings = algorithm.parameters(**parameters)
        owned = algorithm.deal(problem, agents, settings) if algorithm.deal else with_owners(problem, agents)
        parts = [owned] * len(owned.agents) if algorithm.replicated else split(owned)
        outline = outline_of(owned)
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
            seat = Seat(index, part, known, settings, brief, private, seed)
            self.roles |= seat_roles(
                algorithm, replace(seat, find_solver=find_solver) if find_solver else seat
            )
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
            assert moves, "deadlock: no message is under way and no role has work"
            (move,) = rng.choices(moves, [speed[move] for move in moves])
            self.deliver(*move) if isinstance(move, tuple) else self._slice(move)
        raise AssertionError(f"no verdict after {steps} steps")

    def assignment(self):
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
        self.stage.counters[counter] += amount

    def remove(self, variable, values):
        self.stage.removed[variable] += values

    def finish(self, verdict):
        self.stage.verdict = self.stage.verdict or verdict

    def wake_in(self, seconds):
        self.stage.asleep[self.role] = None

    def show(self, kind, variable, detail):
        pass
