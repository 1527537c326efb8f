"""What programs may rely on: exported names, signatures, commands, flags, algorithms and result keys.

To record a release, run this in its checkout: python -m tests.support.interface > interface.json
"""

import inspect
import json
import subprocess
import sys
import typing
from importlib import import_module

import typer

import agentnet
from agentnet.cli import COMMANDS


def arguments(function):
    """In words, as in `problem algorithm= * seed=`. An argument that ends in `=` is optional."""
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        kind, annotation = parameter.kind, parameter.annotation
        if kind in (kind.KEYWORD_ONLY, kind.VAR_KEYWORD) and not any(word[0] == "*" for word in words):
            words.append("*")
        if kind == kind.VAR_KEYWORD and typing.get_origin(annotation) is typing.Unpack:
            words += [f"{key}=" for key in typing.get_args(annotation)[0].__annotations__]
        elif kind in (kind.VAR_POSITIONAL, kind.VAR_KEYWORD):
            words.append("*args" if kind == kind.VAR_POSITIONAL else "**keywords")
        else:
            words.append(name + "=" * (parameter.default is not parameter.empty))
    return " ".join(words)


def names():
    """Each exported name and public member, with its arguments, or None if it is not called."""
    found = {}
    for name in set(dir(agentnet)) - {"__version__"}:
        value = getattr(agentnet, name)
        found[name] = arguments(value) if inspect.isfunction(value) else None
        for base in reversed(value.__mro__) if inspect.isclass(value) else ():
            if base.__module__.startswith(("agentnet", "protocols")):
                for key in {*vars(base), *vars(base).get("__annotations__", ())}:
                    member = getattr(base, key, None)
                    if key in ("__init__", "__new__") and inspect.isfunction(member):
                        found[name] = arguments(member).partition(" ")[2]
                    elif not key.startswith("_"):
                        is_called = inspect.isfunction(member) or inspect.ismethod(member)
                        found[f"{name}.{key}"] = arguments(member) if is_called else None
    return found


def commands():
    """Each command with its flags."""
    app = typer.Typer(add_completion=False)
    for name in COMMANDS:
        command = import_module(f"agentnet.cli.{name}").command
        app.add_typer(command, name=name) if isinstance(command, typer.Typer) else app.command(name)(command)
    return dict(_flags(typer.main.get_command(app)))


def _flags(group):
    for name, command in group.commands.items():
        words = (word for each in command.params for word in (*each.opts, *each.secondary_opts))
        yield name, " ".join(word for word in words if word.startswith("-"))
        if hasattr(command, "commands"):
            yield from ((f"{name} {inner}", flags) for inner, flags in _flags(command))


def algorithms():
    """Each algorithm with its parameters."""
    listing = subprocess.check_output([sys.executable, "-m", "agentnet", "algorithms", "--json"])
    return {entry["name"]: " ".join(entry["parameters"]) for entry in json.loads(listing)}


def results():
    """The keys of a result that has a solution."""
    problem = agentnet.Problem()
    problem.add_variable("x", [1])
    result = agentnet.solve(problem, "abt", simulate=True).to_dict()
    return {"keys": " ".join(result), "stats": " ".join(result["stats"])}


if __name__ == "__main__":
    parts = {part.__name__: part() for part in (names, commands, algorithms, results)}
    print(json.dumps(parts, indent=1, sort_keys=True))
