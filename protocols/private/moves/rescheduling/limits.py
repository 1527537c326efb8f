"""The limits that a party's rules put on a neighbour's variables, while the rest of the plan stands."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from itertools import accumulate, groupby
from typing import Any

from agentnet.protocols.engine.tables import indices, supports
from agentnet.protocols.model.constraints import Constraint
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.linearity import linear_form
from agentnet.protocols.model.pieces import named
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.messages import Amount, Residual, Runs
from agentnet.protocols.private.moves.terms import Term, tasks_of, variables_of
from agentnet.protocols.role import Seat


def users_of(seat: Seat, constraints: Sequence[Constraint]) -> tuple[int, ...]:
    """The other seats that own the start of a task in its schedules."""
    starts = variables_of(*(task.start for task in tasks_of(constraints)))
    return tuple(sorted({seat.owners[name] for name in starts} - {seat.index}))


class Holder:
    """A party's rules, as far as they name other parties' variables."""

    def __init__(self, part: Problem, constraints: Sequence[Constraint]) -> None:
        self._part = part
        self._rules = [rule for rule in constraints if not isinstance(rule.relation, Schedule)]
        self._schedules = [
            (
                Term(named(rule.relation.capacity, rule.scope)),
                [(set(variables_of(*task)), list(map(Term, task))) for task in tasks_of([rule])],
            )
            for rule in constraints
            if isinstance(rule.relation, Schedule)
        ]

    def limits_for(
        self, names: Set[str], values: Mapping[str, Value], open_names: Set[str]
    ) -> tuple[tuple[Residual, ...], dict[str, Runs]]:
        """Residual capacities and allowed values for `names`. One with no such form keeps its value.

        `open_names` belong to parties that have yet to plan, so their tasks are left out.
        """
        kept: set[str] = set()
        residuals = []
        for capacity, tasks in self._schedules:
            closed = [(variables, terms) for variables, terms in tasks if not variables & open_names]
            if residual := self._residual(capacity, closed, names, values, kept):
                residuals.append(residual)
        masks: dict[str, int] = {}
        for scope, relation, _, _ in self._rules:
            theirs = [name for name in scope if name in names]
            if len(theirs) > 1:
                kept.update(theirs)
            elif theirs and open_names.isdisjoint(scope) and all(x in values or x in names for x in scope):
                (name,), others = theirs, [values.get(x, 0) for x in scope]
                allowed = supports(relation, others, scope.index(name), self._part.variables[name].domain)
                masks[name] = masks.get(name, -1) & allowed
        for name in kept & values.keys():
            domain: Sequence[Any] = self._part.variables[name].domain
            masks[name] = 1 << domain.index(values[name])
        return tuple(residuals), {name: _runs(indices(mask)) for name, mask in sorted(masks.items())}

    def _residual(
        self,
        capacity: Term,
        tasks: Sequence[tuple[set[str], list[Term]]],
        names: Set[str],
        values: Mapping[str, Value],
        kept: set[str],
    ) -> Residual | None:
        users: list[Any] = []
        changes = Counter[int]()
        for variables, terms in tasks:
            if theirs := variables & names:
                amounts = tuple(self._amount(term, names) for term in terms)
                if None not in amounts:
                    users.append(amounts)
                    continue
                kept |= theirs
            if variables <= values.keys():
                start, duration, demand, present = (term.value(values) for term in terms)
                changes[start] += demand * bool(present)
                changes[start + duration] -= demand * bool(present)
        kept.update(names & set(capacity.variables))
        if not users or not all(name in values for name in capacity.variables):
            return None
        times = sorted(time for time, change in changes.items() if change)
        steps = zip(times, times[1:], accumulate(changes[time] for time in times), strict=False)
        taken = tuple((start, end - start, load) for start, end, load in steps if load > 0)
        return Residual(tuple(users), int(capacity.value(values)), taken)

    def _amount(self, term: Term, names: Set[str]) -> Amount | None:
        """A term of at most one variable, the neighbour's. Any other would show a private value."""
        if len(term.variables) > 1 or not names >= set(term.variables):
            return None
        if not term.variables:
            return Amount(int(term.value({})))
        (name,), (factors, constant) = term.variables, linear_form(term.tree)
        if factors == {("var", name): 1}:
            return Amount(constant, name)
        if len(domain := self._part.variables[name].domain) > tuning.FEW_VALUES:
            return None
        return Amount(0, name, tuple((value, int(term.value({name: value}))) for value in domain))


def _runs(places: Sequence[int]) -> Runs:
    runs = (list(run) for _, run in groupby(enumerate(places), lambda pair: pair[1] - pair[0]))
    return tuple((run[0][1], run[-1][1] + 1) for run in runs)
