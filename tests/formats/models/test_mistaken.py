"""What is not a model is told what it is, and reading loads only the solver that it needs."""

import io
import subprocess
import sys
import zipfile

import pytest

from agentnet.formats.models import read_model
from agentnet.protocols.errors import InputError

LP = "Minimize\n x\nSubject To\n c: x >= 1\nEnd\n"


def workbook():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("xl/workbook.xml"), "<workbook/>")
    return data.getvalue()


OTHERS = {
    ".mzn": ("var 1..3: x;\nconstraint x > 1;\nsolve satisfy;\n", "MiniZinc"),
    ".xlsx": (workbook(), "spreadsheet"),
    ".xls": (b"\xd0\xcf\x11\xe0\0\0", "spreadsheet"),
    ".py": ("import pulp\n", "Python script"),
    ".mod": ("var x >= 0;\nminimize cost: x;\n", "AMPL"),
    ".gms": ("Variables x;\nSolve m using lp minimizing x;\n", "GAMS"),
    ".nl": ("g3 1 1 0\n", ".nl file"),
    ".txt": ("/* a model */\nmax: 3x + 2y;\nc1: x + y <= 4;\n", "lp_solve"),
    ".yaml": ("variables: {x: 0..3}\n", "problem file"),
}


@pytest.mark.parametrize("ending", OTHERS)
def test_another_kind_of_file_is_named_whatever_its_ending(refusal, ending):
    content, what = OTHERS[ending]
    for name in (f"m{ending}", "m.lp", "m.mps", "m.pb", "m.pb.txt", "m"):
        assert what in refusal(content, name)


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("n = 3;", "m.DZN", "MiniZinc"),
        ("?", "m.ods", "spreadsheet"),
        ("?", "m.sav", "agentnet reads .lp, .mps, .pb"),
        (LP, "m.mps", "ends in .lp"),
        (LP, "m.txt", "ends in .lp"),
        ("NAME\nROWS\n N o\nCOLUMNS\n x o 1\nENDATA\n", "m.lp", "ends in .mps"),
        (b"\x1f\x8b\x08\0\0", "m.lp.gz", "cut short"),
    ],
)
def test_a_wrong_ending_is_explained(refusal, content, name, cause):
    assert cause in refusal(content, name)


def test_what_is_no_file_is_refused(tmp_path):
    (tmp_path / "depot.lp").write_text(LP)
    for source, cause in [
        (tmp_path, "folder"),
        (tmp_path / "depots.lp", "no such model file; did you mean 'depot.lp'"),
        (tmp_path / "a\0" / "b.lp", "no such model file"),
        (42, "a model is the path"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_model(source, "p")


def test_without_highs_the_error_says_so(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert "needs HiGHS" in refusal(LP)


@pytest.mark.parametrize("order", [("m.lp", "m.pb.txt"), ("m.pb.txt", "m.lp")])
def test_either_solver_may_be_loaded_first(tmp_path, order):
    pytest.importorskip("ortools")
    (tmp_path / "m.lp").write_text(LP)
    (tmp_path / "m.pb.txt").write_text("variables { domain: [0, 1] }")
    script = """if True:
        import sys
        from agentnet.formats.models import read_model
        for count, name in enumerate(sys.argv[1:]):
            assert len({"highspy", "ortools"} & set(sys.modules)) == count
            assert len(read_model(name, "p").variables) == 1
    """
    done = subprocess.run(
        [sys.executable, "-c", script, *order], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
