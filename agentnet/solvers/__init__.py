"""Local solvers by name: the built-in one, CP-SAT, and those that other packages register."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from agentnet.protocols.engine.solver import LocalSolver, Optimiser
from agentnet.protocols.errors import InputError, suggest
from agentnet.system import plugins
from agentnet.system.platforms import GET_OR_TOOLS

if TYPE_CHECKING:
    from agentnet.protocols.prices.linear import LinearSolver

ENTRY_POINT_GROUP = "agentnet.solvers"


def find(name: str) -> type[LocalSolver]:
    """The solver's class. It is imported only now, as most agents need just one."""
    if name == "builtin":
        from agentnet.protocols.engine.builtin import BuiltinSolver

        return BuiltinSolver
    if name == "cpsat":
        if find_spec("ortools") is None:
            raise InputError(f"the local solver 'cpsat' needs OR-Tools; use 'builtin', or {GET_OR_TOOLS}")
        from agentnet.solvers.cpsat import CpSatSolver

        return CpSatSolver
    registered = plugins.names(ENTRY_POINT_GROUP)
    if name not in registered:
        known = ["builtin", "cpsat", *registered]
        raise InputError(
            f"no local solver is named {name!r} (known: {', '.join(known)}){suggest(name, known)}"
        )
    solver = plugins.load(ENTRY_POINT_GROUP, name, "local solver")
    if not (isinstance(solver, type) and issubclass(solver, LocalSolver)):
        raise InputError(f"the local solver {name!r} is not a subclass of agentnet.LocalSolver")
    return solver


def find_optimiser() -> type[Optimiser] | None:
    """CP-SAT's class, or None without OR-Tools, which is loaded only when a question is asked."""
    if find_spec("ortools") is None:
        return None
    from agentnet.solvers.cpsat import CpSatOptimiser

    return CpSatOptimiser


def find_linear_solver() -> "LinearSolver | None":
    """HiGHS, or None where it is not installed. It is loaded only when a model is solved."""
    if find_spec("highspy") is None:
        return None
    from agentnet.solvers.highs import HIGHS

    return HIGHS
