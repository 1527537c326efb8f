"""OR-Tools CP-SAT as an Optimiser and as a local solver. OR-Tools itself is loaded by the first call.

The built-in engine answers what CP-SAT cannot, so no caller needs a second plan.
"""

import itertools
import logging
import math
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any

from agentnet.protocols.engine.solver import (
    Assignment,
    Failure,
    LocalSolver,
    Optimiser,
    Outcome,
    Query,
    Reply,
)
from agentnet.protocols.model.expression import Value, joined, truncated_quotient
from agentnet.protocols.model.problem import Problem, formula
from agentnet.solvers.cpsat import call
from agentnet.solvers.cpsat.search import OFFSET, RefusedError, Request, Response
from agentnet.solvers.flattening.encoding import common
from agentnet.solvers.flattening.model import (
    EXACT,
    MAX_SUM,
    TRUE,
    TRUSTED,
    Linear,
    UntranslatableError,
    intervals_of,
    largest_coefficient,
    sliced,
    terms_text,
    total,
)
from agentnet.solvers.flattening.translation import Translation

_LEAST_EFFORT = 0.005  # charged for a call, however short
_FIRST_EFFORT = 0.25  # of the local solver
_BRIEF_EFFORT = 1.0  # a question with no more than this would spend much of it on a thorough presolve
_MAX_RELAXED_AT_ONCE = 5000  # constraints
_MAX_ROUNDS = 8  # of excluding one solution of a relaxation, before the engine goes on
# CP-SAT 9.15's presolve of constraints that include each other loses solutions when coefficients are large.
_ALWAYS = "num_workers:1 catch_sigint_signal:false presolve_inclusion_work_limit:0"
# With numbers of 10**7 it can also take a better solution for a dominated one.
_CAUTIOUS = "keep_all_feasible_solutions_in_presolve:true"
_LIGHT_PRESOLVE = "cp_model_probing_level:0 symmetry_level:0 max_presolve_iterations:1"
_NO_PRESOLVE = f"cp_model_presolve:false {_LIGHT_PRESOLVE}"
# Most subproblems end in a short proof, which repays neither simplifying on the way nor a large store of
# clauses, and comes sooner if the variables of earlier conflicts keep their weight.
_SHORT_PROOF = (
    "use_sat_inprocessing:false clause_cleanup_period:2000"
    " variable_activity_decay:0.97 glucose_max_decay:0.99"
)
_LOCAL_SEARCH = f"use_ls_only:true {_LIGHT_PRESOLVE}"
_LOCAL_SEARCH_SHARE = 0.15  # of a broad question's effort
_EVERY_STRATEGY = "interleave_search:true"  # in turns on one thread, so that one seed gives one reply

log = logging.getLogger(__name__)


