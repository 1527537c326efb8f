"""Imports go down the layers and form no cycle. Those in functions and behind TYPE_CHECKING count too."""

import ast
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.util import find_spec, resolve_name

import pytest

from tests.support.corpus import ROOT

# From the bottom. A module may import its own layer and those below. The longest prefix gives its layer.
LAYERS = [
    ["protocols.errors", "protocols.wording", "protocols.model"],
    ["protocols.engine"],
    ["protocols"],
    ["formats", "result", "solvers", "system", "wire"],
    ["agreement"],
    ["data", "faults", "generators", "modelling"],
    ["cluster", "sim"],
    ["", "cluster.agent.service"],  # the API, an agent with its page, and every module that is not listed
    ["sweeps", "chaos"],
    ["cli", "__main__"],
]
# Each side of the cluster knows the other only by what arrives on the wire.
APART = [("cluster.registry", "cluster.agent"), ("cluster.agent", "cluster.registry")]


def imports_in(source, package, modules):
    """The modules that a source text imports, wherever it does so."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (name if (name := f"{base}.{alias.name}") in modules else base for alias in node.names)


@cache
def graph():
    """For each module, the modules of the project that it imports."""
    files = {}
    for folder, prefix in (("agentnet", ()), ("protocols", ("agentnet",))):
        for path in (ROOT / folder).rglob("*.py"):
            parts = (*prefix, *path.relative_to(ROOT).with_suffix("").parts)
            files[".".join(parts).removesuffix(".__init__")] = path.read_text(), ".".join(parts[:-1])
    return {name: set(imports_in(*file, files)) & files.keys() - {name} for name, file in files.items()}


def edges():
    return sorted((module, imported) for module, imports in graph().items() for imported in imports)


def inside(module, prefix):
    return not prefix or f"{module}.".startswith(f"agentnet.{prefix}.")


def layer(module):
    return max(
        (len(p), level) for level, prefixes in enumerate(LAYERS) for p in prefixes if inside(module, p)
    )[1]


def test_hidden_imports_are_found():
    source = "if TYPE_CHECKING:\n  from a import b, C\ndef f():\n  import d\n  from .e import F"
    assert set(imports_in(source, "p", {"a.b"})) == {"a.b", "a", "d", "p.e"}


def test_every_layer_names_modules_that_exist():
    assert [p for prefixes in LAYERS for p in prefixes if not any(inside(m, p) for m in graph())] == []


def test_no_module_imports_a_higher_layer():
    assert [f"{a} imports {b}" for a, b in edges() if layer(a) < layer(b)] == []


def test_the_two_sides_of_the_cluster_stay_apart():
    assert [(a, b) for a, b in edges() for one, other in APART if inside(a, one) and inside(b, other)] == []


def test_the_package_holds_nothing_else_of_a_checkout():
    assert [name for name in ("tests", "benchmarks", "agentnet") if find_spec(f"agentnet.{name}")] == []
    with pytest.raises(ImportError, match=r"import agentnet\.protocols"):
        __import__("protocols.errors")


def test_there_is_no_import_cycle():
    try:
        TopologicalSorter(graph()).prepare()
    except CycleError as error:
        raise AssertionError(" imports ".join(reversed(error.args[1]))) from None
