"""Distributed constraint satisfaction and optimisation on real hosts. These names are the public API."""

import builtins
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agentnet.agreement.reading import load_agreement as load_agreement
    from agentnet.agreement.terms import Agreement as Agreement
    from agentnet.agreement.verifying import InvalidRecordError as InvalidRecordError
    from agentnet.agreement.verifying import verify as verify
    from agentnet.api import filter_domains as filter_domains
    from agentnet.api import filter_domains_async as filter_domains_async
    from agentnet.api import solve as solve
    from agentnet.api import solve_async as solve_async
    from agentnet.client.approval import approve as approve
    from agentnet.client.approval import approve_async as approve_async
    from agentnet.client.approval import reject as reject
    from agentnet.client.approval import reject_async as reject_async
    from agentnet.client.rehearsing import rehearse as rehearse
    from agentnet.cluster.agent.service import Agent as Agent
    from agentnet.cluster.registry.service import Registry as Registry
    from agentnet.data.calendars import read_calendar as read_calendar
    from agentnet.data.calendars.busy import Busy as Busy
    from agentnet.data.tables import Row as Row
    from agentnet.data.tables import read_table as read_table
    from agentnet.formats import save as save
    from agentnet.modelling.arrays import Array as Array
    from agentnet.modelling.arrays import array as array
    from agentnet.modelling.expressions import DecisionVariable as DecisionVariable
    from agentnet.modelling.expressions import Expression as Expression
    from agentnet.modelling.functions import all as all
    from agentnet.modelling.functions import any as any
    from agentnet.modelling.functions import count as count
    from agentnet.modelling.functions import if_else as if_else
    from agentnet.modelling.functions import max as max
    from agentnet.modelling.functions import min as min
    from agentnet.modelling.functions import sum as sum
    from agentnet.modelling.global_constraints import all_different as all_different
    from agentnet.modelling.global_constraints import all_equal as all_equal
    from agentnet.modelling.global_constraints import automaton as automaton
    from agentnet.modelling.global_constraints import cumulative as cumulative
    from agentnet.modelling.global_constraints import no_overlap as no_overlap
    from agentnet.modelling.global_constraints import table as table
    from agentnet.modelling.party import Party as Party
    from agentnet.modelling.planner import Planner as Planner
    from agentnet.modelling.problem import Problem as Problem
    from agentnet.modelling.problem import load as load
    from agentnet.modelling.problem import load_part as load_part
    from agentnet.protocols.engine.solver import LocalSolver as LocalSolver
    from agentnet.protocols.errors import InputError as InputError
    from agentnet.protocols.model.constraints import Constraint as Constraint
    from agentnet.protocols.model.constraints import Variable as Variable
    from agentnet.protocols.model.costs import Cost as Cost
    from agentnet.protocols.model.reals import Real as Real
    from agentnet.protocols.parts import Outline as Outline
    from agentnet.protocols.planned import Ask as Ask
    from agentnet.protocols.planned import Offer as Offer
    from agentnet.protocols.role import SCHEDULER as SCHEDULER
    from agentnet.protocols.role import Algorithm as Algorithm
    from agentnet.protocols.role import Goal as Goal
    from agentnet.protocols.role import Incumbent as Incumbent
    from agentnet.protocols.role import Outbox as Outbox
    from agentnet.protocols.role import Parameters as Parameters
    from agentnet.protocols.role import Plan as Plan
    from agentnet.protocols.role import Role as Role
    from agentnet.protocols.role import Seat as Seat
    from agentnet.result import Result as Result
    from agentnet.sim import Simulation as Simulation
    from agentnet.web.export import export as export

    __version__: str

# Imported on first use, so that each command and each agent loads only what it needs.
_HOMES = {
    "agentnet.agreement.reading": ("load_agreement",),
    "agentnet.agreement.terms": ("Agreement",),
    "agentnet.agreement.verifying": ("verify", "InvalidRecordError"),
    "agentnet.client.approval": ("approve", "approve_async", "reject", "reject_async"),
    "agentnet.client.rehearsing": ("rehearse",),
    "agentnet.api": ("solve", "solve_async", "filter_domains", "filter_domains_async"),
    "agentnet.cluster.agent.service": ("Agent",),
    "agentnet.cluster.registry.service": ("Registry",),
    "agentnet.data.calendars": ("read_calendar",),
    "agentnet.data.calendars.busy": ("Busy",),
    "agentnet.data.tables": ("read_table", "Row"),
    "agentnet.formats": ("save",),
    "agentnet.modelling.planner": ("Planner",),
    "agentnet.protocols.planned": ("Ask", "Offer"),
    "agentnet.result": ("Result",),
    "agentnet.sim": ("Simulation",),
    "agentnet.web.export": ("export",),
    "agentnet.modelling.problem": ("Problem", "load", "load_part"),
    "agentnet.modelling.party": ("Party",),
    "agentnet.modelling.expressions": ("Expression", "DecisionVariable"),
    "agentnet.modelling.arrays": ("Array", "array"),
    "agentnet.modelling.functions": ("count", "if_else", "sum", "min", "max", "any", "all"),
    "agentnet.modelling.global_constraints": (
        "all_different",
        "all_equal",
        "no_overlap",
        "cumulative",
        "table",
        "automaton",
    ),
    "agentnet.protocols.model.constraints": ("Variable", "Constraint"),
    "agentnet.protocols.model.costs": ("Cost",),
    "agentnet.protocols.model.reals": ("Real",),
    "agentnet.protocols.engine.solver": ("LocalSolver",),
    "agentnet.protocols.errors": ("InputError",),
    "agentnet.protocols.parts": ("Outline",),
    "agentnet.protocols.role": (
        "Algorithm",
        "Role",
        "Outbox",
        "Seat",
        "Plan",
        "Parameters",
        "SCHEDULER",
        "Goal",
        "Incumbent",
    ),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}

if not TYPE_CHECKING:  # a type checker reads the imports above, and then reports a misspelt name
    # `from agentnet import *` leaves Python's own sum, min, max, any and all in place.
    __all__ = [name for name in _HOME_OF if not hasattr(builtins, name)]

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("agentnet-dcsp")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'agentnet' has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOME_OF[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*_HOME_OF, "__version__"]
