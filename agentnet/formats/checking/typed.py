"""Slips in the characters of a value or an expression: a # that starts a comment, a comma in a number."""

import re
from collections.abc import Iterator
from itertools import pairwise

from agentnet.formats.yamltree import Cut
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.limits import MAX_NESTING

_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`""")
_BRACKETS = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")
_THOUSANDS = re.compile(r"(?<!\w)[1-9][0-9]{0,2}(?:,[0-9]{2})*(?:,[0-9]{3})+(?!\w)")
_DECIMAL_COMMA = re.compile(r"(?<![\w.:])(?<![0-9],)[0-9]+,[0-9]+(?![\w.:]|,[0-9])")
# Prolog and MiniZinc users write `a #> b`, and others `a # b` for "differs".
_OPERATOR_COMMENT = re.compile(r"#(?:\\?=|[<>!]=?|=[<=]|==>|<==>|/\\|\\/) *[-(]?\w|#(?:and|or) .*[<>=]")


def split_number(text: str) -> str | None:
    """A warning if a comma in these brackets may be inside a number. Raises InputError if it surely is."""
    if not (_THOUSANDS.search(text) or _DECIMAL_COMMA.search(text)):
        return None
    for listed in _lists(text):
        numbers = re.findall(r"[0-9]+", listed)
        padded = all(len(number) == 3 for number in numbers) and "000" not in numbers[1:]
        for found in _THOUSANDS.findall(listed):
            cause = f"a comma parts values, so {found} is not one number; write {found.replace(',', '')}"
            if ",0" in found and not padded:
                raise InputError(cause)
            if re.search(r",\s", listed) or (listed[0] == "[" and len(set(numbers)) < len(numbers)):
                return f"{cause}, or put a space after the comma"
        if re.search(r",\s", listed) and (pair := _DECIMAL_COMMA.search(listed)):
            rises = all(a < b for a, b in pairwise(map(float, re.findall("-?[0-9]+", listed))))
            if not rises or re.search(r"[^\s0-9,.-]", listed[1:-1]):  # [1, 2,3] is only typed in haste
                fix = f"write {pair[0].replace(',', '.')}, or put a space after the comma"
                return f"a comma parts values, so {pair[0]} is not one number; {fix}"
    return None


def split_entry(text: str) -> str | None:
    """Like `split_number`, for constraints or costs in brackets, where only the outer commas count."""
    *_, outer = "[]", *_lists(text)
    return split_number(f"{outer[:-1]}, _]")  # a comma that touches digits is doubtful even with no other


def _lists(text: str) -> Iterator[str]:
    """Each pair of brackets with what it holds, the inner ones first, which then give way to a name."""
    text = _QUOTED.sub("''", text)
    for _ in range(MAX_NESTING):
        if not (innermost := _BRACKETS.findall(text)):
            return
        yield from innermost
        text = _BRACKETS.sub("_", text)


def percentage(text: str) -> str | None:
    """A warning if a % may mean per cent. Raises InputError if a sign after it shows that it does."""
    if "%" not in text:
        return None
    code, cause = re.sub("#.*", "", _QUOTED.sub("''", text)), "% is a remainder; for 20% of x write 0.2 * x"
    if re.search(r"(?<![\w.])[0-9.]+%\s*(?:\+|-\s)", code):
        raise InputError(cause)
    if re.search(r"%\s*(?:\+|-\s)", code):
        return cause
    if re.search(r"(?<![\w.])[0-9.]+%[-(\s]", code):
        return f"{cause}, or put a space before the %"
    return None


def cut_value(value: object) -> str | None:
    """A warning if a comment looks like the rest of the value before it, as in `Room #1`."""
    if isinstance(value, Cut) and re.match(r" #(?:[0-9]| [0-9]+\s*$|\w+\s*$)", value.rest):
        whole = value + value.rest.rstrip()
        return f'# starts a comment, which leaves {str(value)!r}; write "{whole}", or put two spaces before #'
    return None


def cut_expression(comment: str) -> str | None:
    """A warning if a comment looks like the rest of the expression before it."""
    if _OPERATOR_COMMENT.match(comment):
        return (
            f"# starts a comment, so {comment.strip()!r} is not read; remove the #, or put a space after it"
        )
    return None


def swallowed_item(lines: list[str]) -> str | None:
    """A warning if a line that continues a comparison starts with a dash, and holds another."""
    tests = [line.strip() for line in lines if re.search("[<>=]", line)]
    if any(test.startswith("-") for test in tests[1:]):
        return "the next line's dash is read as a minus; for a new item, align it and put a space after it"
    return None


def leaves_quote_open(text: str) -> bool:
    """Whether the text ends inside a string or a name in backticks."""
    return bool(re.search("['\"`]", _QUOTED.sub("", text)))


def has_comment(text: str) -> bool:
    """Whether a # stands outside the text's strings and names."""
    return "#" in _QUOTED.sub("", text)
