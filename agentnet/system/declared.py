"""An option is declared once, as an annotated keyword. Its flag and its documentation are made from that."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

_Documented = TypeVar("_Documented", bound=Callable[..., Any])


class About(NamedTuple):
    """What a keyword means and, if it has a `heading` to stand under in `--help`, how its flag is written."""

    meaning: str
    heading: str | None = None
    metavar: str | None = None
    flag: str | None = None  # if it is not the keyword's name
    in_python: str = ""  # what else a program may pass


def declared(function: Callable[..., Any]) -> Iterator[tuple[inspect.Parameter, About]]:
    """Each keyword that is annotated with `About`, with its plain type."""
    for parameter in inspect.signature(function).parameters.values():
        for about in getattr(parameter.annotation, "__metadata__", ()):
            yield parameter.replace(annotation=parameter.annotation.__origin__), about


def documented(function: _Documented) -> _Documented:
    """Add the declared keywords to the docstring."""
    lines = [f"    {p.name}: {about.meaning} {about.in_python}".rstrip() for p, about in declared(function)]
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Args:", *lines])
    return function
