"""Algorithms by name: the built-in ones, and those that installed packages register."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from agentnet.protocols import catalog, secure
from agentnet.protocols.errors import InputError, suggest
from agentnet.protocols.role import Algorithm, Goal, Parameters
from agentnet.system import plugins

ENTRY_POINT_GROUP = "agentnet.algorithms"
PURPOSES = {
    "costs": "minimise costs",
    "fair": "take --fair",
    "explain": "take --explain",
    "solutions": "take --solutions",
    "previous": "take --from",
    "reals": "take real variables or a planner",
}
_NOT_WITH_REALS = ("fair", "solutions", "previous")


class MissingFeatureError(InputError):
    """An algorithm cannot do what a job asks."""


def names() -> list[str]:
    return list(dict.fromkeys([*catalog.MODULES, *plugins.names(ENTRY_POINT_GROUP)]))


def find(name: str) -> Algorithm:
    if name in catalog.MODULES:
        return catalog.builtin(name)
    if name == secure.NAME:  # a mode, which is asked for with its flag and is not listed
        from agentnet.protocols.secure.algorithm import SECURE

        return SECURE
    if name not in names():
        hint = suggest(name, ["auto", *names()]) or "; `agentnet algorithms` lists those that are"
        raise InputError(f"the algorithm {name!r} is not installed{hint}")
    algorithm = plugins.load(ENTRY_POINT_GROUP, name, "algorithm")
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"the entry point {name!r} is not an agentnet.Algorithm")
    return algorithm


def check_features(name: str, algorithm: Algorithm, goal: Goal) -> None:
    """Refuse an algorithm that cannot reach the goal, and name those that can."""
    missing = [PURPOSES[feature] for feature in goal.features if feature not in algorithm.features]
    if missing and name == secure.NAME:
        raise MissingFeatureError(f"--secure cannot {' or '.join(missing)}")
    if missing:
        able = []
        for other in names():
            with suppress(InputError):
                able += [other] if find(other).features.issuperset(goal.features) else []
        hint = f"these can: {', '.join(able)}" if able else "no installed algorithm can"
        raise MissingFeatureError(f"{name} cannot {' or '.join(missing)}; {hint}")
    clashes = [PURPOSES[feature] for feature in goal.features if feature in _NOT_WITH_REALS]
    if clashes and goal.reals and name in catalog.MODULES:
        raise MissingFeatureError(f"{name} cannot {clashes[0]} with real variables or a planner")


def settings(name: str, algorithm: Algorithm, given: Mapping[str, Any]) -> Parameters:
    """The algorithm's parameters, read from what a user gave."""
    known = algorithm.parameters.model_fields
    for key in sorted(given.keys() - known.keys()):
        hint = suggest(key, known) or f"; it has {', '.join(known) or 'none'}"
        raise InputError(f"{name} has no parameter {key!r}{hint}")
    try:
        return algorithm.parameters.model_validate(given)
    except ValidationError as error:
        field = error.errors()[0]["loc"][:1]
        messages = [mistake["msg"] for mistake in error.errors() if mistake["loc"][:1] == field]
        causes = ", or ".join(message[0].lower() + message[1:] for message in messages)
        which = f"{field[0]}={given.get(str(field[0]))}" if field else "these parameters"
        raise InputError(f"{name} cannot take {which}: {causes}") from None
