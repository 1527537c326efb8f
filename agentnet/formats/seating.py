"""Files in which each variable stands for an agent, though none is named."""

from agentnet.protocols.model.problem import Problem, Variable


class LoneVariable(Variable):
    """It has no owner, so `auto` may treat the problem as a whole. A named algorithm seats it alone."""

    __slots__ = ()


def seat_alone(problem: Problem) -> None:
    """Give each variable a seat of its own, unless the problem names agents."""
    if not problem.agents:
        problem.variables.update({name: LoneVariable(*each) for name, each in problem.variables.items()})


def lone_seats(problem: Problem) -> int:
    """How many seats the variables ask for, or 0 if any number will do."""
    is_lone = all(isinstance(variable, LoneVariable) for variable in problem.variables.values())
    return len(problem.variables) if is_lone and not problem.agents else 0
