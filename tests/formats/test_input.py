"""Files as people save them, files past the limits, and damaged files."""

import bz2
import contextlib
import gzip
import json
import lzma
import random
import re
import subprocess
import sys

import pytest

from agentnet.formats import instantiation, load, load_part, save
from agentnet.formats.solution import load_solution
from agentnet.protocols.errors import InputError
from tests.formats.samples import NATIVE, SAMPLES, XCSP2, options_for, solutions, xcsp3
from tests.formats.test_xcsp3 import CASES
from tests.support.problems import seeds

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "spaced": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "lzma": lambda text: lzma.compress(text.encode(), lzma.FORMAT_ALONE, preset=0),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_however_a_file_is_saved_it_is_the_same_problem(read, name):
    clean = read(SAMPLES[name], **options_for(name))
    assert solutions(clean)
    for way, saved in SAVED.items():
        problem = read(saved(SAMPLES[name]), **options_for(name))
        assert (problem.variables, solutions(problem)) == (clean.variables, solutions(clean)), way


def test_a_code_page_is_read_if_declared_or_only_in_comments_and_never_guessed(read, refusal):
    assert read(XCSP2.replace("UTF-8", "windows-1252").encode("cp1252")).agents == ["zoé", "bob"]
    assert list(read("# café\nvariables: {x: 1..2}".encode("cp1252")).variables) == ["x"]
    assert "line 4: this is not UTF-8" in refusal(NATIVE.encode("cp1252"))


def test_accents_match_however_they_are_stored(read):
    assert solutions(read(NATIVE.replace("à", "a\u0300", 1))) == solutions(read(NATIVE))


def test_pasted_no_break_spaces(read, refusal):
    assert read("variables: {x: [a,\xa0b],\xa0y: [1,\xa02]}").domains("xy") == (("a", "b"), (1, 2))
    assert "no-break spaces" in refusal(NATIVE.replace("version: ", "version:\xa0"))


@pytest.mark.parametrize("word", ["NaN", "1.0"])
def test_json_values_that_are_neither_integers_nor_strings(refusal, word):
    assert "values are integers or strings" in refusal(f'{{"variables": {{"x": [{word}]}}}}')


def test_a_wide_domain_is_not_written_out(read):
    assert read("variables: {x: 0..1000000}").variables["x"].domain == range(1000001)
    assert read(xcsp3("", '<var id="x"> 0..1000000 </var>')).variables["x"].domain == range(1000001)


def test_damaged_and_foreign_files(refusal):
    assert "damaged or cut short" in refusal(gzip.compress(NATIVE.encode())[:-20])
    assert "zip archive" in refusal(b"PK\x03\x04rest")
    assert "empty" in refusal(" \n")
    assert "format is not one of" in refusal("some prose")


WIDE = '<array id="x" size="[20000]"> 0..1 </array>'
ONE = "variables: {x: 1..9}\nconstraints:\n- "
TOO_MUCH = {
    "file size": gzip.compress(b" " * 2**20) * 2000,
    "variables": xcsp3("", '<array id="x" size="[99999][99999]"> 0 </array>'),
    "header": "p cnf 99999999999 0",
    "domain": "variables: {x: 0..99999999999999999999999}",
    "domain in pieces": xcsp3("", '<var id="x"> 0..9000000 9000002..18000000 </var>'),
    "repeat": xcsp3("<allEqual> 1x99999999999 </allEqual>"),
    "pairs": xcsp3(
        "<cumulative><origins> x[] </origins><lengths> 1x20000 </lengths><heights> 1x20000 </heights>"
        "<condition> (ne,1) </condition></cumulative>",
        WIDE,
    ),
    "digits": ONE + "x < " + "9" * 5000,
    "exponent": ONE + "x ** 9 ** 9 ** 9 > 0",
    "brackets": ONE + "(" * 5000 + "x" + ")" * 5000,
    "signs": ONE + "x < " + "-" * 100000 + "x",
    "doubling": ONE + "(0 < " * 45 + "x" + " < 1)" * 45,
    "calls": xcsp3("<intension>" + "neg(" * 5000 + "1" + ")" * 5000 + "</intension>"),
    "blocks": xcsp3("<block>" * 50000 + "</block>" * 50000),
    "lists": "variables: " + "[" * 100000,
    "aliases": "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)),
    "entities": '<!DOCTYPE instance [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>' + xcsp3("&b;"),
}
CAPPED = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from agentnet.formats import load
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        print(path, load(path))
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced cap on memory")
def test_limits_are_met_with_a_refusal_under_a_memory_cap(tmp_path):
    for name, content in TOO_MUCH.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    run = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True, check=True)
    messages = run.stdout.replace(str(tmp_path), "").splitlines()
    assert len(messages) == len(TOO_MUCH)
    assert [said for said in messages if not re.search("the limit|entity", said)] == []


PIECES = r"""[ ] { } ( ) , : - " ' ` .. % %9 %... * * &a *a < > / = | # \ . ! ? 0 -1 1.5 1e999 inf
99999999999999999999 null true é ² [] {} () x[] 0x0 <list/> <<: if not return"""


def mutated(rng, text):
    tokens = re.findall(r"</?\w+/?>|\w+|\s+|.", text)
    for _ in range(rng.choice([1, 1, 2, 3])):
        at = rng.randrange(len(tokens))
        new = rng.choice(["", " ", "\n", rng.choice(tokens), rng.choice(tokens), rng.choice(PIECES.split())])
        tokens[at : at + rng.choice([0, 1, 1, 1, 2, 5])] = [new]
    data = bytearray("".join(tokens).encode())
    if rng.random() < 0.05:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*SAMPLES, "globals"])
def test_a_mutated_file_is_refused_cleanly_or_gives_a_problem_that_works(read, tmp_path, name):
    loaded = 0
    for seed in seeds(200):
        rng = random.Random(seed)
        text = SAMPLES.get(name) or xcsp3(mutated(rng, rng.choice(list(CASES))).decode(errors="ignore"))
        try:
            problem = read(mutated(rng, text) if name in SAMPLES else text, **options_for(name))
        except InputError:
            continue
        loaded += 1
        if all(variable.domain for variable in problem.variables.values()):
            assignment = {v.name: rng.choice(v.domain) for v in problem.variables.values()}
            save(problem, copy := tmp_path / rng.choice(["copy.yaml", "copy.json", "copy.xml"]))
            assert bool(load(copy).broken_by(assignment)) == bool(problem.broken_by(assignment)), seed
    assert loaded


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_mutated_parts_and_solutions_are_refused_cleanly(read, tmp_path):
    problem, path = read(SAMPLES["xcsp3"]), tmp_path / "mutant"
    assignment = {name: variable.domain[0] for name, variable in problem.variables.items()}
    answers = [instantiation(problem, assignment), json.dumps({"status": "sat", "assignment": assignment})]
    part = NATIVE.partition("  bob:")[0] + "      - hour < other\n"
    kept = []
    for seed in seeds(200):
        rng = random.Random(seed)
        path.write_bytes(mutated(rng, rng.choice(answers) if seed % 2 else part))
        with contextlib.suppress(InputError):
            kept.append(load_solution(path, problem) if seed % 2 else load_part(path))
    assert {type(each) for each in kept} == {dict, type(problem)}
