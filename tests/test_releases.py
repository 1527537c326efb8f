"""Programs written for a release still run.

A release's folder holds its interface, and those Python examples of its docs that no earlier release had.
They are records: change the code to fit them, and never the other way round.
"""

import json
import os
import shutil
import sys

import pytest

from tests.support import interface
from tests.support.checkout import ROOT, run
from tests.support.nodes import COMMAND, environment

RELEASED = ROOT / "tests/fixtures/released"
RELEASES = ["0.1.0", "0.2.0"]
# What the programs that assert nothing must print.
PRINTED = {
    "readme": "sat {",
    "components": "'tasmania': ",
    "traces": "'ok?': ",
}


def recorded(release):
    return json.loads((RELEASED / release / "interface.json").read_text())


def takes_every_call(now, then):
    """Whether a function with the arguments `now` takes each call that one with `then` took."""
    now, then = now.split(), then.split()

    def named(words):
        return [word.rstrip("=") for word in words if word != "*"]

    def by_position(words):
        return named(words[: words.index("*")] if "*" in words else words)

    required = {word for word in now if word[0] != "*" and word[-1] != "="}
    in_order = by_position(now)[: len(by_position(then))] == by_position(then)
    return in_order and set(named(then)) <= set(named(now)) and required <= set(then)


@pytest.mark.parametrize("now", ["b a= * c=", "a * b= c=", "a b * c=", "a b= * d=", "a b= * c= d"])
def test_a_change_that_breaks_a_call_is_noticed(now):
    assert takes_every_call("a= b= c= * d=", "a b= * c=") and not takes_every_call(now, "a b= * c=")


@pytest.mark.parametrize("release", RELEASES)
def test_exported_names_take_the_arguments_that_they_took(release):
    now, then = interface.names(), recorded(release)["names"]
    assert sorted(then.keys() - now.keys()) == []
    for name, words in then.items():
        assert words is None or takes_every_call(now[name], words), f"{name} took: {words}"


@pytest.mark.parametrize("part", ["commands", "algorithms", "results"])
def test_no_flag_parameter_or_key_is_gone(part):
    def pairs(words_by_name):
        return {(name, word) for name, words in words_by_name.items() for word in ["", *words.split()]}

    now = pairs(getattr(interface, part)())
    for release in RELEASES:
        assert pairs(recorded(release)[part]) - now == set(), release


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED / "inputs", tmp_path / "inputs")


@pytest.mark.slow
@pytest.mark.parametrize(
    "program", sorted(RELEASED.glob("0.*/*.py")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_program_from_the_docs(program, folder):
    if program.stem == "traces":
        flags = ["--algorithm", "abt", "--trace", "run.jsonl"]
        run(*COMMAND, "solve", "examples/australia.yaml", *flags, cwd=folder, env=environment())
    assert PRINTED.get(program.stem, "") in run(sys.executable, program, cwd=folder, env=environment())


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "solve examples/meetings.yaml --algorithm relay",
        "bench random n=6 d=3 p2=0.2,0.5 --algorithm relay,abt --seeds 2",
        "chaos --algorithm relay --runs 5",
    ],
    ids=lambda line: line.split()[0],
)
def test_the_plug_in_from_the_docs(line, folder):
    settings = environment()
    settings["PYTHONPATH"] += f"{os.pathsep}{RELEASED / 'plug-in'}"
    run(*COMMAND, *line.split(), cwd=folder, env=settings)
