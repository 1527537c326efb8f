"""The private search: dynamic backtracking (Ginsberg) among parties that each propagate their own rules.

Parties tell each other how the domains of shared variables narrow, and label each narrowing with the
decisions that it depends on (`party`, `agent_view`). A coordinator orders decisions and retracts them, and
knows them only by number (`coordinator`, `backtracking`). Costs are lowered by large neighbourhood search
(`lns`), and by the methods that run beside it (`moves`, and the package `prices`).

Invariant: a fact holds in every solution that agrees with the decisions in its label and beats the best one
known. So a conflict with an empty label proves `unsat` or `optimal`. A party hears only of the variables that
its own part names.
"""

from dataclasses import replace

from pydantic import Field

from agentnet.protocols.prices import consensus
from agentnet.protocols.prices.mixed import messages as mixed_messages
from agentnet.protocols.prices.offers import messages as offer_messages
from agentnet.protocols.prices.offers.agent import OfferAgent
from agentnet.protocols.private.coordinator import Coordinator
from agentnet.protocols.private.explainer import messages as explainer_messages
from agentnet.protocols.private.explainer.agent import Explainer
from agentnet.protocols.private.messages import (
    Narrow,
    Recall,
    SlowPropagation,
    Status,
    Step,
    coordinator_of,
    mover_of,
)
from agentnet.protocols.private.moves import messages as move_messages
from agentnet.protocols.private.moves.agent import MoveAgent
from agentnet.protocols.private.moves.control import has_moves
from agentnet.protocols.private.party import Party
from agentnet.protocols.role import Algorithm, Parameters, Role, RoleId, Seat


class PrivateParameters(Parameters):
    """The settings of `private-search`."""

    solver: str = Field(
        "auto",
        pattern=r"^[^,]+(,[^,]+)*$",
        description="builtin never uses CP-SAT; another local solver chooses each party's private values",
    )


def _roles(seat: Seat) -> dict[RoleId, Role]:
    names = seat.parameters.solver.split(",")
    name = names[seat.index % len(names)].strip()
    if name == "builtin":
        seat = replace(seat, find_optimiser=lambda: None, find_linear_solver=lambda: None)
    if seat.goal.reals:
        from agentnet.protocols.prices.mixed.party import MixedParty

        return {seat.index: MixedParty(seat)}
    party = Party(seat, seat.find_solver("builtin" if name == "auto" else name))
    prices = consensus.PriceAgent(seat, lambda: party.view.part)
    roles = {
        seat.index: party,
        seat.count + seat.index: prices,
        3 * seat.count + seat.index: OfferAgent(seat, party.state),
    }
    if has_moves(seat.goal):
        roles[mover_of(seat, seat.index)] = MoveAgent(seat, party.state)
    if seat.goal.explain:
        roles[explainer_messages.explainer_of(seat, seat.index)] = Explainer(seat, party, prices)
    return roles | ({coordinator_of(seat): Coordinator(seat)} if seat.index == 0 else {})


ALGORITHMS = {
    "private-search": Algorithm(
        summary="Propagation between parties with dynamic backtracking; each hears only of what it names",
        messages={
            "step": Step,
            "narrow": Narrow,
            "status": Status,
            "recall": Recall,
            "slow_propagation": SlowPropagation,
            **consensus.MESSAGES,
            **offer_messages.MESSAGES,
            **mixed_messages.MESSAGES,
            **move_messages.MESSAGES,
            **explainer_messages.MESSAGES,
        },
        roles=_roles,
        parameters=PrivateParameters,
        counters=("conflicts", "restarts", "uncounted_checks"),
        features=frozenset({"costs", "fair", "explain", "solutions", "previous", "reals"}),
    )
}
