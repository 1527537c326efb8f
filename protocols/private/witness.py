"""A party's *witness*: a solution of its own part.

Every shared variable has a *default* value, the first that is left in its domain, on which all who name it
agree without a word. When every party has a witness with the default values, the witnesses are a solution.
So a party looks for the witness that departs least from them.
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
from agentnet.protocols.private.knowledge import Knowledge
from agentnet.protocols.role import Outbox, RefusalError, Seat


class Witness:
    def __init__(self, seat: Seat, knowledge: Knowledge) -> None:
        self._seat, self._knowledge, self._store = seat, knowledge, knowledge.store
        self.bits: list[int] = []  # for each variable of the part; empty until there is a witness
        self.values: Assignment = {}
        self.cost = self.found_cost = 0  # now, and before it followed any defaults
        self.strain = 0
        self._private = [x for x in range(len(self._store.names)) if x not in knowledge.public]
        self._constraints_on: dict[int, list[Constraint]] = defaultdict(list)
        self._costs_on: dict[int, list[Cost]] = defaultdict(list)
        for constraint in knowledge.part.constraints:
            for name in constraint.scope:
                self._constraints_on[self._store.numbers[name]].append(constraint)
        for cost in knowledge.part.costs:
            for name in cost.scope:
                self._costs_on[self._store.numbers[name]].append(cost)
        self._known_defaults: dict[int, tuple[int, int]] = {}
        self._optimisers: dict[bool, Optimiser] = {}

    @property
    def cheapest(self) -> bool:
        """Whether to look for the cheapest witness, as wishes on single variables will not do."""
        objective = self._knowledge.objective
        if not (objective and objective.terms) or self._seat.goal.solutions is not None:
            return False
        return bool(self.strain) or self.has_joint_costs

    @property
    def has_joint_costs(self) -> bool:
        objective = self._knowledge.objective
        return objective is not None and len(objective.unary) < len(objective.terms)

    def has_private_costs(self) -> bool:
        return any(self._costs_on[x] for x in self._private)

    def default(self, x: int) -> int:
        mask, known = self._store.masks[x], self._known_defaults.get(x)
        if not known or known[0] is not mask:  # a wide mask is slow to scan, and most stay as they were
            known = self._known_defaults[x] = mask, self._store.values[x].first_choice(mask)
        return known[1]

    def is_possible(self) -> bool:
        """Whether the facts allow the witness."""
        ceiling = self._knowledge.ceiling
        within = all(map(int.__and__, self.bits, self._store.masks))
        return (
            len(self.bits) == len(self._store.names) and within and (ceiling is None or self.cost <= ceiling)
        )

    def departures(self) -> list[int]:
        return [x for x in self._knowledge.public if self.bits[x] != self.default(x)]

    def follow_defaults(self) -> bool:
        """Move the witness to the default values, if that needs no search."""
        if self.is_possible() and not self.departures():
            return True
        masks, precedences = self._store.masks, self._knowledge.search.precedences
        old = self.bits or [0] * len(self._store.names)
        lost = [x for x in self._private if not old[x] & masks[x]]
        if self._follow(old, [*lost, *(x for x in self._private if x in precedences.timed)]):
            return True
        # Only orderings move the private starts apart. On a timetable, they keep their places.
        return bool(precedences.resources.timetables) and self._follow(old, lost)

    def _follow(self, old: list[int], private: list[int]) -> bool:
        store, knowledge = self._store, self._knowledge
        moved = [*knowledge.public, *private]
        changed = {x: bit for x in moved if (bit := self.default(x)) != old[x]}
        values = self.values | {store.names[x]: store.values[x].last(bit) for x, bit in changed.items()}
        touched = {id(c): c for x in changed for c in self._constraints_on[x]}
        if not all(constraint.holds(values) for constraint in touched.values()):
            return False
        cost = self._cost_of(values)
        if knowledge.ceiling is not None and cost > knowledge.ceiling:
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

    def inherit(self, earlier: "Witness") -> None:
        """Take over what an earlier search found out about the part, as far as that still holds."""
        part = self._knowledge.part
        if earlier._knowledge.part.variables == part.variables:
            self.strain = min(earlier.strain, 1)
            for x, weight in enumerate(earlier._store.weights[: len(part.variables)]):
                self._store.reweigh(x, weight)
            if not part.broken_by(earlier.values):
                self.adopt(earlier.values)

    def _cost_of(self, values: Mapping[str, Value]) -> int:
        return self._knowledge.part.cost(values) if self._knowledge.objective else 0

    def find(self, tries: float, out: Outbox, anew: bool = False) -> Slices[int | None]:
        """Look for a witness that the facts allow. Returns the label of a proof that there is none.

        It may give up with neither. Each further try doubles its effort.
        """
        try:
            if not self.strain:
                if (yield from self._search()):
                    return None
                self.strain = 1
            elif self.bits and not anew and (yield from self._repair()):
                return None
        except Conflict as conflict:
            return self._knowledge.fail(conflict)
        finally:
            self._knowledge.leave_search()
        return (yield from self.optimise(tries, out, self.cheapest))

    def _search(self) -> Slices[bool]:
        search, objective = self._knowledge.search, self._knowledge.objective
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
        """Its private values were dear to find, and often suit other shared ones as well."""
        first, cost = [(x, self.bits[x]) for x in self._private] + self._defaults(), self.cost
        if not (yield from self._knowledge.search.solve(tuning.MOVE_CONFLICTS, first)):
            return False
        self._take()
        return not self.cheapest or self.cost <= cost

    def _defaults(self) -> list[Literal]:
        """Start times are left out: the engine orders the tasks first, and then takes the earliest."""
        untimed = [x for x in self._knowledge.public if x not in self._knowledge.search.precedences.timed]
        return [(x, self.default(x)) for x in sorted(untimed, key=self._store.scores.__getitem__)]

    def _take(self) -> None:
        self.adopt(self._store.assignment())

    def optimise(self, tries: float, out: Outbox, cheapest: bool) -> Slices[int | None]:
        """Like `find`, by an optimiser, which sees the current domains and the ceiling and no other fact."""
        knowledge, store = self._knowledge, self._store
        narrowed = dict.fromkeys(
            [*knowledge.public, *(f.x for f in knowledge.facts if f.x < len(store.names))]
        )
        narrowed |= {x: None for x in self._private if self.bits and not self.bits[x] & store.masks[x]}
        defaults = {store.names[x]: store.values[x].last(self.default(x)) for x in knowledge.public}
        departures = [Cost((name,), Formula(("ne", ("var", 0), value))) for name, value in defaults.items()]
        query = Query(
            domains={store.names[x]: store.values[x].domain(store.masks[x]) for x in narrowed},
            prices=() if cheapest else departures,
            cost_weight=int(cheapest),
            ceiling=knowledge.ceiling,
            hint=self.values if cheapest and tries else {},
            effort=(tuning.FIRST_COST_EFFORT if cheapest else tuning.FIRST_EFFORT) * 2**tries,
            blame=True,
        )
        reply = yield from self._optimiser(out).ask(query)
        if reply.failure:
            literals = store.losses(store.numbers[name] for name in reply.failure.culprits)
            if knowledge.objective and knowledge.ceiling is not None:
                flag, on = knowledge.objective.at_most(knowledge.ceiling)
                literals.append((flag, ~on))
            return knowledge.blame(store.conflict(literals))
        if reply.solution:
            self.adopt(self._nearer(reply.solution, defaults))
        return None

    def complete(self, kind: type[LocalSolver], out: Outbox) -> Slices[None]:
        """Let a local solver choose the private values."""
        solver = kind(self._knowledge.part, self._seat.seed)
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
        kind = self._seat.find_optimiser() if self.strain else None
        if kind:
            self.strain += 1
            out.count("uncounted_checks")
        if bool(kind) not in self._optimisers:
            self._optimisers[bool(kind)] = (kind or BuiltinOptimiser)(self._knowledge.part, self._seat.seed)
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
