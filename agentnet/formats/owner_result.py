"""An owner's result, read for its own part."""

from typing import Any

from agentnet.formats.solution import values_in
from agentnet.formats.source import PathLike, Source
from agentnet.formats.yamltree import Fields, as_fields, read_yaml
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Constraint, Problem, Variable
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.relations import Table
from agentnet.protocols.model.validate import check_entry, checked_number, shown


def load_owner_result(path: PathLike, part: Problem) -> tuple[Problem, list[dict[str, Value]]]:
    """The part, with the other parties' variables added, and the values of all in each solution."""
    source = Source(path)
    with source.blamed():
        result = as_fields(read_yaml(source.text), "an owner's result")
        if (owner := result.get("owner", part.agents[0])) != part.agents[0]:
            raise InputError(
                f"this is the result of {shown(owner)}, and the part is that of {part.agents[0]}"
            )
        if not isinstance(result.get("assignment"), Fields):
            raise InputError(
                f"expected an owner's result with a solution, not status {shown(result.get('status'))}"
            )
        pairs = [(result["assignment"], result.get("shared"))]
        if isinstance(listed := result.get("solutions"), list):
            shared = result.get("shared_solutions")
            shared = (
                shared if isinstance(shared, list) and len(shared) == len(listed) else [None] * len(listed)
            )
            pairs += [pair for pair in zip(listed, shared, strict=True) if pair != pairs[0]]
        named = (name for scope, *_ in (*part.constraints, *part.costs) for name in scope)
        foreign = [name for name in dict.fromkeys(named) if name not in part.variables]
        solutions = [
            _others(shared, foreign) | values_in(as_fields(own, "a solution"), part) for own, shared in pairs
        ]
        return _completed(part, {name: [each[name] for each in solutions] for name in foreign}), solutions


def _others(shared: Any, names: list[str]) -> dict[str, Value]:
    given = {} if shared is None else as_fields(shared, "`shared`")
    if missing := [name for name in names if name not in given]:
        hint = "; is it a client's result, or one from before version 0.3.0?" if shared is None else ""
        raise InputError(f"the part names {missing[0]}, for which `shared` has no value{hint}")
    return {name: checked_number(given[name]) for name in names}


def _completed(part: Problem, taken: dict[str, list[Value]]) -> Problem:
    """A part does not know its neighbours' domains, so they are what the result says."""
    whole = part.derive()
    for name, values in taken.items():
        is_real = all(isinstance(value, int | float) for value in values) and float in map(type, values)
        whole.variables[name] = Variable(
            name, Real(None, None) if is_real else tuple(dict.fromkeys(values)), None
        )
    entries: list[Constraint | Cost] = [*part.constraints, *part.costs]
    for entry in entries:
        if not isinstance(entry[1], Table | CostTable):  # whose rows may hold values that were not taken
            check_entry(entry, whole.variables)
    return whole
