"""A party's best move that is not tabu, among its own and those that its neighbours' tasks suggest."""

from collections.abc import Iterable, Iterator, Mapping
from random import Random

from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.messages import Critical, Movable, Poll
from agentnet.protocols.private.moves.sequencing.choices import completed
from agentnet.protocols.private.moves.sequencing.neighbourhood import Fact, Move, Neighbourhood
from agentnet.protocols.private.moves.sequencing.network import Network
from agentnet.protocols.private.moves.sequencing.rules import Rules

_TABU = 2.0**70  # in place of a tabu move's estimate, so that it is made only if there is no other


def aliases_of(rules: Rules, shared: Mapping[str, object]) -> dict[Fact, list[str]]:
    """For each optional task, the variables by which another form of it is known, the surest first.

    That is its start. If that is private, it is also what chooses the task, and the times that it follows.
    """
    aliases: dict[Fact, list[str]] = {}
    for resource, (tasks, capacity, _) in enumerate(rules.resources):
        for number, (time, *_, present) in enumerate(tasks):
            if capacity is None and len(present.variables) == 1:
                earlier = [lag.before for lag in rules.lags if lag.after == time and lag.before]
                aliases[resource, number] = [time] if time in shared else [time, *present.variables, *earlier]
    return aliases


class Proposer:
    def __init__(self, network: Network, aliases: Mapping[Fact, list[str]], rng: Random) -> None:
        self._network, self._aliases, self._rng = network, aliases, rng
        self._tabu: dict[Fact, int] = {}
        self.polls = 0
        self.move, self._rank = Move(0, 0, (), ()), (_TABU, 0.0)
        self.change: float | None = None

    def begin(self, poll: Poll) -> dict[str, Movable]:
        """Consider its own moves. Returns its optional tasks that are critical, by their aliases."""
        self.polls, self.change, self._is_random = self.polls + 1, None, poll.action == "shake"
        self._around = around = Neighbourhood(self._network, poll.ends, poll.weights, self._rng)
        self._consider(around.shifts())
        movable = {
            alias: told
            for resource, order in enumerate(self._network.orders if self._aliases else ())
            for at, task in enumerate(order)
            if (resource, task.number) in self._aliases and (told := around.movable(resource, at))
            for alias in self._aliases[resource, task.number]
        }
        self.take_on(Critical(self.polls, movable))
        return movable

    def take_on(self, critical: Critical) -> None:
        self._consider(self._transfers(critical.tasks))

    def forbid(self, facts: Iterable[Fact]) -> None:
        self._tabu |= dict.fromkeys(facts, self.polls + self._rng.randint(*tuning.TENURE))

    def forget(self) -> None:
        self._tabu.clear()

    def _transfers(self, critical: Mapping[str, Movable]) -> Iterator[Move]:
        """A critical task comes to a resource on which it is optional."""
        network, rules = self._network, self._network.rules
        for (resource, number), aliases in self._aliases.items() if critical else ():
            present = rules.resources[resource].tasks[number].present
            told = next(filter(None, map(critical.get, aliases)), None)
            if not told or present.value(network.choices):
                continue
            (name,) = present.variables
            values = [
                value for value in rules.choices[name][: tuning.FEW_VALUES] if present.value({name: value})
            ]
            if changes := values and completed(rules, network.choices, {name: self._rng.choice(values)}):
                task = network.placed(resource, number, {**network.choices, **changes})
                assert task
                for move in self._around.insertions(resource, task, told):
                    yield move._replace(choices=changes)

    def _consider(self, moves: Iterable[Move]) -> None:
        for move in moves:
            change = self._rng.random() if self._is_random else float(move.change)
            is_tabu = any(self._tabu.get(fact, 0) > self.polls for fact in move.makes)
            rank = _TABU if is_tabu else change, self._rng.random()
            if self.change is None or rank < self._rank:
                self.move, self._rank, self.change = move, rank, rank[0]
