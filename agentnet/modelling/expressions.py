"""Expressions and variables as objects, and the trees that they stand for.

An operator makes one node and copies nothing, so a sum of n terms takes n steps. Chains are flattened once,
when the tree is built.
"""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from numbers import Number
from typing import Any, Generic, NoReturn, SupportsFloat, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeVar

from agentnet.formats.infix import text_of
from agentnet.modelling.operators import ModellingError, Operators
from agentnet.modelling.truths import Truth, doubt_plain
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.constraints import Domain
from agentnet.protocols.model.decimals import as_fraction, exact
from agentnet.protocols.model.expression import Tree, Value, evaluator, is_test, numbered
from agentnet.protocols.model.limits import MAX_NESTING, MAX_TERMS, within
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.times import is_time, time_refusal
from agentnet.protocols.model.validate import checked_value, nearest, shown, too_deep

V_co = TypeVar("V_co", covariant=True, default=int)
Operand: TypeAlias = (
    "Expression[Any] | SupportsIndex | SupportsFloat | np.bool_ | str"  # what a user may write
)
Term: TypeAlias = "Expression[Any] | int | str"  # what it becomes

CONNECTIVES = {"and": "&", "or": "|", "xor": "^", "not": "~"}
_ASSOCIATIVE = ("add", "mul", "and", "or")


class Expression(Operators[Operand, "Expression[int]"], Generic[V_co]):
    """A number, a string or a condition whose value depends on variables.

    Combine expressions with `+ - * / // % **`, `abs` and comparisons, and conditions with `& | ^ ~`.
    A condition counts as 1 where it holds and as 0 elsewhere.
    """

    __slots__ = ("boolean", "guard", "operands", "operator")
    __hash__ = object.__hash__

    def __init__(self, operator: str, operands: tuple[Term, ...] = (), boolean: bool = False) -> None:
        self.operator, self.operands = operator, operands
        self.boolean = boolean  # whether its only values are 0 and 1
        # What must hold for it to have a value: that each index points into its array.
        self.guard: Expression | None = None

    def __repr__(self) -> str:
        try:
            return text_of(TreeBuilder().tree(self))
        except InputError as error:
            return f"<Expression: {error}>"

    def __index__(self) -> NoReturn:
        raise ModellingError(
            f"{shown(self)} is not a number until the problem is solved: write agentnet.array(values)[x] to"
            " use it as an index, or result[x] for its value in a solution"
        )

    def _apply(self, operator: str, *operands: Any) -> "Expression":
        for operand in operands:
            if isinstance(operand, Operators) and not isinstance(operand, Expression):
                return operand._apply(operator, *operands)  # type: ignore[no-any-return]  # an array
        return operation(operator, *operands)

    def is_in(self, values: Iterable[Operand]) -> "Expression":
        """The condition that the value is one of these. Write `~x.is_in(values)` for the opposite."""
        if isinstance(values, range) and values.step == 1:
            return (self >= values.start) & (self <= values.stop - 1)
        return compose("in", [self, *terms_of(values)])

    def value_in(self, assignment: Mapping[str, Value]) -> V_co:
        """The value under an assignment of values to names. `result[expression]` gives the same."""
        if self.guard is not None and not self.guard.value_in(assignment):
            raise InputError(f"{shown(self)} has no value: an index points outside its array")
        names, tree = numbered(TreeBuilder().tree(self))
        for name in names:
            if name not in assignment:
                cause = nearest(name, assignment) or "; it is another problem's, or private to its owner"
                raise InputError(f"the solution has no variable {name!r}{cause}")
        tree, denominator = as_fraction(tree)
        value: Any = evaluator(tree)([assignment[name] for name in names])
        if denominator > 1:
            value /= denominator
        return int(value) if isinstance(value, bool) else value  # type: ignore[return-value]

    def expanded(self) -> "Expression[Any]":
        """The same expression, with one of the operators that trees have at its root."""
        return self


class Operation(Expression[Any]):
    """An operator on its operands.

    It is not a base of DecisionVariable, or Python would turn `x + 1 <= y` round into `y >= x + 1`.
    """

    __slots__ = ()


class Weight(Expression[float]):
    """A number that is not an integer."""

    __slots__ = ("number",)

    def __init__(self, number: Fraction) -> None:
        super().__init__("weight")
        self.number = number


