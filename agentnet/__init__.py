"""Distributed constraint satisfaction on real hosts. These names are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agentnet.api import filter_domains as filter_domains
    from agentnet.api import filter_domains_async as filter_domains_async
    from agentnet.api import solve as solve
    from agentnet.api import solve_async as solve_async
    from agentnet.formats import load as load
    from agentnet.formats import save as save
    from agentnet.result import Result as Result
    from agentnet.sim import Simulation as Simulation
    from protocols.csp.model import Constraint as Constraint
    from protocols.csp.model import Problem as Problem
    from protocols.csp.model import Variable as Variable
    from protocols.csp.solver import LocalSolver as LocalSolver
    from protocols.errors import InputError as InputError
    from protocols.parts import Outline as Outline
    from protocols.role import SCHEDULER as SCHEDULER
    from protocols.role import Algorithm as Algorithm
    from protocols.role import Outbox as Outbox
    from protocols.role import Parameters as Parameters
    from protocols.role import Plan as Plan
    from protocols.role import Role as Role
    from protocols.role import Seat as Seat

# Imported on first use, so that each command and each agent loads only what it needs.
_HOMES = {
    "agentnet.api": ("solve", "solve_async", "filter_domains", "filter_domains_async"),
    "agentnet.formats": ("load", "save"),
    "agentnet.result": ("Result",),
    "agentnet.sim": ("Simulation",),
    "protocols.csp.model": ("Problem", "Variable", "Constraint"),
    "protocols.csp.solver": ("LocalSolver",),
    "protocols.errors": ("InputError",),
    "protocols.parts": ("Outline",),
    "protocols.role": ("Algorithm", "Role", "Outbox", "Seat", "Plan", "Parameters", "SCHEDULER"),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'agentnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
