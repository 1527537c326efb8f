"""For the API page: signatures and docstrings that are made on import, which the source does not show."""

import inspect
import re
from typing import Any

import griffe

import agentnet

_FUNCTIONS = ("solve", "solve_async", "filter_domains", "filter_domains_async")


class Declared(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for name in _FUNCTIONS:
            pkg["api"].set_member(name, griffe.Function(name, returns="Result", lineno=1))
        for name in (*_FUNCTIONS, "Agent", "Registry"):
            live, read = getattr(agentnet, name), pkg[name].final_target
            read.docstring = griffe.Docstring(live.__doc__, parent=read, parser="google")
            parameters = map(_parameter, inspect.signature(live).parameters.values())
            (read["__init__"] if read.is_class else read).parameters = griffe.Parameters(*parameters)


def _parameter(live: inspect.Parameter) -> griffe.Parameter:
    return griffe.Parameter(
        live.name,
        annotation=re.sub(r"(\w+\.)+", "", inspect.formatannotation(live.annotation.__origin__)),
        kind=griffe.ParameterKind[live.kind.name.lower()],
        default=None if live.default is live.empty else repr(live.default),
    )
