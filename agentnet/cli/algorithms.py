"""`agentnet algorithms`."""

import json
import shutil
import textwrap
import warnings
from typing import Any

from agentnet.cli.options import Json
from agentnet.cluster import algorithms
from agentnet.protocols.errors import InputError
from agentnet.protocols.role import Goal

_AUTO = "The default: chooses a search by who owns what in the problem"


def command(as_json: Json = False) -> None:
    """List the algorithms that are installed, with their parameters."""
    entries: list[dict[str, Any]] = [
        {
            "name": "auto",
            "kind": "search",
            "summary": _AUTO,
            "private_parts": True,
            "features": sorted(Goal._fields),
            "complete": True,
            "parameters": {},
        }
    ]
    for name in algorithms.names():
        try:
            entries.append(_entry(name))
        except InputError as error:
            warnings.warn(str(error), stacklevel=1)
    if as_json:
        print(json.dumps(entries))
        return
    margin = max(len(entry["name"]) for entry in entries) + 4
    wrap = textwrap.TextWrapper(max(shutil.get_terminal_size().columns, 60), subsequent_indent=" " * margin)
    for kind, command_name in (("search", "solve"), ("filter", "filter")):
        print(f"agentnet {command_name} PROBLEM --algorithm NAME [--param KEY=VALUE]...")
        for entry in (entry for entry in entries if entry["kind"] == kind):
            keys = f" [{', '.join(entry['parameters'])}]" if entry["parameters"] else ""
            print(wrap.fill(f"  {entry['name']:<{margin - 2}}{entry['summary'].rstrip('.')}{keys}"))
        print()
    print("What each can do beyond finding one solution")
    for feature, purpose in algorithms.PURPOSES.items():
        able = ", ".join(entry["name"] for entry in entries if feature in entry["features"])
        print(wrap.fill(f"  {purpose:<{margin - 3}} {able}"))
    print()
    print("Parameters, with their defaults")
    users: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        for key, field in entry["parameters"].items():
            setting = f"{key}={json.dumps(field['default']).strip(chr(34))}"
            users.setdefault((setting, field["description"].rstrip(".")), []).append(entry["name"])
    for (setting, description), names in users.items():
        print(wrap.fill(f"  {setting:<{margin - 3}} {description} ({', '.join(names)})"))


def _entry(name: str) -> dict[str, Any]:
    algorithm = algorithms.find(name)
    fields = algorithm.parameters.model_json_schema()["properties"]
    return {
        "name": name,
        "kind": algorithm.kind,
        "summary": algorithm.summary,
        "private_parts": algorithm.deal is None,
        "features": sorted(algorithm.features),
        "complete": algorithm.complete,
        "parameters": {
            key: {"default": field.get("default"), "description": field.get("description", "")}
            for key, field in fields.items()
        },
    }
