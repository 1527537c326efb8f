"""What was given in place of a model, and what to do about it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from agentnet.formats.source import Source
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.validate import nearest, shown

LP = "this is an LP file; give it a name that ends in .lp"
MPS = "this is an MPS file; give it a name that ends in .mps"
CP_SAT_TEXT = "this is a CP-SAT model as text; give it a name that ends in .pb.txt"
CP_SAT_BINARY = "this is a binary CP-SAT model; give it a name that ends in .pb"

_PULP = "with PuLP, problem.writeLP('model.lp')"
_PYOMO = "with Pyomo, model.write('model.lp', io_options={'symbolic_solver_labels': True})"
_CP_SAT = "with CP-SAT, model.export_to_file('model.pb')"
_MINIZINC = (
    "this is MiniZinc, which agentnet does not read; have MiniZinc write it as a linear model, with"
    " `minizinc --solver highs --writeModel model.mps MODEL DATA`, and name that file"
)
_SPREADSHEET = (
    "this is a spreadsheet, such as Excel's, and not a model; export its model as an LP file, as OpenSolver"
    " can, or build the part in Python from the sheet's data"
)
_PYTHON = (
    "this is a Python script, which agentnet never runs; have it write its model, and name that file:"
    f" {_PULP}; {_PYOMO}; {_CP_SAT}"
)
_AMPL = (
    "this is an AMPL or MathProg model, which agentnet does not read; write it as MPS, with `write mmodel;`"
    " in AMPL or `glpsol --check -m MODEL --wfreemps model.mps`, and name that file"
)
_GAMS = "this is a GAMS model, which agentnet does not read; have GAMS's Convert write it as LP or MPS"
_NL = f"this is an AMPL .nl file, which agentnet does not read; write the model as LP or MPS: {_PYOMO}"
_LP_SOLVE = (
    "this is lp_solve's own LP format, and agentnet reads CPLEX's; convert it, with"
    " `lp_solve -parse MODEL -wfmps model.mps`"
)
_PROBLEM = "this is a problem file, and not a model; put what it holds in the part itself"

_ENDINGS = {
    _MINIZINC: (".mzn", ".fzn", ".dzn"),
    _SPREADSHEET: (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".csv"),
    _PYTHON: (".py", ".ipynb"),
    _AMPL: (".mod", ".ampl", ".run"),
    _GAMS: (".gms",),
    _NL: (".nl",),
}
_WORKBOOK = re.compile(rb"(?s)\xd0\xcf\x11\xe0|PK\x03\x04.*?(xl/|opendocument\.spreadsheet)")
# How a line starts that only such a file has.
_SIGNS = {
    _NL: r"\A[gb]\d+ \d+ \d+",
    _PYTHON: r"import \w|from [\w.]+ import ",
    _MINIZINC: r"solve\b.*\b(satisfy|minimize|maximize)\b.*;|constraint .*;|var [^:\n;]+: *\w+.*;",
    _GAMS: r"(?i:solve \w+ .*\busing\b)",
    _AMPL: r"(var|param) \w+.*;",
    _LP_SOLVE: r"(?i:(max|min)\w*:[^;]{0,1000};)",
    _PROBLEM: r"(agents|variables):",
    CP_SAT_TEXT: r"variables *\{",
    MPS: r"ROWS[ \t]*\n\s*[NLGE] ",
    LP: r"(?i:(subject to|s\.t\.|st)[ \t]*$)",
}
_SAMPLE = 2**20


def require_file(path: Path) -> None:
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder; name the model's file in it")
    if not os.path.exists(path):
        try:
            hint = nearest(path.name, os.listdir(path.parent))
        except (OSError, ValueError):
            hint = ""
        raise InputError(f"{path}: there is no such model file{hint or '; write it, or correct the path'}")
    if not os.path.isfile(path):
        raise InputError(f"{path}: this is a pipe or a device; save the model in a file")


def by_ending(name: str, known: Sequence[str]) -> str:
    unknown = f"its ending names no kind of model; agentnet reads {', '.join(known)}"
    return next((advice for advice, endings in _ENDINGS.items() if name.endswith(endings)), unknown)


def by_content(path: Path, tried: str | None) -> str | None:
    """What a file that was not read seems to be, unless that is what it was taken for."""
    try:
        with open(path, "rb") as file:
            if _WORKBOOK.match(file.read(_SAMPLE)):
                return _SPREADSHEET
        text = Source(path).text[:_SAMPLE]
    except (OSError, InputError):
        return None
    found = [what for what, sign in _SIGNS.items() if re.search(rf"(?m)^[ \t]*+(?:{sign})", text)]
    return found[0] if found and tried not in found else None


def by_type(source: object) -> str:
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    for package, advice in (("pulp", _PULP), ("pyomo", _PYOMO)):
        if package in packages:
            return f"write this model to a file, and give the file's path: {advice}"
    return f"a model is the path of an LP, MPS or CP-SAT file, or a CP-SAT CpModel, not {shown(source)}"
