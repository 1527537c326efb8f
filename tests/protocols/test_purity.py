"""protocols/ stays pure: it may use only what is listed here, so whatever is new fails at first."""

import ast
from pathlib import Path

import pytest

PROTOCOLS = Path(__file__).parents[2] / "protocols"

PURE_MODULES = {
    *("__future__", "abc", "array", "ast", "bisect", "collections", "copy", "dataclasses", "difflib", "enum"),
    *(
        "fractions",
        "functools",
        "heapq",
        "hashlib",
        "hmac",
        "itertools",
        "math",
        "operator",
        "re",
        "struct",
        "typing",
    ),
    *("decimal", "json", "keyword", "numbers", "string", "zlib", "numpy", "pydantic"),
}
# Single names from modules that are not pure as a whole.
PURE_NAMES = {"agentnet.protocols", "random.Random"}
PURE_NAMES |= {"contextlib.closing", "contextlib.contextmanager", "contextlib.suppress"}
# The catalog imports each algorithm on first use.
EXEMPT = {"catalog.py": {"importlib.import_module"}}
# AES is a function of its key.
PURE_NAMES |= {"cryptography.hazmat"}
IMPURE_NUMPY = {"random", "load", "loadtxt", "genfromtxt", "fromfile", "memmap", "ctypeslib", "lib"}
IMPURE_NUMPY |= {"save", "savez", "savez_compressed", "savetxt"}
IMPURE_BUILTINS = {"open", "print", "input", "breakpoint", "exit", "quit", "eval", "exec", "compile"}
IMPURE_BUILTINS |= {"__import__"}


def is_pure(name):
    module, *rest = name.split(".")
    if module == "numpy":
        return not IMPURE_NUMPY.intersection(rest[:1])
    return module in PURE_MODULES or ".".join([module, *rest[:1]]) in PURE_NAMES


def imports(node, depth):
    """(local name, full name) for all that one statement imports, in a file `depth` packages deep."""
    if isinstance(node, ast.Import):
        return [(alias.asname or alias.name.split(".")[0], alias.name) for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        module = node.module if not node.level else "agentnet.protocols" if node.level <= depth else "outside"
        return [(alias.asname or alias.name, f"{module}.{alias.name}") for alias in node.names]
    return []


def full_name(node, aliases):
    if isinstance(node, ast.Attribute):
        base = full_name(node.value, aliases)
        return base and f"{base}.{node.attr}"
    return aliases.get(node.id) if isinstance(node, ast.Name) else None


def impurities(source, depth=1):
    nodes = list(ast.walk(ast.parse(source)))
    imported = [pair for node in nodes for pair in imports(node, depth)]
    aliases = dict(imported)
    # `import random` is harmless by itself: what counts is each use of it.
    found = {name for _, name in imported if name != "random" and not is_pure(name)}
    bases = {id(node.value) for node in nodes if isinstance(node, ast.Attribute)}
    for node in nodes:
        name = full_name(node, aliases)
        if name and id(node) not in bases and not is_pure(name):
            found.add(name)
        if isinstance(node, ast.Name) and node.id in IMPURE_BUILTINS:
            found.add(node.id)
        if isinstance(node, ast.Call) and full_name(node.func, aliases) == "random.Random":
            seed = (node.args or [keyword.value for keyword in node.keywords] or [ast.Constant(None)])[0]
            if isinstance(seed, ast.Constant) and seed.value is None:
                found.add("random.Random without a seed")
    return found


def test_protocols_are_pure():
    files = {path.relative_to(PROTOCOLS): path for path in PROTOCOLS.rglob("*.py")}
    assert Path("role.py") in files
    found = {
        str(name): impurities(path.read_text(), len(name.parts)) - EXEMPT.get(str(name), set())
        for name, path in files.items()
    }
    assert {name: uses for name, uses in found.items() if uses} == {}


@pytest.mark.parametrize(
    ("source", "culprit"),
    [
        ("import socket", "socket"),
        ("import asyncio as loop", "asyncio"),
        ("import os.path", "os.path"),
        ("from time import monotonic", "time.monotonic"),
        ("def late():\n    import threading", "threading"),
        ("from agentnet.wire import codec", "agentnet.wire.codec"),
        ("from .. import agentnet", "outside.agentnet"),
        ("import some_new_library", "some_new_library"),
        ("from importlib import import_module", "importlib.import_module"),
        ("import random\nrandom.shuffle([])", "random.shuffle"),
        ("import random\nrng = random", "random"),
        ("from random import choice", "random.choice"),
        ("from random import Random\nRandom()", "random.Random without a seed"),
        ("import random\nrandom.Random(None)", "random.Random without a seed"),
        ("import numpy as np\nnp.random.rand()", "numpy.random.rand"),
        ("from numpy import load", "numpy.load"),
        ("open('file')", "open"),
        ("print(1)", "print"),
        ("__import__('os')", "__import__"),
    ],
)
def test_a_planted_impurity_is_found(source, culprit):
    assert culprit in impurities(source)


def test_seeded_randomness_and_arithmetic_pass():
    source = "import random\nimport numpy as np\nfrom . import role\nrandom.Random(7).choice(np.arange(3))"
    assert impurities(source) == set()
