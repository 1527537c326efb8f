"""The generators by name, with settings given as text. A generator's signature is its only description."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from agentnet.generators import homes, organisations, standard
from agentnet.protocols.errors import InputError, suggest
from agentnet.protocols.model.problem import Problem

CLASSES: dict[str, Callable[..., Problem]] = {
    "random": standard.random_binary,
    "random-dealt": standard.random_dealt,
    "coloring": standard.coloring,
    "queens": standard.queens,
    "reverse-queens": standard.reverse_queens,
    "ncs": standard.ncs,
    "meetings": standard.meetings,
    "components": standard.components,
    "calendars": organisations.calendars,
    "shifts": organisations.shifts,
    "supply": organisations.supply,
    "timetable": organisations.timetable,
    "homes": homes.homes,
}


def generate(name: str, settings: Mapping[str, str], seed: int) -> Problem:
    values = checked_settings(name, settings)
    return CLASSES[name](**values, seed=seed)


def checked_settings(name: str, settings: Mapping[str, str]) -> dict[str, Any]:
    """Every setting of the class, as given or by default."""
    if name not in CLASSES:
        raise InputError(
            f"unknown class {name!r}" + (suggest(name, CLASSES) or f"; use {', '.join(CLASSES)}")
        )
    known = _parameters(name)
    values = {key: parameter.default for key, parameter in known.items()}
    for key, text in settings.items():
        if key not in known:
            raise InputError(f"{name} has no setting {key!r}; it has {', '.join(known)}")
        try:
            values[key] = TypeAdapter(known[key].annotation).validate_python(text)
        except ValidationError as error:
            raise InputError(f"{key}={text}: {error.errors()[0]['msg']}") from None
    return values


def describe_classes() -> str:
    """Each class with its settings and their defaults, for `--help`, where \\b keeps the lines apart."""
    sections = []
    for name, generator in CLASSES.items():
        settings = [
            f"  {f'{key}={p.default}'.lower():<15}{get_args(p.annotation)[-1]}"
            for key, p in _parameters(name).items()
        ]
        sections += [f"{name}: {generator.__doc__}", "\n".join(["\b", *settings])]
    return "\n\n".join(sections)


def _parameters(name: str) -> dict[str, inspect.Parameter]:
    return {key: p for key, p in inspect.signature(CLASSES[name]).parameters.items() if key != "seed"}