class CpSatOptimiser(Optimiser):
    """It translates its problem once, and adds each question to a copy of the model."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        super().__init__(problem, seed)
        self._plain = Translation({name: variable.domain for name, variable in problem.variables.items()})
        self._costed: tuple[Translation, Linear] | None = None
        self._setup = sliced(self._translate())
        self._is_refused = False
        self._engine: tuple[list[Assignment], Optimiser] | None = None  # with the nogoods that it holds

    def _translate(self) -> Generator[None, None, None]:
        yield from self._plain.add_constraints(self.problem.constraints)
        yield from self._plain.link()

    def ask(self, query: Query, nogoods: Sequence[Assignment] = ()) -> Generator[None, None, Reply]:
        """A solution also differs from each nogood in at least one variable."""
        if not all(self._plain.domains.values()):
            return Reply(failure=Failure(()))
        try:
            # Not `yield from`, which would close the set-up along with a question that is dropped.
            for _ in self._setup:
                yield
            if not self._is_refused:
                return (yield from self._ask_cpsat(query, nogoods))
        except (UntranslatableError, RefusedError) as error:
            log.info("the built-in engine takes over from CP-SAT: %s", str(error) or "a number is too large")
            self._is_refused = True
        return (yield from self._engine_for(nogoods).ask(query))

    def _engine_for(self, nogoods: Sequence[Assignment]) -> Optimiser:
        from agentnet.protocols.engine.builtin import BuiltinOptimiser

        if not self._engine or self._engine[0] != list(nogoods):
            tests = ([("ne", ("var", name), value) for name, value in each.items()] for each in nogoods)
            rules = [*self.problem.constraints, *(formula(joined("or", each)) for each in tests)]
            self._engine = list(nogoods), BuiltinOptimiser(self.problem.derive(constraints=rules), self.seed)
        return self._engine[1]

    def _ask_cpsat(self, query: Query, nogoods: Sequence[Assignment]) -> Generator[None, None, Reply]:
        base = self._plain
        costs: Linear = {}
        if query.cost_weight > 0 or query.ceiling is not None:
            self._costed = self._costed or (yield from sliced(self._with_costs()))
            base, costs = self._costed
        model = base.fork()
        yield from sliced(_exclude(model, nogoods))
        if query.ceiling is not None:
            scale, coarse, rest = _coarsened(model, costs, TRUSTED)
            model.add_within(coarse, [(-math.inf, (query.ceiling - rest) // scale)])
        yield from sliced(model.link())
        question = _Question(self, query, model.fork() if query.blame else model)
        reply = yield from question.minimise(costs)
        if reply is None:
            return (yield from question.hand_over(self._engine_for(nogoods)))
        if reply.failure and query.blame and query.domains:
            return Reply(failure=(yield from question.blame(model)))
        return reply

    def _with_costs(self) -> Generator[None, None, tuple[Translation, Linear]]:
        model = self._plain.fork()
        costs = yield from model.cost(self.problem.costs)
        yield from model.link()
        return model, costs


class _Question:
    """One query. Where the model is only a relaxation, its solutions are checked and excluded in turn."""

    def __init__(self, optimiser: CpSatOptimiser, query: Query, model: Translation) -> None:
        self._problem, self._seed = optimiser.problem, optimiser.seed
        self._query, self._model, self._effort = query, model, max(query.effort, 0.0)
        self._best: Assignment | None = None
        self._lowest, self._bound = math.inf, 0
        self._broken: list[Assignment] = []  # nogoods that the constraints and the ceiling imply

    def minimise(self, costs: Linear) -> Generator[None, None, Reply | None]:
        """None if what the model leaves out matters too much."""
        query, model = self._query, self._model
        if query.cost_weight < 0:
            raise ValueError("the weight of the costs cannot be negative")
        for name, domain in query.domains.items():
            model.narrow(name, domain)
        prices = yield from sliced(model.cost(query.prices))
        scale, objective, rest = _coarsened(model, total([(query.cost_weight, costs), (1, prices)]))
        goal = [f"objective{{{terms_text(objective)} offset:{OFFSET}}}"] if objective else []
        self._bound = scale * model.span(objective)[0] + rest

        def take(response: Response) -> list[Assignment]:
            bound = response.bound
            if response.optimal and response.values:
                bound = sum(response.values[x] * factor for x, factor in objective.items())
            return self._take(response, scale * bound + rest if goal and bound is not None else self._bound)

        if query.style == "broad":
            # With no objective, since local search then finds a first solution far sooner.
            yield from sliced(model.link())
            response = yield from self._call(model, [self._hint()], _LOCAL_SEARCH, share=_LOCAL_SEARCH_SHARE)
            self._take(response, self._bound)
            if self._lowest <= self._bound:
                return Reply(self._best, self._bound)
        strategy = self._strategy(bool(goal))
        for _ in range(_MAX_ROUNDS):
            yield from sliced(model.link())
            response = yield from self._call(model, [*goal, self._hint()], strategy, query.report and take)
            if response.infeasible:
                failure = Failure(tuple(query.domains))
                return Reply(failure=failure) if self._best is None else Reply(self._best, int(self._lowest))
            nogoods = take(response)
            if (
                query.ceiling is not None
                and not query.prices
                and self._bound > query.cost_weight * query.ceiling
            ):
                return Reply(failure=Failure(tuple(query.domains)))  # which a coarse ceiling may not show
            if self._lowest <= self._bound or self._effort <= 0 or not response.optimal:
                return Reply(self._best, self._bound)
            yield from sliced(_exclude(model, nogoods))
        return None

    def hand_over(self, engine: Optimiser) -> Generator[None, None, Reply]:
        """Let the engine go on from the best solution so far, with the effort that is left."""

        def note(reply: Reply) -> None:
            self._note(reply.solution, self._bound if reply.bound is None else reply.bound)

        query = self._query._replace(hint=self._best or self._query.hint, effort=self._effort, report=note)
        reply = yield from engine.ask(query)
        return reply if reply.failure else Reply(self._best, self._bound)

    def _take(self, response: Response, bound: int) -> list[Assignment]:
        """Note a solution and a bound, and return the nogoods that would lead the search on from there."""
        query, model = self._query, self._model
        nogoods, solution = [], None
        if response.values is not None:
            found = {
                name: model.decoded(name, response.values, query.hint.get(name)) for name in model.domains
            }
            if nogoods := self._faults(found):
                self._broken += nogoods
            else:
                counted = [*query.prices, *(self._problem.costs if query.cost_weight else ())]
                nogoods, solution = [{name: found[name] for cost in counted for name in cost.scope}], found
        self._note(solution, bound)
        return nogoods

    def _note(self, solution: Assignment | None, bound: int) -> None:
        query, best = self._query, self._best
        if solution is not None and (value := self._value(solution)) < self._lowest:
            self._best, self._lowest = solution, value
        before, self._bound = self._bound, int(min(max(self._bound, bound), self._lowest))
        if query.report and (self._best is not best or self._bound > before):
            query.report(Reply(None if self._best is best else self._best, self._bound))

    def blame(self, model: Translation) -> Generator[None, None, Failure]:
        """Ask again with the domains as assumptions, which CP-SAT simplifies less, but can choose among."""
        yield from sliced(_exclude(model, self._broken))
        assumed = {}
        for name, domain in self._query.domains.items():
            kept = common(model.domains[name], domain)
            if isinstance(kept, range) and len(kept) > 1 and model.is_numeric(name):
                narrowed = model.within(model.integer(name), intervals_of(kept), EXACT)
            else:
                narrowed = model.among(name, kept)
            # A literal of its own: CP-SAT 9.15 can lose the sign of a negative assumption.
            assumed[name] = model.new_literal()
            model.add_clause([~assumed[name], narrowed])
        yield from sliced(model.link())
        self._effort = max(self._effort, self._query.effort / 2)
        response = yield from self._call(
            model, [f"assumptions:{list(assumed.values())} "], self._strategy(False)
        )
        core = set(response.core if response.infeasible else assumed.values())
        return Failure(tuple(name for name, literal in assumed.items() if literal in core))

    def _strategy(self, minimising: bool) -> str:
        model, style = self._model, self._query.style
        is_of_literals = 2 * model.spans.count((0, 1)) > len(model.spans)
        if style == "lean" and not minimising:
            return f"{_SHORT_PROOF} {_NO_PRESOLVE if is_of_literals and model.is_modest else _LIGHT_PRESOLVE}"
        presolve = _LIGHT_PRESOLVE if self._query.effort <= _BRIEF_EFFORT else ""
        if style == "broad":
            return f"{presolve} {_EVERY_STRATEGY}"
        # The full relaxation pays where the model is mostly of literals, and is a burden on arithmetic.
        if minimising and is_of_literals:
            lazily = len(model.constraints) > _MAX_RELAXED_AT_ONCE
            return f"{presolve} linearization_level:2 add_lp_constraints_lazily:{lazily}"
        return presolve

    def _call(
        self, model: Translation, extra: list[str], strategy: str, report: Any = None, share: float = 1
    ) -> Generator[None, None, Response]:
        caution = "" if model.is_modest else _CAUTIOUS
        parameters = f"{_ALWAYS} {caution} random_seed:{self._seed % 2**31} {strategy}"
        request = Request([*model.lines(), *extra], parameters, share * max(self._effort, 0), bool(report))
        response = yield from call.solve(request, report, isolated=model.is_wide)
        self._effort -= max(response.effort, _LEAST_EFFORT)
        return response

    def _hint(self) -> str:
        hints: dict[int, int] = {}
        for name, value in (self._best or self._query.hint).items():
            if name in self._model.domains:
                hints |= self._model.hinted(name, value)
        return f"solution_hint{{vars:{list(hints)} values:{list(hints.values())}}}" if hints else ""

    def _faults(self, found: Assignment) -> list[Assignment]:
        """The parts of an assignment that break what the model leaves out."""
        scopes: list[Iterable[str]] = [c.scope for c in self._model.left_out if not c.holds(found)]
        if self._query.ceiling is not None and self._problem.cost(found) > self._query.ceiling:
            scopes.append(name for cost in self._problem.costs for name in cost.scope)
        return [{name: found[name] for name in scope} for scope in scopes]

    def _value(self, found: Assignment) -> int:
        weight, prices = self._query.cost_weight, self._query.prices
        return (weight and weight * self._problem.cost(found)) + sum(price.value(found) for price in prices)


class CpSatSolver(LocalSolver):
    """It asks the optimiser with ever more effort: an attempt that runs out proves nothing."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        super().__init__(problem, seed)
        self._optimiser = CpSatOptimiser(problem, seed)
        self._last: Assignment = {}

    def solve(self, given: Mapping[str, Value], nogoods: Sequence[Assignment]) -> Iterator[Outcome | None]:
        domains = {name: (value,) for name, value in given.items()}
        for attempt in itertools.count():
            query = Query(domains, hint=self._last, effort=_FIRST_EFFORT * 4**attempt, blame=True)
            solution, _, failure = yield from self._optimiser.ask(query, nogoods)
            if failure or solution is not None:
                self._last = solution or self._last
                yield failure or solution
                return


def _exclude(model: Translation, nogoods: Iterable[Assignment]) -> Generator[None, None, None]:
    for nogood in nogoods:
        model.add_clause([~model.equals(name, value) for name, value in nogood.items()])
        yield


def _coarsened(model: Translation, linear: Linear, largest: int = MAX_SUM) -> tuple[int, Linear, int]:
    """A scale, a sum within CP-SAT's range and a number, such that scale * sum + number <= `linear`.

    The two sides are equal unless the coefficients, less their common factor, are too large.
    """
    terms = {variable: factor for variable, factor in linear.items() if variable != TRUE}
    scale = math.gcd(*terms.values()) or 1
    scale *= 1 + max(2 * model.magnitude(terms) // MAX_SUM, largest_coefficient(terms) // largest) // scale
    coarse = {x: truncated_quotient(factor, scale) for x, factor in terms.items() if abs(factor) >= scale}
    return scale, coarse, model.span(total([(1, linear), (-scale, coarse)]))[0]
