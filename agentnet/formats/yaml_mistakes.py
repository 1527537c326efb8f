"""Slips in the layout of a YAML or JSON file, told from the look of its lines."""

import re

_QUOTE_IT = "put the whole expression in double quotes"
# These are wrong wherever they stand, and explain whatever error their line leads to.
_TYPOGRAPHY = {
    r"^\s*(```|~~~)": "remove the lines of backticks that Markdown puts around code",
    r"^[ \t]*[\xa0\u2000-\u200b\u202f\u3000]|^[^'\"]*?[:-][\xa0\u2000-\u200b\u202f\u3000]": (
        "replace the no-break spaces here with plain ones"
    ),
    r"^\s*[\u2010-\u2015\u2212\u2022\u00b7*]\s": "start each item of a list with a plain '- '",
    r"^[^'\":]*\uff1a": "write a plain colon and a space in place of \uff1a",
    r"^\s*[\w\[\]]+:(?![0-9]{2}\b)[^\s:]": "put a space after the colon",
    r"^\s*(//|/\*|%)": "a comment starts with # in YAML, and JSON has none",
}
_LAYOUT = {
    r"^ *\t": "indent with spaces, not tabs",
    r"^\s*(and|or)\s": "indent this line under its expression, and move any comment out of the expression",
    r"^\s*-\t": "write a space after the dash, not a tab",
    r"^\s*-[^\s-]": "put a space after the dash",
    r"[\u201c\u201d\u2018\u2019]": "replace the curly quotes with straight ones",
    r"""^[^'"#]*[\[{][^\]}'"]*[\s\[,]#\S""": "# starts a comment; put a value that holds # in double quotes",
    r"""^[^'":#]*\s#\S[^:]*:""": "# starts a comment; put a name that holds # in double quotes",
    r"^\s*(- +)?(\w+: +)?\|\s*[\w(]": "write abs(a - b) for a distance",
    r"^\s*- +[<>]": "an operand is missing before the operator",
    r"""^\s*(- +[`'"\[]|(- +)?(require|prefer|cost): +[`'"\[]).*([<>=]|\bin\b)|^\s*- +`""": _QUOTE_IT,
    r"^\s*`": "backticks belong in expressions; declare the name as it is",
    r"\{.*\b(require|prefer|cost):.*[\[{]": _QUOTE_IT,
    r"\[.*(\w\[|\*)": 'inside [...], put a name such as "x[0]" in quotes, and write null for any value',
    r"""^\s*(- +)?[^'"\[{#]*'[^']*: """: _QUOTE_IT,
    r"""^[^'"\[{#]*: [^'"\[{#]*:(\s|$)""": "start each key on its own line; put ': ' in double quotes",
    r"^\s*(- +)?(\w+: +)?[@%]": "put a text that starts with @ or % in double quotes",
    r"^\s*\w+ *=[^=]|^\s*[A-Za-z_]\w*\s+[\[0-9]": "write `name: value`, with a colon and a space",
    r"^\s*(variables|constraints|agents|costs|share|domains)\s*$": "put a colon after the key",
}
_PROBLEMS = {
    "escape": "a backslash in double quotes starts an escape; double it, or use single quotes",
    "quoted scalar": "a quote is never closed",
    "flow sequence": "a [ is never closed, or a comma is missing in it",
    "flow mapping": "a { is never closed, or a comma is missing in it",
    "flow node": "a bracket is never closed, or a value is missing between commas",
    "simple key": "a line needs `key: value`, or '- ' before an item",
    "alias|anchor": "* and & at the start of a value name an anchor; put the text in double quotes",
}
_OTHERWISE = "check that this line starts in the same column as its neighbours, with '- ' or `key: `"


def invalid_yaml(text: str, line: int, noticed: int, problem: str) -> tuple[int, str]:
    """The line and the cause of an error in what starts at `line`, which the parser noticed at another."""
    lines = text.split("\n")
    for mark in ("```", "//"):  # the parser may take these for text, and go on a long way
        for number, each in enumerate(lines, 1):
            if each.lstrip().startswith(mark):
                return number, _first(_TYPOGRAPHY, each) or _OTHERWISE
    # The parser often notices a slip only in the line after it.
    filled = [number for number in range(min(line, len(lines)), 0, -1) if lines[number - 1].strip(" \t")]
    suspects = [*filled[:1], min(noticed, len(lines)), *filled[1:2]]
    for fixes in (_TYPOGRAPHY, _LAYOUT):
        for number in suspects if "escape" not in problem else ():
            if fix := _first(fixes, lines[number - 1]):
                return number, fix
    return line, _first(_PROBLEMS, problem) or _OTHERWISE


def typography(text: str, line: int) -> tuple[int, str] | None:
    """The line and the fix of a slip that YAML read in some other way, which led to an error at this line."""
    lines = text.split("\n", line + 1)[line - 1 : line + 1]
    opens_block = bool(lines) and lines[0].rstrip().endswith(":")
    for number, each in enumerate(lines[: 1 + opens_block], line):
        if fix := _first(_TYPOGRAPHY, each):
            return number, fix
    return None


def _first(fixes: dict[str, str], line: str) -> str | None:
    return next((fix for pattern, fix in fixes.items() if re.search(pattern, line[:300])), None)
