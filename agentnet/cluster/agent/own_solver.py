"""A local solver of the user's may know rules that the part does not state, so no job may pass it over."""

from agentnet.cluster.algorithms import PURPOSES
from agentnet.protocols import catalog, start
from agentnet.protocols.role import Algorithm, RefusalError
from agentnet.wire.control import Prepare

_FOLLOW_THE_PART = {"", "auto", "builtin", "cpsat"}


class IgnoredSolverError(RefusalError):
    """The job would not ask the agent's own solver."""


def check_own_solver(chosen: str | None, order: Prepare, algorithm: Algorithm, private: bool) -> None:
    """Raises IgnoredSolverError. `chosen` is the agent's `--local-solver`."""
    task, is_builtin = order.task, order.search in catalog.MODULES
    asked = chosen or str(task.parameters.get("solver", "") if is_builtin else "")
    own = [name for name in map(str.strip, asked.split(",")) if name not in _FOLLOW_THE_PART]
    if not own:
        return
    flag = "--local-solver" if chosen else "--param solver="
    remedy = f"state its rules as constraints and leave out {flag}"
    takes_solver = "solver" in algorithm.parameters.model_fields and not algorithm.elastic
    if algorithm is start.START:
        cause = "a local solver cannot take --start"
    elif takes_solver and is_builtin and task.goal.features:
        cause = f"a local solver cannot {' or '.join(PURPOSES[feature] for feature in task.goal.features)}"
    elif private and not takes_solver:  # a whole problem's rules are all in the client's file
        cause, remedy = f"{task.algorithm} uses no local solver", f"use auto, or {remedy}"
    else:
        return
    raise IgnoredSolverError(f"its local solver {own[0]!r:.60} would be ignored, since {cause}; {remedy}")
