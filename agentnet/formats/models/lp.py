"""CPLEX's LP format. HiGHS parses it; this covers what HiGHS would refuse or misread."""

import re
import warnings

from agentnet.formats.models import highs
from agentnet.formats.models.linear import LinearModel
from agentnet.formats.source import LineError
from agentnet.protocols.errors import InputError

_COMMENT = re.compile(r"\\.*")
_SUBSCRIPT = re.compile(r"(?<=[\w\]])\[([^][\s*^+<>=:]*)\]")  # as in Gurobi's x[1,2]
_HEADING = re.compile(
    r"(?i)(min|max)(imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?"
    r"|gen(erals?)?|integers?|bin(ary|aries)?|semis?|sos|end"
)
_TWO_LIMITS = re.compile(r"[^:]*:\s*[-+]?\s*[\d.]+\s*[<>]=?[^<>:]+[<>]")
_FIRST_WORD = re.compile(r"[ \t]*([^\s:<>=+-]+)[ \t]*(:?)")
_MOST_SEARCHED = 20  # each search reads the whole text


def read(text: str) -> LinearModel:
    text = _COMMENT.sub("", text)
    if not text.isascii():
        text = re.sub(r"[^\S\n]", " ", text)  # HiGHS would take a no-break space for a letter
    rows: dict[str, int] = {}
    headings: dict[str, int] = {}
    binaries: set[str] = set()
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if first := _FIRST_WORD.match(line):
            if first[2]:
                if _TWO_LIMITS.match(line):
                    raise LineError(number, "write a row with two limits as two rows, or the model as MPS")
                rows[first[1]] = 0 if first[1] in rows else number
            elif _HEADING.fullmatch(first[1]):
                headings[section := first[1]] = number
        if section.lower().startswith("bin"):
            binaries.update(line.split())
    plain = _SUBSCRIPT.sub(rf"{highs.OPEN}\1{highs.CLOSE}", text) if "[" in text else text
    model = highs.read(plain, ".lp", rows)
    _check_names(model, text, headings)
    for at, column in enumerate(model.columns):
        if column.name in binaries:  # HiGHS lets the Bounds section widen it
            model.columns[at] = column._replace(low=max(column.low, 0), high=min(column.high, 1))
    return model


def _check_names(model: LinearModel, text: str, headings: dict[str, int]) -> None:
    """The format takes nearly any word for a new variable, and so hides a slip."""
    for name, *_ in model.columns:
        if name in headings:
            cause = f"{name!r} names a variable, but here it may start a section; rename the variable"
            raise LineError(headings[name], cause)
        if name.count("(") != name.count(")") or name != name.strip(","):
            raise InputError(
                f"{name!r} would be a variable; an LP file has no brackets around sums,"
                " and no commas in numbers or between names"
            )
    used = set(model.costs).union(*(row.terms for row in model.rows))
    idle = [name for name, *_ in model.columns if name not in used][:_MOST_SEARCHED]
    if lone := next((name for name in idle if text.count(name) == 1), None):
        warnings.warn(f"the LP variable {lone!r} is in no row and has no cost; is it misspelt?", stacklevel=1)
