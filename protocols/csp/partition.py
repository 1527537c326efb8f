"""Owners for the variables that have none."""

from protocols.csp.model import Problem


def seat_names(count: int) -> list[str]:
    return [f"agent{number}" for number in range(1, count + 1)]


def with_owners(problem: Problem, seats: int) -> Problem:
    """A copy in which every variable has an owner: one of the problem's agents or, if none, of `seats`."""
    agents = problem.agents or seat_names(seats)
    count = len(problem.variables)
    variables = {
        name: variable._replace(owner=variable.owner or agents[index * len(agents) // count])
        for index, (name, variable) in enumerate(problem.variables.items())
    }
    return Problem(variables, problem.constraints, list(agents))
