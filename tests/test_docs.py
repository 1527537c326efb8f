"""The commands and code in the docs run as written, and print what the docs show.

A page's blocks run in order in one shell, as a reader would type them. A block that starts with
`# file: NAME` is saved under that name. A `text` block directly after a command shows lines of its output.
"""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

import pytest

import agentnet
from agentnet.protocols import catalog, introduction, start
from agentnet.protocols.agreed import baseline, settlement
from agentnet.protocols.model.expression import OPERATORS
from agentnet.protocols.model.serial import BODIES, Serial
from agentnet.wire.connection import Hello, Refusal, Welcome
from agentnet.wire.link import CONTROL, Ack
from agentnet.wire.roster import Listing
from agentnet.wire.versions import VERSION
from tests.support.corpus import ROOT
from tests.support.nodes import EXAMPLES, environment

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)
# Setting up is what CI itself does.
SET_UP = re.compile(r"^(make|docker|source|pip install (\.|'\.|git\+)(?!/))", re.M)
# What differs from run to run: a job's id, digests, times and counts.
VARYING = re.compile(r"\b([0-9a-f]{12}|[0-9a-f]{64})\b|[\d-]{10}T[\d:]{8}Z|[\d.]+ s, [\d,]+ messages.*")
QUICK = {"eps.md", "aas.md", "abt.md"}  # the pages that run in under two seconds


class Step(NamedTuple):
    """One block of a page as a shell command, and the output that the page shows for it."""

    command: str
    shown: str


def steps(page):
    for language, code, shown in BLOCK.findall(page.read_text()):
        if named := re.match(r"# file: (\S+)", code):
            yield Step(f"mkdir -p $(dirname {named[1]}); printf %s {shlex.quote(code)} > {named[1]}", "")
        elif language == "python":
            yield Step(f"python -c {shlex.quote(code)}", shown)
        elif language == "yaml":
            yield Step(f"printf %s {shlex.quote(code)} | agentnet check -", "")
        elif language == "toml":
            tomllib.loads(code)
        elif language == "sh" and not SET_UP.search(code):
            yield Step(code, shown)


# `make test-deploy` runs the commands that need several hosts.
RUNNABLE = [page for page in PAGES if page.name != "deploy.md" and any(steps(page))]


def run_in_one_shell(script, folder):
    settings = environment()
    settings["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), settings["PATH"]])
    settings["PYTHONPATH"] += f"{os.pathsep}{folder / 'site'}"
    settings |= {"PIP_TARGET": str(folder / "site"), "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    shell = subprocess.Popen(
        ["bash", "-ec", script], cwd=folder, env=settings, stdin=subprocess.DEVNULL, start_new_session=True
    )
    try:
        return shell.wait(170)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)


def steady_lines(text):
    return {line.rstrip() for line in VARYING.sub("", text).splitlines()}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page.name in QUICK else pytest.mark.slow)
        for page in RUNNABLE
    ],
)
def test_the_page_runs_as_written(page, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    outputs = {tmp_path / f".output{number}": step for number, step in enumerate(steps(page))}
    script = "\n".join(
        f"{{\n{step.command}\n}} > {shlex.quote(str(output))} 2>&1" for output, step in outputs.items()
    )

    if run_in_one_shell(script, tmp_path) != 0:
        last = [output for output in outputs if output.exists()][-1]
        pytest.fail(f"{outputs[last].command}\n{last.read_text()}")
    for output, step in outputs.items():
        printed = output.read_text()
        assert steady_lines(step.shown) - {""} <= steady_lines(printed), f"{step.command}\n{printed}"


def test_links_lead_to_files():
    """`make docs` checks the anchors too, but not in the pages outside docs/."""
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text())):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_api_page_has_every_exported_name():
    listed = re.findall(r"^::: agentnet\.(\w+)", (DOCS / "api.md").read_text(), re.M)
    assert sorted(listed) == sorted(set(dir(agentnet)) - {"__version__"})


@pytest.mark.parametrize("name", catalog.MODULES)
def test_an_algorithm_is_in_both_tables_and_its_page_lists_its_messages(name):
    choosing, _, revealing = (DOCS / "algorithms.md").read_text().partition("## What each reveals")
    assert re.search(rf"^\|[^|]*`{name}`", revealing, re.M)
    row = re.search(rf"^\|[^|]*`{name}`[^|]*?\]\((algorithms/\w+\.md)\)", choosing, re.M)
    page = (DOCS / row[1]).read_text()
    for further in re.findall(r"\((prices|offers|mixed|moves)\.md", page):
        page += (DOCS / f"algorithms/{further}.md").read_text().lower()
    kinds = [re.sub("^(price|offer|mixed|move)_", "", kind) for kind in catalog.builtin(name).messages]
    assert [kind for kind in kinds if not re.search(rf"\|.*`{re.escape(kind)}[`(]", page)] == []


class WireTypes:
    """Writes records in the protocol page's notation, and collects the records and words within them."""

    def __init__(self):
        self.records, self.words = {}, set()

    def write(self, kind):
        origin, arguments = get_origin(kind), get_args(kind)
        if hasattr(kind, "_fields"):
            hints = get_type_hints(kind)
            self.records[kind.__name__] = ", ".join(f"{f}: {self.write(hints[f])}" for f in kind._fields)
            return kind.__name__
        if origin is Literal:
            self.words.update(arguments)
            return "str"
        if origin in (Union, UnionType):
            choices = " or ".join(self.write(choice) for choice in arguments if choice is not NoneType)
            return choices.replace("int or float or str", "Value") + "?" * (NoneType in arguments)
        if origin is tuple and arguments[-1] is ...:
            return f"[{self.write(arguments[0])}]"
        if origin is tuple:
            return f"({', '.join(map(self.write, arguments))})"
        if origin in (dict, Mapping):
            return f"{{{': '.join(map(self.write, arguments))}}}"
        return kind.__name__.lower()


def test_the_protocol_page_has_the_records_of_the_code():
    stages = (introduction.INTRODUCTION, baseline.BASELINE, start.START, settlement.SETTLEMENT)
    messages = {name: record for stage in stages for name, record in stage.messages.items()}
    assert [name for name, record in messages.items() if name != record.__name__.lower()] == []
    wire = WireTypes()
    for record in (Hello, Welcome, Refusal, Ack, Serial, Listing, *CONTROL.names, *messages.values()):
        wire.write(record)

    page = (DOCS / "protocol.md").read_text()
    assert page.startswith(f"# Wire protocol, version {VERSION}\n")
    rows = re.findall(r"^\| `([A-Z]\w+)` \| (?:`(.*?)` )?\|", page, re.M)
    assert sorted(rows) == sorted(wire.records.items())
    assert [word for word in (*wire.words, *OPERATORS, *BODIES) if f"`{word}`" not in page] == []
