"""AAS, MHDC and DMAC, after Silaghi and Faltings, "Asynchronous aggregation and consistency in distributed
constraint satisfaction".

Agents own constraints and, in order of priority, narrow the ranges of the variables they share. `agent` has
the search, `consistency` the labels, `acceptance` the detection of a solution, `local` an agent's own
reasoning and `synchronous` the paper's baseline, MDC.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from pydantic import Field

from agentnet.protocols.aas import synchronous
from agentnet.protocols.aas.agent import AasAgent
from agentnet.protocols.aas.consistency import ConsistentAgent
from agentnet.protocols.aas.labels import LastLabels, MergedLabels
from agentnet.protocols.aas.messages import MESSAGES
from agentnet.protocols.aas.nogoods import AllNogoods, MergedNogood, ValidNogoods
from agentnet.protocols.aas.system import Brief, plan
from agentnet.protocols.role import Algorithm, Parameters, Seat


class Ordered(Parameters):
    order: Literal["auto", "given"] = Field(
        "auto", description="the agents' priorities: by links, or as given"
    )


class Aggregating(Ordered):
    aggregate: bool = Field(True, description="propose and refute ranges; if false, single values")


class Merging(Ordered):
    boxes: int = Field(8, ge=0, description="the refuted boxes that an agent keeps beside its position")


class AggregatingAndMerging(Aggregating, Merging):
    pass


class Hierarchical(Merging):
    variant: Literal["A1", "A2"] = Field(
        "A1", description="A1 carries news to every lower level; A2 revises only the levels that have news"
    )


def _algorithm(summary: str, parameters: type[Parameters], agent: Callable[[Seat], AasAgent]) -> Algorithm:
    return Algorithm(
        summary,
        MESSAGES,
        lambda seat: {seat.index: agent(seat)},
        plan,
        Brief,
        parameters,
        counters=("outdated_nogoods", "max_nogoods"),
    )


def _aas(kept: str, policy: type[ValidNogoods]) -> Algorithm:
    summary = f"Asynchronous aggregation search: agents propose ranges and keep {kept}"
    parameters = AggregatingAndMerging if policy is MergedNogood else Aggregating
    return _algorithm(summary, parameters, lambda seat: AasAgent(seat, policy, seat.parameters.aggregate))


ALGORITHMS = {
    "aas0": _aas("one merged nogood", MergedNogood),
    "aas1": _aas("the valid nogoods", ValidNogoods),
    "aas2": _aas("all nogoods", AllNogoods),
    "mhdc": _algorithm(
        "aas0 with bound consistency at every level of the search",
        Hierarchical,
        lambda seat: ConsistentAgent(seat, MergedLabels, inherit=seat.parameters.variant == "A1"),
    ),
    "dmac": _algorithm(
        "mhdc that keeps the last label from every agent at every level",
        Merging,
        lambda seat: ConsistentAgent(seat, LastLabels, inherit=True),
    ),
    "mdc": replace(
        _algorithm(
            "dmac in turns: an agent proposes only once all propagation has ended",
            Merging,
            synchronous.SynchronousAgent,
        ),
        messages=synchronous.MESSAGES,
        plan=synchronous.plan,
    ),
}
