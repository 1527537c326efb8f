"""Expressions in a small subset of Python's syntax, read into trees whose leaves are `("var", name)`.

Nothing is ever run. `tokens` and `spelling` rewrite the text, Python's parser reads that, and `Parser` turns
its nodes into a tree.
"""

import ast
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from agentnet.protocols.errors import InputError
from agentnet.protocols.model import doubts, spelling
from agentnet.protocols.model.arguments import elements_of, schedule_tree
from agentnet.protocols.model.constraints import Domain, Variable, without_global
from agentnet.protocols.model.decimals import Exact, as_fraction, constant, written
from agentnet.protocols.model.expression import (
    GLOBALS,
    OPERATORS,
    Tree,
    is_test,
    joined,
)
from agentnet.protocols.model.indexing import always_among, element
from agentnet.protocols.model.limits import MAX_TERMS, within
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.schedules import ARGUMENTS
from agentnet.protocols.model.syntax_mistakes import COMMA, RANGE, syntax_mistake, wrong_operator
from agentnet.protocols.model.tokens import Tokens
from agentnet.protocols.model.validate import shown, too_deep, tree_size, unknown
from agentnet.protocols.model.vocabulary import Vocabulary

FUNCTIONS = {name: name for name in ("abs", "min", "max", "div", "mod", "xor", "pow")}
FUNCTIONS |= {"sum": "add", "prod": "mul", "all": "and", "any": "or"}
_CALLABLE = FUNCTIONS | {name: name for name in (*GLOBALS, *ARGUMENTS, "and", "or", "not", "if", "implies")}

_BINARY = {ast.Mult: "mul", ast.FloorDiv: "floordiv", ast.Mod: "floormod", ast.Pow: "pow"}
_BINARY |= {ast.Div: "ratio"}
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_OF_NOTHING = {"add": 0, "mul": 1, "and": 1, "or": 0, "xor": 0}


def parse(text: str, variables: Mapping[str, Variable] | None = None) -> Tree:
    """The tree of a constraint or a cost. Its root, and only its root, may be one of GLOBALS or a schedule.

    It may hold decimals, which `decimals.whole` or `decimals.in_decimals` takes out.
    """
    return Parser(text, Vocabulary(variables or {})).constraint()


@lru_cache(maxsize=64)  # with names and numbers lifted out, a large file has few distinct expressions
def syntax(source: str) -> ast.expr:
    return ast.parse(" ".join(source.split()), mode="eval").body


