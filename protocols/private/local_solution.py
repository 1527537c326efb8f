"""A party's *local solution*: values that satisfy its own part.

Every shared variable has a *default* value, the first that is left in its domain, so all who name it agree on
it without a message. When every party has a local solution with the default values, together they are a
solution. So a party looks for the local solution that departs least from the defaults.
"""

from collections import defaultdict
from collections.abc import Mapping

from agentnet.protocols.engine.builtin import BuiltinOptimiser
from agentnet.protocols.engine.minimise import minimise
from agentnet.protocols.engine.solver import Assignment, LocalSolver, Optimiser, Query
from agentnet.protocols.engine.store import Conflict, Literal
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.private import tuning
from agentnet.protocols.private.agent_view import AgentView
from agentnet.protocols.role import Outbox, RefusalError, Seat


class LocalSolution:
    def __init__(self, seat: Seat, view: AgentView) -> None:
        self._seat, self._view, self._store = seat, view, view.store
        self.bits: list[int] = []  # for each variable of the part; empty until one is found
        self.values: Assignment = {}
        self.cost = self.found_cost = 0  # now, and before it followed any defaults
        self.hard_solves = 0  # see `Status`
        self._private = [x for x in range(len(self._store.names)) if x not in view.public]
        self._constraints_on: dict[int, list[Constraint]] = defaultdict(list)
        self._costs_on: dict[int, list[Cost]] = defaultdict(list)
        for constraint in view.part.constraints:
            for name in constraint.scope:
                self._constraints_on[self._store.numbers[name]].append(constraint)
        for cost in view.part.costs:
            for name in cost.scope:
                self._costs_on[self._store.numbers[name]].append(cost)
        self._known_defaults: dict[int, tuple[int, int]] = {}
        self._optimisers: dict[bool, Optimiser] = {}

    @property
    def cheapest(self) -> bool:
        """Whether to solve the part for least cost, as greedy decisions on one variable will not do."""
        objective = self._view.objective
        if not (objective and objective.terms) or self._seat.goal.solutions is not None:
            return False
        return bool(self.hard_solves) or self.has_joint_costs

    @property
    def has_joint_costs(self) -> bool:
        objective = self._view.objective
        return objective is not None and len(objective.unary) < len(objective.terms)

    def has_private_costs(self) -> bool:
        return any(self._costs_on[x] for x in self._private)

    def default(self, x: int) -> int:
        mask, known = self._store.masks[x], self._known_defaults.get(x)
        if not known or known[0] is not mask:  # a wide mask is slow to scan, and most stay as they were
            known = self._known_defaults[x] = mask, self._store.values[x].first_choice(mask)
        return known[1]

    def is_possible(self) -> bool:
        """Whether the agent view allows the local solution."""
        ceiling = self._view.ceiling
        within = all(map(int.__and__, self.bits, self._store.masks))
        return (
            len(self.bits) == len(self._store.names) and within and (ceiling is None or self.cost <= ceiling)
        )

    def departures(self) -> list[int]:
        return [x for x in self._view.public if self.bits[x] != self.default(x)]

    def follow_defaults(self) -> bool:
        """Move the local solution to the default values, if that needs no search."""
        if self.is_possible() and not self.departures():
            return True
        masks, precedences = self._store.masks, self._view.search.precedences
        old = self.bits or [0] * len(self._store.names)
        lost = [x for x in self._private if not old[x] & masks[x]]
        if self._follow(old, [*lost, *(x for x in self._private if x in precedences.timed)]):
            return True
        # Only orderings move the private starts apart. On a timetable, they keep their places.
        return bool(precedences.resources.timetables) and self._follow(old, lost)

    def _follow(self, old: list[int], private: list[int]) -> bool:
        store, view = self._store, self._view
        moved = [*view.public, *private]
        changed = {x: bit for x in moved if (bit := self.default(x)) != old[x]}
        values = self.values | {store.names[x]: store.values[x].last(bit) for x, bit in changed.items()}
        touched = {id(c): c for x in changed for c in self._constraints_on[x]}
        if not all(constraint.holds(values) for constraint in touched.values()):
            return False
        cost = self._cost_of(values)
        if view.ceiling is not None and cost > view.ceiling:
            return False
        self.bits, self.values, self.cost = [changed.get(x, bit) for x, bit in enumerate(old)], values, cost
        return True

    def adopt(self, values: Mapping[str, Value]) -> None:
        store = self._store
        if store.names and not values:
            return
        self.values = {name: values[name] for name in store.names}
        self.bits = [store.values[x].bit(value) for x, value in enumerate(self.values.values())]
        self.cost = self.found_cost = self._cost_of(self.values)

    def inherit(self, earlier: "LocalSolution") -> None:
        """Take over what an earlier search found out about the part, as far as that still holds."""
        part = self._view.part
        if earlier._view.part.variables == part.variables:
            self.hard_solves = min(earlier.hard_solves, 1)
            for x, weight in enumerate(earlier._store.weights[: len(part.variables)]):
                self._store.reweigh(x, weight)
            if not part.broken_by(earlier.values):
                self.adopt(earlier.values)

    def _cost_of(self, values: Mapping[str, Value]) -> int:
        return self._view.part.cost(values) if self._view.objective else 0

    def find(self, tries: float, out: Outbox, anew: bool = False) -> Slices[int | None]:
        """Look for a local solution within the agent view. Returns the label of a proof that there is none.

        It may give up with neither. Each further try doubles its effort.
        """
        try:
            if not self.hard_solves:
                if (yield from self._search()):
                    return None
                self.hard_solves = 1
            elif self.bits and not anew and (yield from self._repair()):
                return None
        except Conflict as conflict:
            return self._view.fail(conflict)
        finally:
            self._view.leave_search()
        return (yield from self.optimise(tries, out, self.cheapest))

    def _search(self) -> Slices[bool]:
        search, objective = self._view.search, self._view.objective
        timed = search.precedences.timed
        search.hints = {x: bit for x, bit in enumerate(self.bits) if x not in timed}
        if objective and self.cheapest:
            return (
                yield from minimise(
                    search, objective, self._take, conflicts=tuning.EASY_CONFLICTS, first=self._defaults()
                )
            )
        if solved := (yield from search.solve(tuning.EASY_CONFLICTS, self._defaults())):
            self._take()
        return solved

    def _repair(self) -> Slices[bool]:
        """Try the old private values first: they were slow to find, and often suit other shared ones."""
        first, cost = [(x, self.bits[x]) for x in self._private] + self._defaults(), self.cost
        if not (yield from self._view.search.solve(tuning.MOVE_CONFLICTS, first)):
            return False
        self._take()
        return not self.cheapest or self.cost <= cost

    def _defaults(self) -> list[Literal]:
        """Start times are left out: the engine orders the tasks first, and then takes the earliest."""
        untimed = [x for x in self._view.public if x not in self._view.search.precedences.timed]
        return [(x, self.default(x)) for x in sorted(untimed, key=self._store.scores.__getitem__)]

    def _take(self) -> None:
        self.adopt(self._store.assignment())

    def optimise(self, tries: float, out: Outbox, cheapest: bool) -> Slices[int | None]:
        """Like `find`, by an optimiser, which sees the current domains and the ceiling and no other fact."""
        view, store = self._view, self._store
        narrowed = dict.fromkeys([*view.public, *(f.x for f in view.facts if f.x < len(store.names))])
        narrowed |= {x: None for x in self._private if self.bits and not self.bits[x] & store.masks[x]}
        defaults = {store.names[x]: store.values[x].last(self.default(x)) for x in view.public}
        departures = [Cost((name,), Formula(("ne", ("var", 0), value))) for name, value in defaults.items()]
        query = Query(
            domains={store.names[x]: store.values[x].domain(store.masks[x]) for x in narrowed},
            prices=() if cheapest else departures,
            cost_weight=int(cheapest),
            ceiling=view.ceiling,
            hint=self.values if cheapest and tries else {},
            effort=(tuning.FIRST_COST_EFFORT if cheapest else tuning.FIRST_EFFORT) * 2**tries,
            blame=True,
        )
        reply = yield from self._optimiser(out).ask(query)
        if reply.failure:
            literals = store.losses(store.numbers[name] for name in reply.failure.culprits)
            if view.objective and view.ceiling is not None:
                flag, on = view.objective.at_most(view.ceiling)
                literals.append((flag, ~on))
            return view.blame(store.conflict(literals))
        if reply.solution:
            self.adopt(self._nearer(reply.solution, defaults))
        return None

    def complete(self, kind: type[LocalSolver], out: Outbox) -> Slices[None]:
        """Let a local solver choose the private values."""
        solver = kind(self._view.part, self._seat.seed)
        out.count("uncounted_checks")
        for outcome in solver.solve({name: self.values[name] for name in self._seat.shared}, ()):
            if isinstance(outcome, dict):
                self.adopt(outcome)
                return
            if outcome is not None:
                break
            yield
        raise RefusalError(f"its local solver {kind.__name__} refuses shared values that its part allows")

    def _optimiser(self, out: Outbox) -> Optimiser:
        kind = self._seat.find_optimiser() if self.hard_solves else None
        if kind:
            self.hard_solves += 1
            out.count("uncounted_checks")
        if bool(kind) not in self._optimisers:
            self._optimisers[bool(kind)] = (kind or BuiltinOptimiser)(self._view.part, self._seat.seed)
        return self._optimisers[bool(kind)]

    def _nearer(self, solution: Assignment, defaults: Assignment) -> Assignment:
        """The solution with each default value that does it no harm."""
        for name, value in defaults.items():
            if solution[name] != value:
                x, trial = self._store.numbers[name], solution | {name: value}
                rise = sum(cost.value(trial) - cost.value(solution) for cost in self._costs_on[x])
                if rise <= 0 and all(constraint.holds(trial) for constraint in self._constraints_on[x]):
                    solution = trial
        return solution
