"""A part read as times, the lags between them, and resources. All its other variables are *choices*.

The reading may be looser than the part, as when it takes an equation for a lag. Plans are checked anyway.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import Any, NamedTuple

from agentnet.protocols.engine.tables import grid
from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.expression import Tree, is_total, joined
from agentnet.protocols.model.linearity import linear_form
from agentnet.protocols.model.pieces import conjuncts, named, summands
from agentnet.protocols.model.problem import Constraint, Domain, Problem
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.model.schedules import NoOverlap, Schedule
from agentnet.protocols.private.moves.sequencing.times import Timeline, sides_of
from agentnet.protocols.private.moves.terms import Term, is_variable, variables_of

_MAX_CALENDAR = 200_000  # values that are tested one by one


class UnsuitedError(Exception):
    """A rule on times is of another kind."""


class Lag(NamedTuple):
    """`before + length <= after`, while `applies`. None stands for time 0."""

    before: str | None
    after: str | None
    length: Term
    applies: Term


class Task(NamedTuple):
    time: str
    offset: Term
    duration: Term
    demand: Term
    present: Term


class Resource(NamedTuple):
    tasks: list[Task]
    capacity: Term | None  # None if it does one task at a time
    changeovers: dict[tuple[str, str], int]  # the least gap between two times, where that is not a duration


class Rules:
    """Raises UnsuitedError. Times whose names begin with a space are its own invention."""

    def __init__(self, part: Problem, constraints: Sequence[Constraint], timeline: Timeline) -> None:
        times = timeline.times
        self.domains: dict[str, Any] = {
            name: part.variables[name].domain for name in part.variables if name in times
        }
        if not all(map(_is_of_numbers, self.domains.values())):
            raise UnsuitedError
        self.domains = {x: d if isinstance(d, range) else sorted(d) for x, d in self.domains.items()}
        self.choices = {name: v.domain for name, v in part.variables.items() if name not in times}
        self.lags: list[Lag] = []
        self.resources: list[Resource] = []
        self.on_choice: dict[str, list[Constraint]] = defaultdict(list)  # the rules that name no time
        self.calendars: set[str] = set()  # the times that only this party knows to have holes
        self.sinks: list[tuple[str, Cost]] = []
        self._part = part
        self._starts = timeline.starts
        for constraint in sorted(constraints, key=lambda c: not isinstance(c.relation, Schedule)):
            if self.domains.keys().isdisjoint(constraint.scope):
                self._add_rule(constraint)
            elif isinstance(constraint.relation, Schedule):
                self._add_resource(constraint.relation, constraint.scope)
            else:
                for piece in conjuncts(constraint):
                    self._add_rule(piece)
        for cost in chain.from_iterable(map(summands, part.costs)):
            self._add_cost(cost)

    def _add_resource(self, schedule: Schedule, scope: Sequence[str]) -> None:
        tasks = []
        for task in schedule.tasks:
            start, *amounts = (named(term, scope) for term in task)
            time, earlier, offset = self._difference(start, 0)
            if earlier:
                raise UnsuitedError
            tasks.append(Task(time or self._invent(range(1)), *map(self._term, (offset, *amounts))))
        capacity = None if isinstance(schedule, NoOverlap) else self._term(named(schedule.capacity, scope))
        self.resources.append(Resource(tasks, capacity, {}))

    def _add_rule(self, rule: Constraint) -> None:
        if self.domains.keys().isdisjoint(rule.scope):
            for name in rule.scope:
                self.on_choice[name].append(rule)
            return
        try:
            if not isinstance(rule.relation, Formula):
                raise UnsuitedError
            self.lags += list(self._lags(named(rule.relation.tree, rule.scope), 1))
        except UnsuitedError:
            (self._add_calendar if len(rule.scope) == 1 else self._add_pair)(rule)

    def _lags(self, test: Any, applies: Tree) -> Iterator[Lag]:
        match test:
            case ("and", *tests):
                for each in tests:
                    yield from self._lags(each, applies)
            case ("or", *tests) if len(timed := list(filter(self._is_timed, tests))) == 1:
                others = joined("or", [each for each in tests if each is not timed[0]])
                yield from self._lags(timed[0], ("and", applies, ("not", others)))
            case ("eq", left, right) if self._is_timed(test):
                options = []
                for lesser, greater in (left, right), (right, left):
                    try:
                        options.append(list(self._lags(("le", lesser, greater), applies)))
                    except UnsuitedError:
                        continue
                if not options:
                    raise UnsuitedError
                yield from max(options, key=self._forwardness)
            case _ if len(sides := sides_of(test)) == 1:
                ((lesser, greater),) = sides
                for operand in _alternatives(lesser):
                    before, after, length = self._difference(operand, greater)
                    yield Lag(before, after, self._term(length), self._term(applies))
            case _:
                raise UnsuitedError

    def _forwardness(self, lags: list[Lag]) -> int:
        """An equation is read from the start of a task towards what follows from it."""
        some = {name: domain[-1] for name, domain in self.choices.items()}
        return sum((lag.before in self._starts) + 2 * (lag.length.value(some) > 0) for lag in lags)

    def _add_calendar(self, rule: Constraint) -> None:
        (name,) = rule.scope
        if len(domain := self.domains[name]) > _MAX_CALENDAR:
            raise UnsuitedError
        allowed = grid(rule.relation, [domain if isinstance(domain, range) else tuple(domain)])
        self.domains[name] = list(compress(domain, allowed.tolist()))
        self.calendars.add(name)
        if not self.domains[name]:
            raise UnsuitedError

    def _add_pair(self, rule: Constraint) -> None:
        """One of two times comes some way before the other."""
        tree: Any = named(rule.relation.tree, rule.scope) if isinstance(rule.relation, Formula) else ()
        lags = [lag for test in tree[1:] for lag in self._lags(test, 1)] if tree[:1] == ("or",) else []
        gaps = {(str(a), str(b)): length.value({}) for a, b, length, _ in lags if not length.variables}
        if len(tree) != 3 or len(rule.scope) != 2 or gaps.keys() != {rule.scope, rule.scope[::-1]}:
            raise UnsuitedError
        for resource in self.resources:
            if resource.capacity is None and {task.time for task in resource.tasks} >= set(rule.scope):
                resource.changeovers.update(gaps)
                return
        tasks = [Task(time, *map(Term, (0, gap, 1, 1))) for (time, _), gap in gaps.items()]
        self.resources.append(Resource(tasks, None, {}))

    def _add_cost(self, cost: Cost) -> None:
        times = [name for name in cost.scope if name in self.domains]
        if len(times) == 1:
            self.sinks.append((times[0], cost))
        elif times and isinstance(cost.function, Formula):
            match cost.function.tree:
                case ("mul", int() as weight, ("max", *_) as latest):
                    pass
                case ("max", *_) as latest:
                    weight = 1
                case _:
                    return
            low, high = bounds(latest, list(map(span_of, self._part.domains(cost.scope)))) or (0, 0)
            time = self._invent(range(low, high + 1))
            self.lags += self._lags(("le", named(latest, cost.scope), ("var", time)), 1)
            self.sinks.append((time, Cost((time,), Formula(("mul", weight, ("var", 0))))))

    def _difference(self, left: Tree, right: Tree) -> tuple[str | None, str | None, Tree]:
        """`left - right` as one time, less another, plus a term."""
        factors, constant = linear_form(left, right)
        times: dict[int, str] = {}
        for term in list(filter(self._is_timed, factors)):
            if not is_variable(term) or (sign := factors.pop(term)) not in {1, -1} - times.keys():
                raise UnsuitedError
            times[sign] = term[1]
        rest = joined("add", [constant, *(("mul", factor, term) for term, factor in factors.items())])
        return times.get(1), times.get(-1), rest

    def _term(self, tree: Tree) -> Term:
        if self._is_timed(tree) or not is_total(tree):
            raise UnsuitedError
        return Term(tree)

    def _is_timed(self, tree: Tree) -> bool:
        return not self.domains.keys().isdisjoint(variables_of(tree))

    def _invent(self, domain: range) -> str:
        self.domains[name := f" {len(self.domains)}"] = domain
        return name


def _alternatives(tree: Any) -> Sequence[Tree]:
    return tree[1:] if isinstance(tree, tuple) and tree[0] == "max" else [tree]


def _is_of_numbers(domain: Domain) -> bool:
    return isinstance(domain, range) or all(isinstance(value, int) for value in domain)
