"""Domains such as [true, false] or [yes, no]. Their values are strings, which also serve as 1 and 0."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from typing import Any

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.expression import Tree, Value, substitute
from agentnet.protocols.model.problem import Domain, Problem, Variable
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.relations import Automaton, Formula, Table
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.model.tokens import TRUTHS
from agentnet.protocols.model.validate import shown

_WORDS = TRUTHS | {"yes": 1, "no": 0, "on": 1, "off": 0}


def listed_domain(variables: Mapping[str, Variable], name: str) -> Domain:
    """A variable's values. Another part's variable has none, and neither has a real one."""
    domain = variables[name].domain if name in variables else ()
    return () if isinstance(domain, Real) else domain


def has_truths(domain: Domain) -> bool:
    """Whether a domain has a word for true or false, and no number."""
    return (
        isinstance(domain, tuple)
        and all(isinstance(value, str) for value in domain)
        and any(_truth(value) is not None for value in domain)
    )


def as_value(cell: Any, domain: Domain) -> Any:
    """The domain's own way to write true or false, if that is what a cell of a table means."""
    truth = as_number(cell)
    if truth not in (0, 1) or not domain or (isinstance(domain, tuple) and cell in domain):
        return cell
    if has_truths(domain):
        return next((value for value in domain if _truth(value) == truth), cell)
    return truth if not isinstance(domain, tuple) or str not in map(type, domain) else cell


def as_common_value(cell: Any, domains: Collection[Domain]) -> Any:
    """Like `as_value`, for a cell that several variables read. It stands as written if one of them has it."""
    meanings = {as_value(cell, domain) for domain in domains} - {cell}
    if not meanings or any(_has(domain, cell) for domain in domains):
        return cell
    if len(meanings) > 1:
        spellings = " and ".join(sorted(map(shown, meanings)))
        raise InputError(f"these variables spell {shown(cell)} as {spellings}; give them the same values")
    return meanings.pop()


def is_read_otherwise(problem: Problem) -> bool:
    """Whether a file of this problem could change its meaning, if truth values were read into it."""

    def domain_of(name: str) -> Domain:
        return listed_domain(problem.variables, name)

    is_flag, cells_of = cache(has_truths), cache(_truth_cells)
    flags = {name for name, variable in problem.variables.items() if is_flag(variable.domain)}
    for scope, relation, *_ in (*problem.constraints, *problem.costs):
        if isinstance(relation, Table | CostTable | Automaton):
            if any(as_value(cell, domain_of(scope[at])) != cell for at, cell in cells_of(relation)):
                return True
        elif not flags.isdisjoint(scope):
            leaves: list[Tree] = [("var", name) for name in scope]
            tree: Tree = ("all_equal", *leaves)
            if isinstance(relation, Formula | Schedule):
                tree = substitute(relation.tree, leaves.__getitem__)
            if with_truths(tree, domain_of) != tree:
                return True
    return False


def _truth_cells(relation: Table | CostTable | Automaton) -> list[tuple[int, Any]]:
    """The values that could stand for true or false, each with its position in the scope."""
    if isinstance(relation, Automaton):
        columns: dict[int, Sequence[Any]] = dict.fromkeys(
            relation.word, tuple(value for _, value, _ in relation.transitions)
        )
    else:
        rows = relation.rows if isinstance(relation, Table) else [row for row, _ in relation.rows]
        columns = dict(enumerate(zip(*rows, strict=True)))
    return [(at, cell) for at, cells in columns.items() for cell in set(cells) if as_number(cell) in (0, 1)]


def _has(domain: Domain, cell: Any) -> bool:
    """A range would compare a string with each of its numbers."""
    return (isinstance(cell, int) or isinstance(domain, tuple)) and cell in domain


def as_number(cell: Any) -> Any:
    """1 or 0 for the words true and false, in any letter case. Another word gives None."""
    return TRUTHS.get(cell.lower()) if isinstance(cell, str) else cell


def with_truths(tree: Tree, domain_of: Callable[[str], Domain]) -> Tree:
    """The tree, with a test in place of each such variable that stands for a number."""

    def domain(node: Tree) -> Sequence[Value]:
        return domain_of(node[1]) if isinstance(node, tuple) and node[0] == "var" else ()

    def is_flag(node: Tree) -> bool:
        return bool(domain(node)) and all(_truth(value) is not None for value in domain(node))

    def is_number(node: Tree) -> bool:
        if isinstance(node, tuple) and node[0] == "var":
            return bool(domain(node)) and all(isinstance(value, int) for value in domain(node)[:2])
        if isinstance(node, tuple) and node[0] == "if":
            return is_number(node[2]) or is_number(node[3])
        return not isinstance(node, str)

    def rewritten(node: Tree, numeric: bool) -> Tree:
        if is_flag(node) and numeric:
            true = [value for value in domain(node) if _truth(value)]
            return ("eq", node, true[0]) if len(true) == 1 else ("in", node, *true) if true else 0
        if not isinstance(node, tuple) or node[0] == "var":
            return node
        name, *operands = node
        if name == "if":
            return (name, rewritten(operands[0], True), *[rewritten(each, numeric) for each in operands[1:]])
        if name not in ("eq", "ne", "in", "all_different", "all_equal"):
            return (name, *[rewritten(each, True) for each in operands])
        flags = [frozenset(domain(each)) for each in operands if is_flag(each)]
        spelt_apart = len(flags) == len(operands) > 1 and len(frozenset.union(*flags)) > 2
        if operands and not is_flag(operands[0]) and has_truths(own := tuple(domain(operands[0]))):
            operands = [as_value(each, own) if isinstance(each, int) else each for each in operands]
        numeric = spelt_apart or any(map(is_number, operands))
        return (name, *[rewritten(each, numeric) for each in operands])

    return rewritten(tree, True)


def _truth(value: Value) -> int | None:
    return _WORDS.get(value.lower()) if isinstance(value, str) else None