class Parser:
    """Reads one expression. With no vocabulary, it reads no subscript but a plain number."""

    def __init__(self, text: str, vocabulary: Vocabulary | None = None) -> None:
        self._text, self._vocabulary = text, vocabulary
        self._variables = vocabulary.variables if vocabulary else {}
        self.doubts: list[str] = []  # what reads in one way, but may be meant in another
        self.has_short_names = False  # whether a model's variable is named without its party
        tokens = Tokens(text, self._variables)
        self.source, self._atoms, self._words = tokens.source, tokens.atoms, tokens.words
        self.comments, self.has_dots = tokens.comments, tokens.has_dots

    def constraint(self) -> Tree:
        """The tree of the whole text. Raises InputError."""
        source = self.source
        try:
            tree = self.root()
        except (RecursionError, MemoryError):
            raise InputError(f"{too_deep()}; write a very long sum as sum(a, b, ...)") from None
        except SyntaxError as error:
            cause = syntax_mistake(source, self._atoms)
            raise too_deep() if "nested" in error.msg else self.refusal(cause) from None
        tree_size(tree)
        return tree

    def root(self) -> Tree:
        """The tree of the source, unchecked."""
        self.source = spelling.respelt(self.source, self._words)
        node = syntax(self.source)
        return self._call(node) if isinstance(node, ast.Call) else self.tree(node)

    def refusal(self, cause: str) -> InputError:
        """An error for this cause, unless another language's operator is a likelier one."""
        return InputError(f"cannot read {shown(self._text)}: {wrong_operator(self.source) or cause}")

    def tree(self, node: ast.expr) -> Tree:
        """The tree of one node of the source."""
        match node:
            case ast.Name(name) if name in self._atoms:
                return self._in_full(self._atoms[name])
            case ast.Constant(bool(truth)):
                return int(truth)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node)
            case ast.BinOp(left, op, right) if type(op) in _BINARY:
                first, second = self.tree(left), self.tree(right)
                if isinstance(op, ast.Mult) and isinstance(first, tuple) and first[0] == "mul":
                    return (*first, second)
                return (_BINARY[type(op)], first, second)
            case ast.UnaryOp(ast.USub(), operand):
                return _negative(self.tree(operand))
            case ast.UnaryOp(ast.UAdd() | ast.Not() as sign, operand):
                return ("not" if isinstance(sign, ast.Not) else "add", self.tree(operand))
            case ast.BoolOp(connective, values):
                return ("and" if isinstance(connective, ast.And) else "or", *map(self.tree, values))
            case ast.IfExp() if _marker(node):
                return self._conditional(node)
            case ast.IfExp(test, then, otherwise):
                return ("if", self.tree(test), self.tree(then), self.tree(otherwise))
            case ast.Compare():
                return self._comparison(node)
            case ast.Call():
                return without_global(self._call(node))
            case ast.Subscript() if self._vocabulary:
                indices: list[Tree] = []
                while isinstance(node, ast.Subscript):
                    indices[:0] = map(self.tree, elements_of(node.slice) or [node.slice])
                    node = node.value
                return self._indexed(
                    node if elements_of(node) else self.tree(node), indices, self._vocabulary
                )
            case ast.Subscript() | ast.Slice():
                raise self.refusal("an index must be one number, as in x[0]; write a slice out as a list")
            case ast.BinOp(op=ast.LShift()):
                raise self.refusal(RANGE)
            case ast.Tuple():
                raise self.refusal(COMMA)
            case ast.List() | ast.Set():
                raise self.refusal(
                    "a list stands after `in`, before an index, or alone in a function's brackets"
                )
            case ast.Attribute():
                raise self.refusal("a name with a dot after a bracket or a space goes in backticks")
        raise self.refusal("expressions have only arithmetic, comparisons, logic and a few functions")

    def _in_full(self, atom: Tree) -> Tree:
        if not (self._vocabulary and self._vocabulary.party and isinstance(atom, tuple) and atom[0] == "var"):
            return atom
        name = self._vocabulary.full_name(atom[1])
        self.has_short_names |= name != atom[1]
        return ("var", name)

    def _sum(self, node: ast.expr) -> Tree:
        """A chain of + and -, kept flat."""
        signed = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            signed.append((isinstance(node.op, ast.Sub), self.tree(node.right)))
            node = node.left
        if len(signed) == 1 and signed[0][0]:
            return ("sub", self.tree(node), signed[0][1])
        return ("add", self.tree(node), *[_negative(term) if minus else term for minus, term in signed[::-1]])

    def _conditional(self, node: ast.IfExp) -> Tree:
        """An arrow, or `if ... then`."""
        kind, rest = _marker(node), node.orelse
        if kind == spelling.THEN and isinstance(rest, ast.IfExp) and _marker(rest) == spelling.ELSE:
            return ("if", *map(self.tree, (node.body, rest.body, rest.orelse)))
        bracketed = self.source[: rest.col_offset].endswith("( ")
        chains_iff = _marker(rest) and spelling.IFF in (kind, _marker(rest)) and not bracketed
        if kind == spelling.ELSE or chains_iff:
            raise self.refusal("add brackets to show how the arrows and conditions group")
        first, second = self.tree(node.body), self.tree(rest)
        if kind == spelling.DOUBTFUL_IMPLIES and not (is_test(first) and is_test(second)):
            raise self.refusal("write <= or >= to compare, and -> for an implication")
        return ("not", ("xor", first, second)) if kind == spelling.IFF else _implication(first, second)

    def _comparison(self, node: ast.Compare) -> Tree:
        tests: list[Tree] = []
        left = self.tree(node.left)
        for op, operand in zip(node.ops, node.comparators, strict=True):
            if type(op) in _COMPARISONS:
                right = self.tree(operand)
                tests.append((_COMPARISONS[type(op)], left, right))
                self.doubts += doubts.of_comparison(tests[-1], self._variables)
                left = right
            elif operand is node.comparators[-1]:
                member = self._member(left, operand)
                tests.append(member if isinstance(op, ast.In) else ("not", member))
            else:
                raise self.refusal("put a test with `in` in brackets before comparing it")
        self.doubts += doubts.of_chain(node, tests, self._variables)
        return joined("and", tests)

    def _member(self, item: Tree, node: ast.expr) -> Tree:
        options: list[Tree] = []
        spans: list[tuple[Tree, Tree]] = []
        listed = elements_of(node)
        for each in [node] if listed is None else listed:
            if span := self._span(each):
                spans.append(span)
            elif listed is not None:
                options.append(option := self.tree(each))
                match option:
                    case ("sub", int(low), int(high)):
                        self.doubts.append(f"{low}-{high} is a subtraction; for a range write {low}..{high}")
            elif isinstance(domain := self._named_domain(each), range):
                spans.append((domain[0], domain[-1]))
            elif isinstance(domain, Real):
                raise self.refusal("`in` cannot take a real domain; write its limits, as in 0 <= x <= 2.5")
            else:
                options += self._shared_values(item, domain)
        tests: list[Tree] = [("in", item, *options)] if options or not spans else []
        return joined("or", tests + [("and", ("le", low, item), ("le", item, high)) for low, high in spans])

    def _shared_values(self, item: Tree, named: Sequence[Any]) -> Sequence[Any]:
        """A named domain serves many variables, so it is no slip that this one lacks some of its values."""
        match item:
            case ("var", name) if name in self._variables:
                own = self._variables[name].domain
                if isinstance(own, tuple):
                    return list(filter(set(own).__contains__, named)) or named
                return [value for value in named if isinstance(value, str) or value in own] or named
        return named

    def _span(self, node: ast.expr) -> tuple[Tree, Tree] | None:
        """The ends of `2..4`, or of Python's `range(2, 5)`."""
        match node:
            case ast.BinOp(left, ast.LShift(), right):
                low, high = self.tree(left), self.tree(right)
                first, last = constant(low), constant(high)
                if isinstance(first, Exact) and isinstance(last, Exact) and first > last:
                    raise self.refusal(f"the range runs backwards; write {written(last)}..{written(first)}")
                return low, high
            case ast.Call(ast.Name(callee), ends) if self._atoms.get(callee) == ("var", "range"):
                if len(ends) not in (1, 2):
                    raise self.refusal(RANGE)
                return self.tree(ends[0]) if ends[1:] else 0, ("sub", self.tree(ends[-1]), 1)
        return None

    def _named_domain(self, node: ast.expr) -> Domain:
        match self.tree(node):
            case ("var", name) if self._vocabulary and name in self._vocabulary.domains:
                return self._vocabulary.domains[name]
        raise self.refusal("`in` needs a list, as in x in [1, 2], or a range, as in x in 1..9")

    def _indexed(self, base: ast.expr | Tree, indices: Sequence[Tree], vocabulary: Vocabulary) -> Tree:
        """A cell of a list, or of the variables whose names are `base` and subscripts."""
        if not indices:
            return self.tree(base) if isinstance(base, ast.expr) else base
        cells: dict[int, ast.expr | Tree] = {}
        tree_size(indices[0])
        (index, denominator), rest = as_fraction(vocabulary.as_number(indices[0])), indices[1:]
        if denominator > 1:
            raise self.refusal("an index is a whole number; write // to divide")
        match base:
            case ast.List(items) | ast.Tuple(items):
                cells = {at: item if elements_of(item) else self.tree(item) for at, item in enumerate(items)}
            case ("var", stem) if isinstance(index, int) and index >= 0:
                return self._indexed(("var", f"{stem}[{index}]"), rest, vocabulary)
            case ("var", stem):
                cells = {at: ("var", f"{stem}[{at}]") for at in sorted(vocabulary.arrays.get(stem, ()))}
        if not cells:
            raise self.refusal("only a list, as in [3, 5, 7][i], or variables x[0], x[1], ... take an index")
        if isinstance(index, str):
            raise self.refusal("an index is a number; write a slice out as a list")
        inside = always_among(list(cells), index, self._variables)
        if isinstance(index, int) and not inside:
            raise self.refusal(f"there is no index {index}: they run from {min(cells)} to {max(cells)}")
        if isinstance(index, int):
            return self._indexed(cells[index], rest, vocabulary)
        if not inside and vocabulary.partial and not isinstance(base, ast.expr):
            raise self.refusal("other parts may own more of these; write the list out, as in [x[0], x[1]][i]")
        if inside is False:
            ends = f"{min(cells)}..{max(cells)}"
            self.doubts.append(
                f"the list's indices are {ends}, and any other fails; narrow the index to {ends}"
            )
        chosen = {at: self._indexed(cell, rest, vocabulary) for at, cell in cells.items()}
        within(len(chosen) * tree_size(index), MAX_TERMS, "terms in an expression")
        return element(chosen, index, self._variables)

    def _call(self, node: ast.Call) -> Tree:
        named = isinstance(node.func, ast.Name) and self._atoms.get(node.func.id)
        callee = named or self.tree(node.func)
        if node.keywords or not (isinstance(callee, tuple) and callee[0] == "var"):
            raise self.refusal("write a product with *")
        name, arguments = str(callee[1]), node.args
        if name in self._variables and name.lower() not in _CALLABLE:
            raise self.refusal(f"{name} is a variable; write a product with *, and an index in [...]")
        if "." in name and self._vocabulary:
            raise self.refusal(f"a name with round brackets goes in backticks, as in `{name}(1)`")
        if name.lower() not in _CALLABLE:
            raise unknown("function", name, [*FUNCTIONS, *GLOBALS, *ARGUMENTS])
        if name.lower() in ARGUMENTS:
            return schedule_tree(name.lower(), arguments, self.tree)
        if len(arguments) == 1 and isinstance(arguments[0], ast.List | ast.Tuple):
            arguments = arguments[0].elts
        operator = _CALLABLE[name.lower()]
        if not arguments and operator in _OF_NOTHING:
            return _OF_NOTHING[operator]
        if operator not in GLOBALS:
            fewest, most = (2, 2) if operator == "implies" else OPERATORS[operator][:2]
            if not fewest <= len(arguments) <= most:
                wanted = fewest if most == fewest else f"{fewest} or more"
                raise InputError(f"{name}() takes {wanted} argument(s), not {len(arguments)}")
        operands = map(self.tree, arguments)
        return _implication(*operands) if operator == "implies" else (operator, *operands)


def _marker(node: ast.expr) -> str | None:
    if isinstance(node, ast.IfExp) and isinstance(node.test, ast.Name) and node.test.id in spelling.MARKERS:
        return node.test.id
    return None


def _implication(condition: Tree, consequence: Tree) -> Tree:
    return ("or", ("not", condition), consequence)


def _negative(tree: Tree) -> Tree:
    return -tree if isinstance(tree, int) else ("neg", tree)
