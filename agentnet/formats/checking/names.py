"""Names in an expression: those that need backticks, and those that are not declared."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.tokens import BARE_NAME, KEYWORDS
from agentnet.protocols.model.validate import nearest, unknown

_START = re.compile(
    r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|`(?:[^`\\]|\\.)*+`|\#.*|(?P<word>\w+(?:\.\w+)*)"""
)
_GOES_ON = re.compile(r"\w|\[[0-9]")


class AwkwardNames:
    """The declared names, such as `start time` or `room-1`, that an expression must put in backticks."""

    def __init__(self, declared: Iterable[str]) -> None:
        self._names = {name for name in declared if not (name.isdigit() or BARE_NAME.fullmatch(name))}
        self._lengths = sorted(set(map(len, self._names)), reverse=True)

    def bare_in(self, text: str) -> list[tuple[int, str]]:
        """Where each stands in the text without backticks. The longest name wins."""
        return list(self._found(text)) if self._names else []

    def _found(self, text: str) -> Iterator[tuple[int, str]]:
        position = 0
        while token := _START.search(text, position):
            start, position = token.span()
            for length in self._lengths if token["word"] else ():
                name = text[start : start + length]
                if name in self._names and not _GOES_ON.match(text, start + len(name)):
                    position = start + len(name)
                    yield start, name
                    break


def with_backticks(text: str, found: list[tuple[int, str]]) -> str:
    """The text with backticks around these names."""
    pieces, position = [], 0
    for start, name in found:
        pieces += [text[position:start], "`", name.replace("\\", "\\\\").replace("`", "\\`"), "`"]
        position = start + len(name)
    return "".join(pieces) + text[position:]


def keyword_hint(text: str, declared: Container[str]) -> str:
    """A sentence ending for an unreadable text that uses a keyword which is also a variable's name."""
    both = sorted(word for word in KEYWORDS.intersection(re.findall(r"\w+", text)) if word in declared)
    return f"; for the variable, write `{both[0]}` in backticks" if both else ""


def undeclared(name: str, problem: Problem, strings: Container[str]) -> InputError:
    """The error for a name that a whole problem does not declare."""
    cause, plain = f"unknown variable {name!r}", unicodedata.normalize("NFKC", name)
    if name in strings:
        return InputError(f"{cause}; if you mean the value, write it in quotes: {name!r}")
    for other in problem.variables:
        if name in re.split(r"\s*,\s*", other) or (".." in other and other.startswith(name.split("[")[0])):
            return InputError(f"{cause}; {other!r} is one name, so declare each variable on its own line")
    if f"{name}[0]" in problem.variables or f"{name}[1]" in problem.variables:
        return InputError(f"{cause}; write its cells out, as in sum({name}[0], {name}[1])")
    if plain != name and not nearest(name, problem.variables):
        return InputError(f"{cause}; write it in plain characters, and ** for a power")
    if len(problem.agents) == 1 and not nearest(name, problem.variables):
        return InputError(f"{cause}; a part is read with `agent --part` or `check --part`")
    return unknown("variable", name, problem.variables)
