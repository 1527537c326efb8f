"""Search on a whole problem, after Régin, Rezgui and Malapert, "Embarrassingly Parallel Search".

Every agent has the whole problem. One cuts it into many subproblems, and the scheduler deals those to the
agents as they fall idle, each with the best cost so far as a ceiling. Agents talk to the scheduler alone.

Invariant: every solution that is better than the best one known lies in an open subproblem, or does so after
a swap of interchangeable values. So once none is open, the best is optimal, and if there is no best there is
no solution.
"""

from agentnet.protocols.eps.messages import MESSAGES
from agentnet.protocols.eps.parameters import EpsParameters
from agentnet.protocols.eps.scheduler import Scheduler
from agentnet.protocols.eps.worker import Worker
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.role import Algorithm, Plan

ALGORITHMS = {
    "eps": Algorithm(
        summary="Cuts the whole problem into subproblems, and deals them to agents as they fall idle",
        messages=MESSAGES,
        roles=lambda seat: {seat.index: Worker(seat)},
        plan=lambda outline, parameters: Plan(Scheduler(tuple(outline.owners), parameters)),
        parameters=EpsParameters,
        counters=("subproblems",),
        counts_checks=False,
        # Owners say who bears a cost or wrote a constraint. They have no bearing on who solves what.
        deal=lambda problem, seats, parameters: with_owners(problem, 1),
        replicated=True,
        elastic=True,
        features=frozenset({"costs", "fair", "explain", "solutions", "previous"}),
    )
}
