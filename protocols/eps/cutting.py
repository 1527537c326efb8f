"""Cutting a problem into subproblems, by deciding the variables that constrain the rest most."""

import heapq
import itertools
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence

from agentnet.protocols.eps.halving import Halver
from agentnet.protocols.eps.messages import Decisions, narrowed
from agentnet.protocols.eps.solvers import Sliced, Solvers
from agentnet.protocols.eps.symmetry import has_interchangeable_values
from agentnet.protocols.model.constraints import in_order
from agentnet.protocols.model.expression import Value, subtrees
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import AllDifferent, Formula
from agentnet.protocols.model.schedules import Schedule

_FEW_VALUES = 50  # a domain this small is cut into single values, and a larger one into halves
_FEW_QUANTITIES = 12  # a quantity with more values is left to the Halver
_ON_QUANTITIES = {"add", "sub", "mul", "lt", "le", "gt", "ge", "list"}
_CANDIDATES = 12  # variables that are compared for each decision
_ITEMS_PER_SLICE = 2000


class Cutter:
    """Branches breadth first on the least domain over degree. Forward checking drops hopeless branches."""

    def __init__(self, solvers: Solvers) -> None:
        self._problem, self._solvers = solvers.problem, solvers
        self._constraints: dict[str, list[Constraint]] = {}
        self._degrees: dict[str, float] = {}
        self._best_first: list[str] = []
        self._halver: Halver | None = None
        self._is_symmetric = False

    def cut(self, decisions: Decisions, pieces: int) -> Sliced[list[Decisions]]:
        """Subproblems that share out the solutions of this one. Itself alone, if nothing is left open.

        Of subproblems that differ only by a swap of interchangeable values, just one is given.
        """
        if not self._best_first:
            yield from self._index()
        if self._halver:
            if (halves := (yield from self._halver.cut(decisions, pieces))) != [decisions]:
                return halves
            self._halver = None
        pending, decided = deque([decisions]), list[Decisions]()
        while pending and len(pending) + len(decided) < pieces:
            parent = pending.popleft()
            branches = yield from self._branches(parent)
            if branches is None:
                decided.append(parent)
            else:
                pending += branches
        return [*decided, *pending]

    def _index(self) -> Sliced[None]:
        variables = self._problem.variables
        self._constraints = {name: [] for name in variables}
        self._degrees = dict.fromkeys(variables, 1e-6)
        quantities: set[str] = set()
        for count, constraint in enumerate(self._problem.constraints, 1):
            for name in constraint.scope:
                self._constraints[name].append(constraint)
                self._degrees[name] += _tie(constraint) * (len(constraint.scope) - 1)
            quantities.update(_quantities(constraint))
            if count % _ITEMS_PER_SLICE == 0:
                yield
        for cost in self._problem.costs:
            for name in cost.scope:
                self._degrees[name] += 1 / len(cost.scope)
        is_narrow = all(len(variable.domain) <= _FEW_VALUES for variable in variables.values())
        self._is_symmetric = is_narrow and has_interchangeable_values(self._problem)
        undecided = [name for name, variable in variables.items() if len(variable.domain) > 1]
        self._best_first = sorted(
            undecided, key=lambda name: len(variables[name].domain) / self._degrees[name]
        )
        domains = {name: variables[name].domain for name in self._best_first if name in quantities}
        ordered = [name for name, domain in domains.items() if domain == in_order(domain)]
        if 2 * len(ordered) > len(undecided) and len(domains[ordered[0]]) > _FEW_QUANTITIES:
            self._halver = Halver(self._solvers, ordered)

    def _branches(self, decisions: Decisions) -> Sliced[list[Decisions] | None]:
        domains = narrowed(self._problem, decisions)
        fixed = {name: domain[0] for name, domain in domains.items() if len(domain) == 1}
        options: dict[str, Sequence[int]] = {}
        for name in self._candidates(decisions, fixed):
            options[name] = yield from self._supported(name, decisions, fixed)
        if not options:
            return None
        name = min(options, key=lambda name: self._size(name, options[name]) / self._degrees[name])
        places = options[name]
        if len(places) <= _FEW_VALUES:
            return [decisions | {name: (place, place + 1)} for place in places]
        edges = places[0], places[len(places) // 2], places[-1] + 1
        return [decisions | {name: half} for half in itertools.pairwise(edges)]

    def _size(self, name: str, places: Sequence[int]) -> float:
        """Each halving doubles it, so that other variables get their turn."""
        declared = len(self._problem.variables[name].domain)
        return declared**2 / len(places) if len(places) > _FEW_VALUES else len(places)

    def _candidates(self, decisions: Decisions, fixed: Mapping[str, Value]) -> list[str]:
        """The open variables that are most tied to the decided ones, and the best of all others."""
        variables = self._problem.variables
        ties: dict[str, float] = defaultdict(float)
        for decided in decisions:
            for constraint in self._constraints[decided][:_ITEMS_PER_SLICE]:
                for name in constraint.scope:
                    if name not in fixed and len(variables[name].domain) > 1:
                        ties[name] += _tie(constraint) * self._degrees[name]
        others = (name for name in self._best_first if name not in fixed)
        near = heapq.nlargest(_CANDIDATES, ties, key=ties.__getitem__)
        return list(dict.fromkeys([*near, *itertools.islice(others, 2)]))

    def _supported(
        self, name: str, decisions: Decisions, fixed: Mapping[str, Value]
    ) -> Sliced[Sequence[int]]:
        """The positions in a variable's domain that the fixed variables allow. Many are not tested."""
        domain = self._problem.variables[name].domain
        places: Sequence[int] = range(*decisions.get(name, (0, len(domain))))
        if len(places) > _FEW_VALUES:
            return places
        if self._is_symmetric:  # decisions take up values in order, and one unused value stands for all
            places = places[: 1 + max((stop for _, stop in decisions.values()), default=0)]
        for constraint in self._constraints[name]:
            known = {other: fixed[other] for other in constraint.scope if other in fixed}
            if isinstance(constraint.relation, AllDifferent):
                places = [place for place in places if domain[place] not in known.values()]
            elif len(known) == len(constraint.scope) - 1:
                places = [place for place in places if constraint.holds(known | {name: domain[place]})]
        yield
        return places


def _quantities(constraint: Constraint) -> Iterator[str]:
    """The variables that it adds, multiplies or orders, or equates with such a term."""
    for node in (
        subtrees(constraint.relation.tree) if isinstance(constraint.relation, Formula | Schedule) else ()
    ):
        if isinstance(node, tuple):
            terms = [term for term in node[1:] if isinstance(term, tuple)]
            if node[0] in _ON_QUANTITIES or (node[0] == "eq" and any(t[0] in _ON_QUANTITIES for t in terms)):
                yield from (constraint.scope[term[1]] for term in terms if term[0] == "var")


def _tie(constraint: Constraint) -> float:
    """How much a constraint binds any two of its variables."""
    return 1 if isinstance(constraint.relation, AllDifferent) else 1 / max(len(constraint.scope) - 1, 1) ** 2
