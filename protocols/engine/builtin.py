"""The engine behind the interfaces of a local solver and of an optimiser."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any

from agentnet.protocols.engine.analysis import blame
from agentnet.protocols.engine.compiler import Compiler
from agentnet.protocols.engine.minimise import minimise
from agentnet.protocols.engine.objective import Objective
from agentnet.protocols.engine.search import Search
from agentnet.protocols.engine.solver import (
    Assignment,
    Failure,
    LocalSolver,
    Optimiser,
    Outcome,
    Query,
    Reply,
)
from agentnet.protocols.engine.store import FALSE, TRUE, Conflict, Literal, Store
from agentnet.protocols.engine.sums import TermBuilder
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain, Problem

_SLICES_PER_SECOND = 250  # what a second of a Query's effort buys


class _Questions(Search):
    """A search that is asked many times, each time under other assumptions."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._setup = self._set_up()
        self._impossible = False

    def _set_up(self) -> Slices[None]:
        try:
            yield from self.post()
        except Conflict:
            self._impossible = True

    def reset(self) -> Slices[None]:
        """Open the first level, with nothing assumed."""
        # Not `yield from`, which would close the set-up along with a question that is dropped.
        for _ in self._setup:
            yield
        self.store.undo(0)
        self.store.push()
        if self._impossible:
            raise Conflict

    def assume(self, masks: Mapping[str, int]) -> Slices[None]:
        """Each variable's label is its position, and the earlier ones are rather blamed."""
        for position, (name, mask) in enumerate(masks.items()):
            yield from self.store.propagate()
            self.store.restrict(self.store.numbers[name], mask, 1 << position)

    def failure(self, conflict: Conflict, names: Mapping[str, object]) -> Failure:
        label = blame(self.store, conflict)
        return Failure(tuple(name for position, name in enumerate(names) if label >> position & 1))

    def bits(self, values: Mapping[str, Value]) -> dict[str, int]:
        return {name: self.store.values[self.store.numbers[name]].bit(v) for name, v in values.items()}

    def solution(self) -> Assignment:
        # The next solution should differ little from this one, as others may have built on it.
        self.hints = dict(enumerate(self.store.masks))
        return self.store.assignment()


class BuiltinSolver(LocalSolver):
    """Nogoods are clauses that hold while a Boolean is assumed, so what is learned survives their removal."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        super().__init__(problem, seed)
        self.checks = 0
        self._search = _Questions(problem)
        self._nogoods: list[Assignment] = []
        self._clauses: list[list[Literal]] = []
        self._in_force = self._search.store.boolean()

    def solve(self, given: Mapping[str, Value], nogoods: Sequence[Assignment]) -> Iterator[Outcome | None]:
        for outcome in self._answer(given, nogoods):
            self.checks = self._search.store.checks
            yield outcome

    def _answer(self, given: Mapping[str, Value], nogoods: Sequence[Assignment]) -> Iterator[Outcome | None]:
        search = self._search
        try:
            yield from search.reset()
            yield from self._adopt(nogoods)
            yield from search.assume(search.bits(given))
            yield from search.solve()
        except Conflict as conflict:
            yield search.failure(conflict, given)
        else:
            yield search.solution()

    def _adopt(self, nogoods: Sequence[Assignment]) -> Slices[None]:
        """Make these the nogoods in force. Usually they extend the last call's."""
        store = self._search.store
        if list(nogoods[: len(self._nogoods)]) != self._nogoods:
            store.remove_clauses(self._clauses)
            store.establish(self._in_force, FALSE)
            self._nogoods, self._clauses, self._in_force = [], [], store.boolean()
        for nogood in nogoods[len(self._nogoods) :]:
            literals = [(store.numbers[name], ~bit) for name, bit in self._search.bits(nogood).items()]
            clause = [(self._in_force, FALSE), *((x, mask) for x, mask in literals if store.masks[x] & mask)]
            store.add_clause(clause)
            self._nogoods.append(nogood)
            self._clauses.append(clause)
            yield from store.meter.pause(2 * len(nogood))
        store.restrict(self._in_force, TRUE, 0)


class BuiltinOptimiser(Optimiser):
    """Branch and bound: each solution lowers a ceiling, until there is none or the effort is spent."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        super().__init__(problem, seed)
        self._search = _Questions(problem)
        self._costs: Objective | None = None
        self._builder = TermBuilder(self._search.store, Compiler(self._search.store.meter))

    @property
    def checks(self) -> int:
        return self._search.store.checks

    def ask(self, query: Query) -> Generator[None, None, Reply]:
        reply = Reply()

        def note(**news: Any) -> None:
            nonlocal reply
            reply = reply._replace(**news)
            if query.report and not reply.failure:
                query.report(reply)

        work = self._minimise(query, note)
        limit = None if query.effort == math.inf else math.ceil(query.effort * _SLICES_PER_SECOND)
        try:
            yield from itertools.islice(work, limit)
        finally:
            work.close()
        return reply

    def _minimise(self, query: Query, note: Callable[..., None]) -> Slices[None]:
        search, store = self._search, self._search.store
        objective = None
        try:
            yield from self._assume(query)
            costs = [(query.cost_weight, cost) for cost in self.problem.costs if query.cost_weight]
            objective = Objective(store, costs + [(1, price) for price in query.prices], self._builder)
            yield from store.propagate()
            hints = {store.numbers[name]: bit for name, bit in search.bits(query.hint).items()}
            search.hints |= objective.cheapest() | hints
            yield from minimise(
                search, objective, lambda: note(solution=search.solution()), lambda bound: note(bound=bound)
            )
        except Conflict as conflict:
            note(bound=None, failure=search.failure(conflict, query.domains))
        finally:
            if objective:
                objective.close()

    def _assume(self, query: Query) -> Slices[None]:
        search, store = self._search, self._search.store
        yield from search.reset()
        if query.ceiling is not None:
            self._costs = self._costs or Objective(store, [(1, cost) for cost in self.problem.costs])
            store.restrict(*self._costs.at_most(query.ceiling), 0)
            self._costs.enforce()
        yield from search.assume(
            {n: store.values[store.numbers[n]].mask(d) for n, d in query.domains.items()}
        )

    def propagated(self, domains: Mapping[str, Domain]) -> Slices[Store | None]:
        """The store with these domains assumed, until the next question. None if that refutes them."""
        try:
            yield from self._assume(Query(domains))
            yield from self._search.store.propagate()
        except Conflict:
            return None
        return self._search.store

    def solutions(self, names: Sequence[str], ceiling: int | None = None) -> Iterator[Assignment | None]:
        """One solution for each assignment of these variables that has any, with None between slices.

        Their costs total at most the ceiling. It keeps one path of decisions, and no list of solutions.
        """
        search, store = self._search, self._search.store
        listed = [store.numbers[name] for name in names]
        path: list[Literal] = []
        try:
            yield from self._assume(Query(ceiling=ceiling))
        except Conflict:
            return
        while True:
            depth = len(store.marks)
            try:
                yield from search.solve()
                witness = list(store.masks)
                yield store.assignment()
                store.undo(depth)
                yield from store.propagate()
                for x in listed:
                    if not store.fixed(x):
                        path.append((x, witness[x]))
                        store.push()
                        store.restrict(x, witness[x], 0)
                        yield from store.propagate()
            except Conflict:
                pass
            while path:
                x, bit = path.pop()
                store.undo(len(path) + 1)
                if store.masks[x] & ~bit:
                    store.restrict(x, ~bit, 0)
                    break
            else:
                return
