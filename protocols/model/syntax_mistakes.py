"""Why an expression could not be read, and what to write instead. The source is the parser's, in which names,
numbers and strings are placeholders such as `_0`."""

import re
from collections.abc import Mapping

from agentnet.protocols.model.decimals import written
from agentnet.protocols.model.expression import Tree

COMMA = (
    "a comma does not join tests or digits; write `and`, or a line for each constraint, and 1000 for 1,000,"
    " or 1.5 for 1,5"
)
RANGE = "a range stands only after `in`, with two ends, as in x in 2..4"
_IMPLICATION = "write an implication as `a -> b` or `if a then b`, and a choice as `(x if test else y)`"
_BACKTICKS = "a name with a space or a hyphen goes in backticks, and a string in quotes"

_OPERATORS = {
    r"<>|!==|===|=/=|/=|~=|\\=": "write == or !=",
    r"=<|(?<![<=])=>": "write <= or >=, and -> for an implication",
    r"[<>=!] +=": "write <=, >=, == or != with no space inside",
    r"(?<![=!<>])=(?![=<>])": "write == to compare, not =",
    r"&|/\\": "write `and`, not &",
    r"\||\\/": "write `or`, not |, and abs(x) for a distance",
    r"\^": "write ** for a power, or xor(a, b)",
    r"!(?!=)|~": "write `not`, not ! or ~",
    r">>": "write > to compare",
}
_SHAPES = {
    r"<<": "write < to compare",
    r"\.\.": RANGE,
    r"\.": _BACKTICKS,
    r";": "write one constraint on a line, or join tests with `and`; lists have commas",
    r"[$@]": "write a variable by its name alone, and a number with no unit",
    r"\bif\b|\belif\b|\?": _IMPLICATION,
    r":": "a colon has no meaning here; name a constraint with {name: ..., require: ...}",
    r"%\s*(?:$|[<>=!)*+])": "% is a remainder; for 20% of x write 0.2 * x",
    r"(?:[-+*/<>=]|\b(?:and|or|not|in|else))\s*(?:$|[),\]])": "an operand is missing after an operator",
    r"(?:^|[(,\[]|\b(?:and|or))\s*(?:[*/<>=!]|and\b|or\b|in\b)": (
        "an operand is missing before an operator; name it each time, as in x > 1 and x < 5"
    ),
    r"[<>=]\s*not\b|_[0-9]+\s+not\s+(?!in\b)": "write != to compare, and put `not x` in brackets",
}
_WORDS = {
    **dict.fromkeys(["is", "equals", "equal", "eq", "ne"], "write == or != to compare"),
    **dict.fromkeys(
        ["before", "after", "less", "greater", "lt", "le", "gt", "ge"], "write < or > to compare"
    ),
    **dict.fromkeys(["between", "to"], "write x in 2..4, or 2 <= x <= 4"),
    **dict.fromkeys(["for", "forall", "each"], "there are no loops; write every term, as in sum(a, b, c)"),
    **dict.fromkeys(["then", "unless", "when", "only"], _IMPLICATION),
    **dict.fromkeys("\u2010\u2011\u2012\u2014\uff0d", "write a plain - for the dash"),
    **dict.fromkeys("\u00b7\u22c5\u2217", "write a product with *"),
    "mod": "write % for a remainder",
    **dict.fromkeys(["div", "\u00f7"], "write // to divide"),
    "xor": "write xor(a, b)",
}


def wrong_operator(source: str) -> str | None:
    """What to write for another language's operator, if the source has one."""
    return _first(_OPERATORS, re.sub(r"<=>|==>", " ", source))


def syntax_mistake(source: str, atoms: Mapping[str, Tree]) -> str:
    """The likely cause of a syntax error."""
    for opening, closing in ("()", "[]", "{}"):
        if surplus := source.count(opening) - source.count(closing):
            lone = f"a {opening} is never closed" if surplus > 0 else f"a {closing} closes nothing"
            return f"{lone}; inside YAML's [...] or {{...}}, put an expression with commas in double quotes"
    spelt = {key: _spelt(atom) for key, atom in atoms.items()}
    touching = re.findall(r"(?=(_[0-9]+|[)\]])\s*(_[0-9]+))", source)
    for _, second in touching:
        if (word := spelt.get(second, "").lower()) in _WORDS:
            return _WORDS[word]
    if cause := _first(_SHAPES, source):
        return cause
    if touching:
        first, second = (spelt.get(each, each) for each in touching[0])
        return (
            f"an operator or a comma is missing between {first} and {second};"
            f" each constraint starts with its own '- ', {_BACKTICKS}"
        )
    return "an operator or an operand is missing or out of place"


def _spelt(atom: Tree) -> str:
    if not isinstance(atom, tuple):
        return repr(atom)
    return written(atom[1]) if atom[0] == "weight" else str(atom[1])


def _first(fixes: Mapping[str, str], source: str) -> str | None:
    return next((fix for pattern, fix in fixes.items() if re.search(pattern, source)), None)
