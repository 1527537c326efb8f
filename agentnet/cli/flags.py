"""Flags, made from the keywords that the Python interface declares."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from inspect import Parameter, signature
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin

from typer import Option

from agentnet.cli.options import key_values
from agentnet.options import HEADINGS
from agentnet.protocols.errors import InputError
from agentnet.system.declared import About, declared

_Command = TypeVar("_Command", bound=Callable[..., None])


class _Form(NamedTuple):
    """How a value is typed on the command line, where that differs from Python."""

    kind: Any
    read: Callable[[Any, str], Any] = lambda value, flag: value  # of the value and the flag's name
    hint: str = ""


def with_flags(
    source: Callable[..., Any], *, from_environment: Collection[str] | None = None
) -> Callable[[_Command], Any]:
    """Give a command a flag for each keyword that `source` declares. It gets them as `**keywords`.

    Those in `from_environment`, by default all, also have a variable such as AGENTNET_MAX_SECONDS.
    """
    flags = [(p, about, _form(p, about)) for p, about in declared(source) if about.heading is not None]
    flags.sort(key=lambda flag: HEADINGS.index(flag[1].heading) if flag[1].heading in HEADINGS else 0)

    def decorate(command: _Command) -> Any:
        def run(**given: Any) -> None:
            for parameter, about, form in flags:
                given[parameter.name] = form.read(given[parameter.name], _flag(parameter, about))
            command(**given)

        own = [p for p in signature(command).parameters.values() if p.kind != Parameter.VAR_KEYWORD]
        made = [
            _parameter(*flag, from_environment is None or flag[0].name in from_environment) for flag in flags
        ]
        parameters = [p.replace(kind=Parameter.KEYWORD_ONLY) for p in (*made, *own)]
        run.__doc__, run.__annotations__ = command.__doc__, {p.name: p.annotation for p in parameters}
        vars(run)["__signature__"] = signature(command).replace(parameters=parameters)
        return run

    return decorate


def _flag(parameter: Parameter, about: About) -> str:
    return f"--{about.flag or parameter.name.replace('_', '-')}"


def _parameter(parameter: Parameter, about: About, form: _Form, has_variable: bool) -> Parameter:
    option = Option(
        _flag(parameter, about),
        metavar=about.metavar,
        help=about.meaning + form.hint,
        envvar=f"AGENTNET_{parameter.name.upper()}" if has_variable else None,
        rich_help_panel=about.heading or None,
    )
    default = None if parameter.default == () else parameter.default
    return parameter.replace(annotation=Annotated[form.kind, option], default=default)


def _form(parameter: Parameter, about: About) -> _Form:
    kind = parameter.annotation
    kinds = {
        get_origin(k) or k for k in (get_args(kind) if get_origin(kind) in (Union, UnionType) else [kind])
    }
    if about.metavar == "N|all":
        return _Form(str | None, _number_or_word)
    if about.metavar == "KEY=VALUE":
        return _Form(list[str] | None, lambda words, flag: key_values(words), " Repeatable.")
    if about.metavar and about.metavar.endswith(",..."):
        return _Form(list[str] | None, _names)
    if os.PathLike in kinds:
        return _Form(str | None if Mapping in kinds else Path | None)
    if Sequence in kinds:
        return _Form(list[str] | None, lambda words, flag: words or (), " Repeatable.")
    return _Form(bool if bool in kinds else kind)


def _number_or_word(text: str | None, flag: str) -> int | str | None:
    return int(text) if text and text.isdecimal() and len(text) < 19 else text


def _names(lists: list[str] | None, flag: str) -> list[str] | None:
    names = [name.strip() for text in lists or () for name in text.split(",") if name.strip()]
    if lists and not names:  # an empty shell variable must not switch a guard off
        raise InputError(f"{flag} needs at least one name")
    return names or None
