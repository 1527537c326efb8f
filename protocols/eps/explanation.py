"""A minimal set of constraints that cannot hold together, by deleting ever smaller runs of them.

It keeps the constraints in their written order. `explanation.deletion` groups them by kind, which can leave a
central solver much harder tests.
"""

from collections.abc import Iterator, Sequence

from agentnet.protocols.engine.solver import Query, Reply
from agentnet.protocols.eps.solvers import Sliced, Solvers
from agentnet.protocols.explanation.candidates import Entry, entries_of

_BUILTIN_EFFORT = 0.1
_FIRST_EFFORT = 2.0


def conflicts(solvers: Solvers, start: Sequence[int]) -> Iterator[tuple[int, ...] | None]:
    """Ever smaller unsatisfiable subsets of the constraints at these positions, and None for a pause.

    It ends when the last is minimal. A test that takes long is put off until the set is smaller.
    """
    problem = solvers.problem
    needed: list[Entry] = []  # without any one of these, the rest of the set can hold
    doubtful = entries_of(problem, start)
    length, effort = len(doubtful), _FIRST_EFFORT
    yield _positions(doubtful)
    while doubtful:
        effort *= 4 if length == 1 else 1
        length = (length + 1) // 2
        untested, doubtful = doubtful, []
        while untested:
            run, untested = untested[:length], untested[length:]
            rest = _positions([*needed, *doubtful, *untested])
            reply = yield from _test(solvers, rest, effort)
            if reply.failure is not None:
                yield rest
                continue
            if reply.solution is not None:
                values = {name: v.domain[0] for name, v in problem.variables.items()} | reply.solution
                broken = [e for e in run if not all(problem.constraints[at].holds(values) for at in e)]
                if len(broken) == 1:
                    needed += broken
                    run.remove(broken[0])
            doubtful += run


def _positions(entries: Sequence[Entry]) -> tuple[int, ...]:
    return tuple(sorted(position for entry in entries for position in entry))


def _test(solvers: Solvers, positions: Sequence[int], effort: float) -> Sliced[Reply]:
    """Solve these constraints alone."""
    whole = solvers.problem
    constraints = [whole.constraints[position] for position in positions]
    variables = {name: whole.variables[name] for constraint in constraints for name in constraint.scope}
    solvers = solvers.on(whole.derive(variables=variables, constraints=constraints, costs=[]))
    yield
    reply = yield from solvers.builtin.ask(Query(effort=_BUILTIN_EFFORT))
    if reply.solution is None and reply.failure is None:
        reply = yield from solvers.ask_strongest(Query(effort=effort))
    return reply