class DecisionVariable(Expression[V_co]):
    """A variable of a problem, as `Party.variable` and `Party.uses` return it."""

    __slots__ = ("_declaration", "_problem", "name")

    def __init__(self, problem: Problem, name: str) -> None:
        self.name, self._problem, self._declaration = name, problem, problem.variables.get(name)
        domain = self.domain or ()
        super().__init__(
            "var", boolean=not isinstance(domain, Real) and len(domain) <= 2 and {*domain} <= {0, 1}
        )

    @property
    def domain(self) -> Domain | None:
        """Its values, or None if it is declared in another party's part."""
        declaration = self._problem.variables.get(self.name)
        return None if declaration is None else declaration.domain

    def check_belongs_to(self, problem: Problem) -> None:
        """Raise InputError unless it is a variable of this problem, or of one that it was derived from."""
        inherited = self._declaration is not None and problem.variables.get(self.name) is self._declaration
        if problem is not self._problem and not inherited:
            raise ModellingError(
                f"{self.name} is a variable of another problem; to name it here, write uses({self.name!r})"
            )


def term_of(operand: object) -> Term:
    """An expression as it is, a plain int or str, or a Weight."""
    if isinstance(operand, Expression):
        return operand
    if isinstance(operand, bool | np.bool_ | Truth):
        return int(operand)
    if isinstance(operand, int | np.integer | str):
        return checked_value(operand)
    if isinstance(operand, Number):
        try:
            number = exact(operand)
        except InputError as error:
            raise ModellingError(str(error)) from None
        return number if isinstance(number, int) else Weight(number)
    if is_time(operand):
        raise time_refusal(operand)
    if isinstance(operand, np.ndarray) and not operand.ndim and operand is not np.ma.masked:
        return term_of(operand[()])
    if isinstance(operand, Iterable):
        raise ModellingError(
            f"expected one value, not {shown(operand)}: write x.is_in(values) for a choice, or"
            " agentnet.array(values) to work on each"
        )
    raise ModellingError(f"expected an expression, a number or a string, not {shown(operand)}")


def is_collection(item: object) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, str | bytes) and getattr(item, "ndim", 1) != 0


def members(collection: Any) -> Iterable[Any]:
    """The items of a list, generator, array, column or data frame, in an order that every run shares."""
    if isinstance(collection, Mapping):
        raise ModellingError("expected a list, not a mapping: write its .values()")
    if isinstance(collection, set | frozenset):
        return sorted(collection, key=repr)
    # Iterating over a data frame would give the names of its columns.
    items: Iterable[Any] = objects_in(collection) if hasattr(collection, "__array__") else collection
    return items


def objects_in(table: Any) -> NDArray[np.object_]:
    """The cells of an array, a column or a data frame, as Python's own numbers and strings."""
    kinds = table.dtypes if hasattr(table, "columns") else ()
    if len(set(map(str, kinds))) > 1 and hasattr(table, "items"):  # one type for all would lose the integers
        return np.stack([objects_in(column) for _, column in table.items()], axis=1)
    cells = np.asarray(table)
    if is_time(cells) and cells.size:  # as objects, nanoseconds would be integers
        raise time_refusal(cells.flat[0])
    if isinstance(table, np.ndarray) and np.any(getattr(table, "mask", False)):
        raise ModellingError("a masked cell has no value: write array.filled(value) or array.compressed()")
    if cells.dtype in (np.float16, np.float32):  # as wider floats, they gain digits
        cells = cells.astype(str).astype(float)
    return cells.astype(object, copy=False)


def flattened(item: object) -> Iterator[Any]:
    """Everything in nested collections, in order."""
    if is_collection(item):
        for member in members(item):
            yield from flattened(member)
    else:
        yield item


def terms_of(item: object) -> list[Term]:
    return list(map(term_of, flattened(item)))


def is_boolean(term: Term) -> bool:
    return term.boolean if isinstance(term, Expression) else term in (0, 1)


def condition_of(operand: object) -> Term:
    term = term_of(operand)
    if not is_boolean(term):
        raise ModellingError(f"{shown(term)} is not a condition: compare it with something, as in x != 0")
    return term


def conditions_of(operands: object) -> list[Term]:
    items = list(flattened(operands))
    doubt_plain(items)
    return list(map(condition_of, items))


