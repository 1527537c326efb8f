"""The benchmarks' driver and its report. No real benchmark runs here."""

import re
import sys
from types import SimpleNamespace

import pytest

from benchmarks import shared
from benchmarks.__main__ import MINUTES, main
from benchmarks.measure import faster, show


def quick():
    return faster("loading", 1, 4, times=2)


def slow():
    return faster("solving", 4, 1, times=2)


def broken():
    raise RuntimeError("a wrong optimum")


def lacking():
    return shared.expected_in("no-such-folder")


@pytest.fixture
def bench(monkeypatch, capsys):
    """Runs the driver with these rows in place of each named benchmark's. Gives its exit code and lines."""

    def run(**rows):
        for name, own in rows.items():
            module = own and SimpleNamespace(measure=lambda arguments, own=own: show(own))
            monkeypatch.setitem(sys.modules, f"benchmarks.{name}", module)
        return main(list(rows)), capsys.readouterr().out.splitlines()

    return run


def test_it_says_how_long_it_takes_and_that_all_was_met(bench):
    code, lines = bench(models=[quick], filters=[quick])
    assert lines[0].endswith(f"about {MINUTES['models'] + MINUTES['filters']} min.")
    assert (code, lines[-1]) == (0, "Targets met: 2 of 2.")


def test_it_goes_on_after_a_failure_and_ends_with_what_was_missed(bench):
    code, lines = bench(search=[broken, slow, quick], filters=[quick])
    assert code == 1 and lines[-5:] == [
        "Targets met: 2 of 4.",
        "",
        "Missed:",
        "- search: it failed with RuntimeError: a wrong optimum",
        "- search: solving: 4 s beside 1 s, a ratio of 0.25 (target: >= 2)",
    ]


def test_a_missing_library_or_folder_is_named_once_and_is_no_success(bench):
    code, lines = bench(peers=None, search=[lacking, lacking, quick])
    assert (code, lines[-5], lines[-3]) == (1, "Targets met: 1 of 1.", "Not measured:")
    assert lines[-2].startswith("- peers: ")
    assert re.match("- search: there is no .*no-such-folder.* set AGENTNET_SHARED", lines[-1])


def test_an_unknown_name_is_refused_before_anything_runs(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["loading", "speed"])
    printed = capsys.readouterr()
    assert not printed.out and "speed is not one of resources, " in printed.err
