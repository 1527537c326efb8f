"""Whether a problem with real variables has a least cost."""

from collections.abc import Collection

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.linear import LinearSolver
from agentnet.protocols.prices.mixed.part_model import model_of
from agentnet.protocols.prices.mixed.unbounded import directions, unbounded_column
from agentnet.solvers import find_linear_solver


def unbounded_variable(problem: Problem, held: Collection[str] = ()) -> str | None:
    """A variable that can lower the cost without end, while those that others may limit are held."""
    solver, variables = find_linear_solver(), problem.variables
    if solver is None or not problem.has_reals or not all(variable.domain for variable in variables.values()):
        return None
    # A constraint on another party's variable may be all that holds one of its own.
    scopes = [
        scope for scope, *_ in (*problem.constraints, *problem.costs) if set(scope).difference(variables)
    ]
    held = {*held, *(name for scope in scopes for name in scope)} & variables.keys()
    known = problem.derive(
        constraints=[c for c in problem.constraints if not set(c.scope).difference(variables)],
        costs=[c for c in problem.costs if not set(c.scope).difference(variables)],
    )
    search = _search(known, held, solver)
    try:
        while True:
            next(search)
    except StopIteration as end:
        return None if end.value is None else list(variables)[end.value]
    except OverflowError:
        return None


def _search(problem: Problem, held: Collection[str], solver: LinearSolver) -> Slices[int | None]:
    built = yield from model_of(problem, solver)
    return (yield from unbounded_column(directions(built.model, built.columns(held)), solver))
