"""CPLEX's LP format. HiGHS parses it; this covers what HiGHS would refuse or misread."""

import re

from agentnet.formats.models import highs
from agentnet.formats.models.linear import LinearModel
from agentnet.formats.source import LineError

_COMMENT = re.compile(r"\\.*")
_SUBSCRIPT = re.compile(r"(?<=[\w\]])\[([^][\s*^+<>=:]*)\]")  # as in Gurobi's x[1,2]
_HEADING = re.compile(
    r"(?i)(min|max)(imi[sz]e|imum)?|s\.?t\.?|bounds?|gen(erals?)?|integers?|bin(ary|aries)?|semis?|sos|end"
)
_FIRST_WORD = re.compile(r"[ \t]*([^\s:<>=+-]+)[ \t]*(:?)")


def read(text: str) -> LinearModel:
    text = _COMMENT.sub("", text)
    rows: dict[str, int] = {}
    headings: dict[str, int] = {}
    binaries: set[str] = set()
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if first := _FIRST_WORD.match(line):
            if first[2]:
                rows[first[1]] = 0 if first[1] in rows else number
            elif _HEADING.fullmatch(first[1]):
                headings[section := first[1]] = number
        if section.lower().startswith("bin"):
            binaries.update(line.split())
    if "[" in text:
        text = _SUBSCRIPT.sub(rf"{highs.OPEN}\1{highs.CLOSE}", text)
    model = highs.read(text, ".lp", rows)
    for at, column in enumerate(model.columns):
        if column.name in headings:
            cause = f"{column.name!r} names a variable, but here it may start a section; rename the variable"
            raise LineError(headings[column.name], cause)
        if column.name in binaries:  # HiGHS lets the Bounds section widen it
            model.columns[at] = column._replace(low=max(column.low, 0), high=min(column.high, 1))
    return model
