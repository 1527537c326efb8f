"""The names, numbers and strings of an expression, replaced by placeholders such as `_0`.

Python's parser then sees only keywords, operators and placeholders. It cannot normalise a name, and `x[0]` or
a name in backticks is one word.
"""

import re
from collections.abc import Container

from agentnet.protocols.errors import InputError
from agentnet.protocols.model import spelling
from agentnet.protocols.model.decimals import DECIMAL, exact, leaf
from agentnet.protocols.model.expression import Tree
from agentnet.protocols.model.validate import checked_value, decimal, shown

KEYWORDS = frozenset(["and", "or", "not", "in", "if", "else", "elif", "return", "True", "False"])
TRUTHS = {"true": 1, "false": 0}  # in any letter case, unless a variable has the name

_LOOKALIKES = {"\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u2212": "-", "\u2013": "-", "\u00d7": "*"}
_LOOKALIKES |= dict.fromkeys("\u2018\u2019\u201c\u201d", "a straight quote (')")
# Anything beyond ASCII may be in a name: many scripts need marks that are not letters.
_LETTER = rf"[^\s\x00-\x2f\x3a-\x40\x5b-\x5e\x60\x7b-\x7f{''.join(_LOOKALIKES)}]"
_DOTTED = rf"{_LETTER}++(?:\.{_LETTER}++)*+"
BARE_NAME = re.compile(rf"(?![0-9]){_DOTTED}(?:\[[0-9]+\])*")
_TOKEN = re.compile(
    r"""(?P<quoted>'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|`(?:[^`\\]|\\.)*+`)|(?P<comment>\#[^\n]*)"""
    r"|(?P<time>[0-9]{1,2}(?::[0-9]{2}){1,2}\b)"
    rf"|(?P<number>(?:(?<!\.)\.)?[0-9](?:[eE][+-]|{_LETTER}|\.(?!\.))*+)"
    rf"|(?P<name>{_DOTTED})(?P<index>(?:\[ *[0-9]+ *\])*+)"
    r"""|(?P<stray>['"`]|[^\s -~])|[^\S\n\t ]""",
    re.DOTALL,
)


class Tokens:
    """`source` is the text with placeholders, and `atoms` has the leaf that each stands for."""

    def __init__(self, text: str, variables: Container[str]) -> None:
        self._text, self._variables = text, variables
        self.atoms: dict[str, Tree] = {}
        self.words: dict[str, str] = {}  # the placeholders that may be operators; see `spelling`
        self.comments: list[str] = []
        self.has_dots = False  # whether a name has a dot, or a number is a decimal
        self.source = _TOKEN.sub(self._lift, text)

    def _lift(self, token: re.Match[str]) -> str:
        atom: Tree
        placeholder = f"_{len(self.atoms)}"
        if token["stray"]:
            stray = token["stray"]
            fix = "it is never closed" if stray in "'\"`" else f"write {_LOOKALIKES.get(stray, 'a space')}"
            raise InputError(f"cannot read {stray!r} in {shown(self._text)}: {fix}")
        if token["quoted"]:
            content = checked_value(re.sub(r"\\([\\'\"`])", r"\1", token[0][1:-1]))
            atom = ("var", content) if token[0][0] == "`" else content
        elif token["number"]:
            atom = self._number(token[0])
        elif token["time"]:
            atom = token[0]
        elif token["name"] in KEYWORDS:
            return token["name"] + _TOKEN.sub(self._lift, token["index"])
        elif token["name"]:
            atom, word = ("var", token[0].replace(" ", "")), token[0].lower()
            self.has_dots |= "." in word
            if word in spelling.WORDS:
                self.words[placeholder] = word
            elif word in TRUTHS and token[0] not in self._variables:
                atom = TRUTHS[word]
        else:
            self.comments += [token[0]] if token["comment"] else []
            return " "
        self.atoms[placeholder] = atom
        # Spaces keep a quoted word apart from a keyword that touches it, but must not indent a line.
        touches = token.start() and token.string[token.start() - 1].isalpha()
        return f"{' ' if touches else ''}{placeholder} "

    def _number(self, word: str) -> Tree:
        if DECIMAL.fullmatch(word):
            self.has_dots = True
            return leaf(exact(word))
        if not re.fullmatch(r"[0-9]+(_[0-9]+)*", word):
            raise InputError(
                f"{shown(word)} is not a number; write a product with *, a string in quotes,"
                " and a name that starts with a digit in backticks"
            )
        return decimal(word.replace("_", ""))
