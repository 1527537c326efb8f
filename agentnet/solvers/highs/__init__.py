"""HiGHS as the solver of linear programmes."""

from agentnet.protocols.prices.linear import LinearSolver
from agentnet.solvers.highs.precise import PreciseProgram
from agentnet.solvers.highs.program import HighsProgram
from agentnet.solvers.highs.relaxation import relaxation_of

HIGHS = LinearSolver(relaxation_of, HighsProgram, PreciseProgram)
