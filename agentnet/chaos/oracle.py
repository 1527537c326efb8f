"""The central solver that chaos runs and the tests judge answers by.

It is plain backtracking with forward checking, fit for small problems, and shares no code with the algorithms
or their solvers: all it asks of the model is whether a constraint holds, and what a cost is worth.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations, product
from typing import Literal, TypeAlias

from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import AllDifferent, AllEqual

Assignment: TypeAlias = dict[str, Value]
Domains: TypeAlias = dict[str, list[Value]]
Score: TypeAlias = tuple[int, ...]


def status(problem: Problem) -> Literal["sat", "unsat"]:
    """Whether there is a solution, whatever it costs."""
    return "unsat" if next(solutions(problem), None) is None else "sat"


def solutions(problem: Problem) -> Iterator[Assignment]:
    """Every solution, once."""
    return _search(problem, lambda domains: True)


def optimum(problem: Problem) -> int | None:
    """The lowest total cost of a solution, or None if there is no solution."""
    best = best_score(problem)
    return None if best is None else sum(best)


def score(
    problem: Problem, assignment: Mapping[str, Value], fair: bool = False, previous: Assignment | None = None
) -> Score:
    """What a job minimises, in lexicographic order.

    That is the number of variables that differ from `previous`, if given; then the highest cost of any agent,
    if `fair`; then the total cost, if there are costs. For `fair`, the variables must have owners.
    """
    changes = sum(assignment[name] != value for name, value in (previous or {}).items() if name in assignment)
    costs = [cost.value(assignment) for cost in problem.costs]
    return _score(problem, None if previous is None else changes, costs, fair)


def costs_by_party(problem: Problem, assignment: Mapping[str, Value]) -> dict[str, int]:
    return _borne(problem, [cost.value(assignment) for cost in problem.costs])


def best_score(
    problem: Problem,
    fair: bool = False,
    previous: Assignment | None = None,
    ceilings: Mapping[str, float] | None = None,
) -> Score | None:
    """The `score` of `best_solution`, or None if there is no solution."""
    best = best_solution(problem, fair, previous, ceilings)
    return None if best is None else score(problem, best, fair, previous)


def best_solution(
    problem: Problem,
    fair: bool = False,
    previous: Assignment | None = None,
    ceilings: Mapping[str, float] | None = None,
) -> Assignment | None:
    """One with the lowest `score`, among those in which no party's costs are above its ceiling."""
    best: Assignment | None = None
    lowest: Score = ()

    @cache
    def least_cost(number: int, *domains: tuple[Value, ...]) -> int:
        return min(map(problem.costs[number].function.value, product(*domains)))

    def may_improve(left: Domains) -> bool:
        if best is None and not ceilings:
            return True
        changes = sum(value not in left[name] for name, value in (previous or {}).items() if name in left)
        costs = [least_cost(n, *(tuple(left[x]) for x in cost.scope)) for n, cost in enumerate(problem.costs)]
        if ceilings and any(amount > ceilings[party] for party, amount in _borne(problem, costs).items()):
            return False
        return best is None or _score(problem, None if previous is None else changes, costs, fair) < lowest

    for best in _search(problem, may_improve):
        lowest = score(problem, best, fair, previous)
    return best


def _score(problem: Problem, changes: int | None, costs: Sequence[int], fair: bool) -> Score:
    terms = [] if changes is None else [changes]
    if fair:
        terms.append(max(_borne(problem, costs).values()))
    return (*terms, sum(costs)) if costs else tuple(terms)


def _borne(problem: Problem, costs: Sequence[int]) -> dict[str, int]:
    borne = dict.fromkeys(problem.agents, 0)
    for cost, amount in zip(problem.costs, costs, strict=True):
        bearer = cost.owner or (problem.variables[cost.scope[0]].owner if cost.scope else problem.agents[0])
        borne[str(bearer)] += amount
    return borne


def _search(problem: Problem, is_wanted: Callable[[Domains], bool]) -> Iterator[Assignment]:
    """The solutions, but for those below a node whose domains are not wanted."""
    constraints = list(_decomposed(problem))
    on = {name: [c for c in constraints if name in c.scope] for name in problem.variables}
    failures = Counter({name: len(each) + 1 for name, each in on.items()})

    def checked(left: Domains, fixed: Assignment, due: Sequence[Constraint]) -> Domains | None:
        for constraint in due:
            free = [name for name in constraint.scope if name not in fixed]
            if len(free) == 1:
                (x,) = free
                left[x] = [value for value in left[x] if constraint.holds({**fixed, x: value})]
                if not left[x]:
                    failures.update(constraint.scope)
                    return None
        return left

    def extensions(left: Domains | None, fixed: Assignment) -> Iterator[Assignment]:
        if left is None or not is_wanted(left):
            return
        if len(fixed) == len(left):
            yield {name: fixed[name] for name in left}
            return
        x = min((name for name in left if name not in fixed), key=lambda y: len(left[y]) / failures[y])
        for value in left[x]:
            further = {**fixed, x: value}
            yield from extensions(checked({**left, x: [value]}, further, on[x]), further)

    domains = {name: list(variable.domain) for name, variable in problem.variables.items()}
    if all(domains.values()) and all(c.holds({}) for c in constraints if not c.scope):
        yield from extensions(checked(domains, {}, constraints), {})


def closure(problem: Problem, singleton: bool) -> Domains | None:
    """The domains after AC or SAC on the unary and binary constraints, or None for a wipe-out."""
    domains = {name: list(variable.domain) for name, variable in problem.variables.items()}
    pairs: dict[tuple[str, ...], list[Constraint]] = {}
    for constraint in _decomposed(problem):
        scope = constraint.scope
        if len(scope) == 2:
            for arc in (scope, scope[::-1]):
                pairs.setdefault(arc, []).append(constraint)
        elif len(scope) == 1:
            domains[scope[0]] = [value for value in domains[scope[0]] if constraint.holds({scope[0]: value})]
        elif not scope and not constraint.holds({}):
            return None
    supports = {
        (x, y): {a: {b for b in domains[y] if all(c.holds({x: a, y: b}) for c in pair)} for a in domains[x]}
        for (x, y), pair in pairs.items()
    }

    def arc_consistent(left: Domains) -> Domains | None:
        before = None
        while left != before:
            before, left = left, dict(left)
            for (x, y), of in supports.items():
                left[x] = [a for a in left[x] if not of[a].isdisjoint(left[y])]
        return left if all(left.values()) else None

    current = arc_consistent(domains)
    while singleton and current:
        kept = {x: [a for a in current[x] if arc_consistent({**current, x: [a]})] for x in current}
        if kept == current:
            break
        current = arc_consistent(kept)
    return current


def _decomposed(problem: Problem) -> Iterator[Constraint]:
    """The constraints, with `all_different` and `all_equal` taken pair by pair."""
    for constraint in problem.constraints:
        if isinstance(constraint.relation, AllDifferent | AllEqual):
            yield from (constraint._replace(scope=pair) for pair in combinations(constraint.scope, 2))
        else:
            yield constraint
