"""`agentnet.rehearse`."""

from typing import Any

from agentnet import formats
from agentnet.agreement.reading import load_agreement
from agentnet.agreement.rehearsal import rehearsal
from agentnet.agreement.terms import AgreementLike
from agentnet.cluster.agent.planning import Planning
from agentnet.cluster.agent.policy import checked_algorithms
from agentnet.formats.source import PathLike
from agentnet.modelling.planner import Planner
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem


def rehearse(
    part: Problem | PathLike, agreement: AgreementLike, *, planner: Planner | None = None
) -> dict[str, Any]:
    """Try an agreement alone, as `check --part --agreement` does. Raises InputError if the part does not fit.

    With a baseline, the keys include `baseline_cost`, `baseline_proved` and `baseline_costs`.
    """
    own = part if isinstance(part, Problem) else formats.load_part(part)
    if len(own.agents) != 1:
        raise InputError("a part is what one party brings: pass `problem.part(NAME)`")
    held = load_agreement(agreement)
    checked_algorithms(held.algorithms)
    return rehearsal(own, held, None if planner is None else Planning(planner).ask)
