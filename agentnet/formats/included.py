"""A party's own model inside a problem: adding it, and naming its variables by pattern."""

import os
import re
from fnmatch import translate

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.limits import MAX_VARIABLES, within
from agentnet.protocols.model.problem import ModelFile, Problem
from agentnet.protocols.model.validate import nearest, shown
from agentnet.protocols.model.vocabulary import Vocabulary


def include(problem: Problem, source: object, party: str) -> Problem:
    """Add the model in a file or an object to the problem, and return it. Its reader has checked its rows."""
    from agentnet.formats.models import read_model

    model = read_model(source, party)
    for taken in filter(problem.variables.__contains__, model.variables):
        raise InputError(f"variable {taken!r} is declared twice: the model has it too")
    within(len(problem.variables) + len(model.variables), MAX_VARIABLES, "variables")
    first = problem.next_label("").number
    numbers: dict[int, int] = {}
    labels = {id(entry[3]): as_label(entry[3]) for entry in (*model.constraints, *model.costs)}
    for label in labels.values():
        label.number = numbers.setdefault(label.number, first + len(numbers))
    if model.costs:
        maximise = model.objective.maximise and (problem.objective.maximise or not problem.costs)
        problem.objective = problem.objective._replace(maximise=maximise)
    problem.use_decimals(model.objective.decimals)
    model.use_decimals(problem.objective.decimals)
    problem.variables.update(model.variables)
    problem.constraints += model.constraints
    problem.costs += model.costs
    if isinstance(source, str | os.PathLike):
        entries, gains = range(first, first + len(numbers)), model.objective.maximise
        problem.models[party] = ModelFile(os.path.abspath(source), frozenset(model.variables), entries, gains)
    return model


def without_model(problem: Problem, party: str) -> Problem:
    """A copy that lacks what came from the party's model."""
    model = problem.models[party]
    return problem.derive(
        variables={name: v for name, v in problem.variables.items() if name not in model.variables},
        constraints=[c for c in problem.constraints if as_label(c.label).number not in model.entries],
        costs=[cost for cost in problem.costs if as_label(cost.label).number not in model.entries],
    )


def can_keep_model(part: Problem, party: str) -> bool:
    """Whether the party has a model, beside which no other name would be taken for a short one."""
    if party not in part.models:
        return False
    rest, vocabulary = without_model(part, party), Vocabulary(part.variables, party=party)
    try:
        return all(
            vocabulary.full_name(x) == x for entry in (*rest.constraints, *rest.costs) for x in entry[0]
        )
    except InputError:
        return False


def only_gains(problem: Problem) -> bool:
    """Whether the problem has costs, and all come from models that maximise."""
    gains = [model.entries for model in problem.models.values() if model.maximises]
    numbers = (as_label(cost.label).number for cost in problem.costs)
    return bool(problem.costs) and all(any(number in entries for entries in gains) for number in numbers)


def shared_names(problem: Problem, party: str, pattern: str) -> list[str]:
    """The party's variables that a name or a pattern stands for, with or without `PARTY.` before it.

    `*` is any text and `?` any one character. Brackets are themselves, as they are in names.
    """
    variables, prefix = problem.variables, f"{party}."
    for name in (pattern, prefix + pattern):
        if name in variables and variables[name].owner == party:
            return [name]
    if pattern in variables:
        raise InputError(f"{party} cannot share {pattern}, which it does not own")
    own = [name for name, variable in variables.items() if variable.owner == party]
    matches = re.compile(translate(pattern.replace("[", "[[]"))).match
    if found := [name for name in own if matches(name) or matches(name.removeprefix(prefix))]:
        return found
    known = [name if pattern.startswith(prefix) else name.removeprefix(prefix) for name in own]
    if not {"*", "?"} & set(pattern):
        raise InputError(f"unknown variable {shown(pattern)}{nearest(pattern, known)}")
    families = dict.fromkeys(re.sub(r"[0-9]+", "*", name) for name in known)
    hint = nearest(pattern, families) or f"; its names are like {shown(list(families)[:5])}" * bool(own)
    raise InputError(f"the pattern {shown(pattern)} matches none of {party}'s variables{hint}")
