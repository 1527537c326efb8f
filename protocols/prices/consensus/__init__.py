"""Price rounds: proofs of shortages that add up across parties, and lower bounds on the total cost.

Each party has its own copy of the shared variables that it names. The two parties at the ends of a *link*,
a variable's owner and one other, put opposite prices on their copies, and every party minimises what it
pays over its own part. In a common solution the copies agree and the payments cancel. So if the proved
minima add up to more than zero there is no common solution; and with the parties' costs added, their sum
is a lower bound on the total cost. That holds for any prices. All else here only looks for good ones.
"""

from agentnet.protocols.prices.consensus.agent import PriceAgent
from agentnet.protocols.prices.consensus.messages import MESSAGES, Begin, Bounded, End, Refuted, Stalled

__all__ = ["MESSAGES", "Begin", "Bounded", "End", "PriceAgent", "Refuted", "Stalled"]
