"""The runs of a job on private parts that come before and after its search."""

from agentnet.protocols import introduction, start
from agentnet.protocols.agreed import baseline, settlement

STAGES = (introduction.NAME, baseline.NAME, start.NAME, settlement.NAME)
