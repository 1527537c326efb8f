"""Price rounds: Lagrangian decomposition, which proves shortages that add up across parties, and bounds
costs.

Each party has its own copy of the shared variables that it names. The two ends of a *link*, a variable's
owner and one other party, put opposite prices on their copies, and every party minimises what it pays over
its own part. The prices come from consensus ADMM over the solutions found so far.

Invariant: in a common solution the copies agree and the payments cancel, whatever the prices. So if the
proved minima add up to more than zero there is no common solution; and with the parties' costs added, their
sum is a lower bound on the total cost.
"""

from agentnet.protocols.prices.consensus.agent import PriceAgent
from agentnet.protocols.prices.consensus.messages import MESSAGES, Begin, Bounded, End, Refuted, Stalled

__all__ = ["MESSAGES", "Begin", "Bounded", "End", "PriceAgent", "Refuted", "Stalled"]