def operation(operator: str, *operands: object) -> Expression:
    """What one of Python's operators makes of its operands."""
    terms = list(map(term_of, operands))
    if operator in CONNECTIVES:
        for operand, term in zip(operands, terms, strict=True):
            if not isinstance(operand, bool | np.bool_ | Truth) and not (
                isinstance(term, Expression) and term.boolean
            ):
                raise ModellingError(
                    f"{CONNECTIVES[operator]} works on conditions, and {shown(term)} is not one: put each"
                    " comparison in brackets, as in (x == 1) | ~(y < 2)"
                )
        doubt_plain(operands)
    first, last = terms[0], terms[-1]
    if operator == "ratio":
        try:
            as_fraction(("ratio", 1, TreeBuilder().tree(last)))
        except InputError as error:
            raise ModellingError(str(error)) from None
    if operator == "add" and isinstance(first, int) and first == 0 and isinstance(last, Expression):
        return last  # Python's sum starts from 0
    return compose(operator, terms)


def compose(operator: str, terms: Iterable[Term]) -> Expression[Any]:
    """An operator on terms. An index outside its array makes the nearest condition around it false."""
    operands = tuple(terms)
    test = is_test((operator,))
    outcomes = operands[1:] if operator == "if" else operands
    closed = operator in ("if", "min", "max", "mul") and all(map(is_boolean, outcomes))
    node = Operation(operator, operands, test or closed)
    guards = [term.guard if isinstance(term, Expression) else None for term in operands]
    if operator == "if" and any(guard is not None for guard in guards[1:]):
        branches = [1 if guard is None else guard for guard in guards[1:]]
        guards[1:] = [Operation("if", (operands[0], *branches), True)]
    needed = tuple(guard for guard in guards if guard is not None)
    if needed and test:
        return Operation("and", (*needed, node), True)
    if needed:
        node.guard = Operation("and", needed, True) if len(needed) > 1 else needed[0]
    return node


def joined(operator: str, terms: Iterable[Term]) -> Expression:
    """`add`, `and` or `or` of any number of terms."""
    operands = list(terms) or [int(operator == "and")]
    if len(operands) == 1 and isinstance(only := operands[0], Expression) and only.guard is None:
        return only
    return compose(operator, operands)


def limits_of(term: Term) -> tuple[Any, Any] | None:
    """Bounds on a term's value, unless a domain is unknown or real."""
    builder = TreeBuilder()
    names, tree = numbered(builder.tree(term))
    domains = {variable.name: variable.domain for variable in builder.variables.values()}
    if not all(domains.values()) or Real in map(type, domains.values()):
        return None
    tree, denominator = as_fraction(tree)
    span = bounds(tree, [span_of(domains[name] or ()) for name in names])
    return (span[0] / denominator, span[1] / denominator) if span and denominator > 1 else span


class TreeBuilder:
    """Turns an expression into the tree that the parser makes of the same text, and notes its variables."""

    def __init__(self) -> None:
        self.variables: dict[int, DecisionVariable[Any]] = {}  # by identity, as == makes a condition
        self._steps = 0

    def tree(self, term: Term, depth: int = 0) -> Tree:
        if not isinstance(term, Expression):
            return term
        if isinstance(term, DecisionVariable):
            self.variables[id(term)] = term
            return ("var", term.name)
        if isinstance(term, Weight):
            return ("weight", term.number)
        if depth > MAX_NESTING:
            raise too_deep()
        node = term.expanded()
        if node is not term:
            return self.tree(node, depth)
        operator = "add" if node.operator == "sub" and _extends_sum(node) else node.operator
        trees = []
        for operand, negated in self._chain(node, operator):
            tree = self.tree(operand, depth + 1)
            trees.append((-tree if isinstance(tree, int) else ("neg", tree)) if negated else tree)
        return (operator, *trees)

    def _chain(self, node: Expression[Any], operator: str) -> Iterator[tuple[Term, bool]]:
        """The operands of a run of one operator, from the left, and whether each is subtracted."""
        pending: list[tuple[Term, bool, bool]] = [(node, False, True)]
        while pending:
            term, negated, leftmost = pending.pop()
            self._steps += 1
            within(self._steps, 2 * MAX_TERMS, "terms in an expression")
            if not isinstance(term, Expression) or negated:
                yield term, negated
            elif operator == "add" and term.operator == "sub" and leftmost:
                pending += [(term.operands[1], True, False), (term.operands[0], False, True)]
            elif term is node or (term.operator == operator and operator in _ASSOCIATIVE):
                pending += [(operand, False, False) for operand in term.operands[:0:-1]]
                pending.append((term.operands[0], False, leftmost))
            else:
                yield term, False


def _extends_sum(difference: Expression[Any]) -> bool:
    left = difference.operands[0]
    return isinstance(left, Expression) and left.operator in ("add", "sub")
