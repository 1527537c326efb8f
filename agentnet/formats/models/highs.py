"""One call of HiGHS's reader. It warns of what it skips and reads on, so here each warning is an error."""

import math
import re
from collections.abc import Mapping
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from agentnet.formats.models.linear import Column, LinearModel, Row
from agentnet.formats.source import LineError
from agentnet.protocols.errors import InputError

QUADRATIC = "the model has a quadratic term, and agentnet takes only linear ones; make it piecewise linear"
SOS = "the model has SOS constraints, which agentnet does not read; write them with binary variables"
INDICATORS = "the model has indicator constraints, which agentnet does not read; write them as big-M rows"

# Characters for private use stand in for what HiGHS does not take in a name.
MARK, SPACE, OPEN, CLOSE = "\ue000\ue001\ue002\ue003"

_SMALLEST = 1e-12  # the lowest that HiGHS allows
_COMPLAINT = re.compile(r"(?m)^(?:WARNING|ERROR): +(.*)(?:\n *--> .*:(\d+):\d+\n((?: *\d* *[|=].*\n)*))?")
_CAUSES = {
    "quadratic": QUADRATIC,
    "SOS ": SOS,
    "indicator": INDICATORS,
    "a constant on the left": "solvers disagree on a constant on the left of a row; move it to the right",
    ".*at/below tolerance": f"a coefficient is {_SMALLEST} or less in size; make it 0, or rescale its row",
    ".*at/above tolerance": "a coefficient is 1e15 or more in size; rescale its row",
    r"expected `end`, found end": "the file stops before its `End`; it may be cut short",
}
# A repeated term is summed. An integer's bound is kept though it is a fraction, or Pyomo's 10E20.
_HARMLESS = re.compile(r"variable `.*` appears more than once|Bound for LI/UI|BOUNDS section: ignored 0 dup")
# PuLP and Pyomo write a constant as a fixed variable, with a row that may fix it.
_CONSTANTS = {"__dummy": 0, "ONE_VAR_CONSTANT": 1}
_PYOMO_ROW = re.compile(r"[cr]_[elu]_(.+)_")


def read(text: str, suffix: str, lines: Mapping[str, int]) -> LinearModel:
    """`lines` has the line of each row that it knows, by name."""
    model = _parsed(text, suffix)
    if any(model.hessian_.value_):
        raise InputError(QUADRATIC)
    lp = model.lp_
    names, matrix = list(map(_restored, lp.col_names_)), lp.a_matrix_
    if not names:
        raise InputError("the model has no variables")
    kinds = [kind.name for kind in lp.integrality_] or [""] * len(names)
    columns = [
        Column(name, low, high, "Integer" in kind, "Semi" in kind)
        for name, low, high, kind in zip(names, lp.col_lower_, lp.col_upper_, kinds, strict=True)
    ]
    sums: list[dict[str, float]] = [{} for _ in range(lp.num_row_)]
    places, values = matrix.index_, matrix.value_
    for name, (start, end) in zip(names, pairwise(matrix.start_), strict=False):
        for at in range(start, end):
            sums[places[at]][name] = values[at]
    titles = list(map(_restored, lp.row_names_))
    rows = [
        Row(_title(title, at), terms, low, high, lines.get(title, 0))
        for at, (title, terms, low, high) in enumerate(
            zip(titles, sums, lp.row_lower_, lp.row_upper_, strict=True), 1
        )
    ]
    costs = {name: float(cost) for name, cost in zip(names, lp.col_cost_, strict=True) if cost}
    if not all(map(math.isfinite, [lp.offset_, *costs.values()])):
        raise InputError("the objective has a number of 1e20 or more in size; rescale it")
    return _without_constants(LinearModel(columns, rows, costs, lp.offset_, lp.sense_.name == "kMaximize"))


def _parsed(text: str, suffix: str) -> Any:
    try:
        solver = import_module("highspy").Highs()
    except ImportError:
        raise InputError("reading LP and MPS files needs HiGHS; install the package highspy") from None
    try:
        with TemporaryDirectory() as folder:
            copy, log = Path(folder, f"model{suffix}"), Path(folder, "log")
            copy.write_bytes(text.encode())
            solver.setOptionValue("log_to_console", False)
            solver.setOptionValue("log_file", str(log))
            solver.setOptionValue("small_matrix_value", _SMALLEST)
            status = solver.readModel(str(copy))
            solver.setOptionValue("log_file", "")
            said = _restored(log.read_bytes().decode(errors="replace"))
    except OSError as error:
        raise InputError(f"cannot write a temporary copy for HiGHS to read: {error.strerror}") from None
    for message, line, details in _COMPLAINT.findall(said):
        if not _HARMLESS.match(message):
            plain = "; ".join([" ".join(message.split())[:200], *re.findall("= help: (.*)", details)])
            cause = next((cause for sign, cause in _CAUSES.items() if re.match(sign, message)), plain)
            raise LineError(int(line), cause) if line else InputError(cause)
    if status.name == "kError":
        raise InputError("HiGHS cannot read it")
    return solver.getModel()


def _restored(text: str) -> str:
    return text.replace(MARK, "").replace(SPACE, " ").replace(OPEN, "[").replace(CLOSE, "]")


def _title(name: str, number: int) -> str:
    if not name or name.startswith("HiGHS_R"):
        return f"row {number}"
    return found[1] if (found := _PYOMO_ROW.fullmatch(name)) else name


def _without_constants(model: LinearModel) -> LinearModel:
    for column in [column for column in model.columns if column.name in _CONSTANTS]:
        name, value = column.name, _CONSTANTS[column.name]
        fixing = ({name: 1}, value, value)
        if column.low <= value <= column.high and (
            column.low == column.high or any(row[1:4] == fixing for row in model.rows)
        ):
            model.columns.remove(column)
            model.constant += value * model.costs.pop(name, 0)
            for at, row in enumerate(model.rows):
                if shift := value * row.terms.pop(name, 0):
                    model.rows[at] = row._replace(low=row.low - shift, high=row.high - shift)
    return model
