"""Every solution of a small problem, by the meaning of its constraints alone."""

from collections import defaultdict


def assignments(problem):
    names = list(problem.variables)
    due = defaultdict(list)
    for constraint in problem.constraints:
        due[max(map(names.index, constraint.scope), default=-1)].append(constraint)

    def extend(values):
        if all(constraint.holds(values) for constraint in due[len(values) - 1]):
            if len(values) == len(names):
                yield values
                return
            name = names[len(values)]
            for value in problem.variables[name].domain:
                yield from extend(values | {name: value})

    return extend({})


def solutions(problem):
    """Without the helpers. A solution is listed twice if it leaves one of them open."""
    names = sorted(name for name in problem.variables if "._" not in name)
    return sorted(tuple(values[name] for name in names) for values in assignments(problem))


def optimum(problem):
    return problem.objective.reported(min(map(problem.cost, assignments(problem))))
