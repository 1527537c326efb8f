"""Rules and parts as plain data that stays the same when a file is only laid out or ordered differently."""

from typing import Any

from agentnet.formats.infix import text_of
from agentnet.protocols.agreed.commitments import canonical, digest
from agentnet.protocols.model.constraints import Constraint, Domain
from agentnet.protocols.model.expression import COMPARISONS, Tree, substitute, value_order
from agentnet.protocols.model.linearity import linear_form
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula, Table
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.model.serial import form_of, serialised

_IN_ANY_ORDER = ("add", "mul", "min", "max", "eq", "ne", "xor")
_MAY_FAIL = ("div", "mod", "floordiv", "floormod", "pow")  # then the order of `and` and `or` counts
_MIRRORED = {"ge": "le", "gt": "lt"}


def domain_meaning(domain: Domain) -> Any:
    if isinstance(domain, Real):
        return {"integer" if domain.whole else "real": list(form_of(domain)[1:3])}
    values: Any = domain if isinstance(domain, range) else sorted(domain, key=value_order)
    if values and type(values[0]) is type(values[-1]) is int and values[-1] - values[0] + 1 == len(values):
        return f"{values[0]}..{values[-1]}"
    return list(values)


def constraint_meaning(constraint: Constraint) -> Any:
    """An expression as a text that can be read, and anything else as a mapping."""
    scope, relation, *_ = constraint
    variables: list[Tree] = [("var", name) for name in scope]
    match relation:
        case Formula(tree):
            return text_of(_normal(substitute(tree, variables.__getitem__)))
        case Schedule():
            return text_of(substitute(relation.tree, variables.__getitem__))
        case AllDifferent() | AllEqual():
            return text_of(("all_equal" if relation == AllEqual() else "all_different", *sorted(variables)))
        case Table():
            columns = sorted(range(len(scope)), key=scope.__getitem__)
            rows = sorted({tuple(row[at] for at in columns) for row in relation.rows}, key=canonical)
            return {
                "scope": sorted(scope),
                "allowed" if relation.allowed else "forbidden": list(map(list, rows)),
            }
    return {"scope": list(scope), "relation": digest(serialised(Problem(constraints=[constraint])).relations)}


def part_digest(part: Problem) -> str:
    """Which version of a part this is. Comments, layout and the place of the file do not count."""
    serial = serialised(part)
    return digest(serial._replace(files=(), labels=(), labelled=()))


def _normal(tree: Tree) -> Tree:
    if not isinstance(tree, tuple) or tree[0] == "var":
        return tree
    name, operands = tree[0], list(map(_normal, tree[1:]))
    if name in _MIRRORED:
        name, operands = _MIRRORED[name], operands[::-1]
    can_fail = any(f"('{operator}'," in repr(operands) for operator in _MAY_FAIL)
    if name in COMPARISONS and not can_fail and not any(isinstance(each, str) for each in operands):
        return _balanced(name, *operands)
    is_unordered = name in _IN_ANY_ORDER or (name in ("and", "or") and not can_fail)
    return (name, *(sorted(operands, key=repr) if is_unordered else operands))


def _balanced(name: str, left: Tree, right: Tree) -> Tree:
    """The comparison with its terms in order, each on the side where its factor is positive."""
    factors, constant = linear_form(left, right)
    terms = sorted(factors.items(), key=repr)
    sign = -1 if name in ("eq", "ne") and terms and terms[0][1] < 0 else 1
    sides: list[list[Tree]] = [[], []]
    for term, factor in terms:
        sides[sign * factor < 0].append(term if abs(factor) == 1 else ("mul", abs(factor), term))
    if constant:
        sides[sign * constant < 0].append(abs(constant))
    return (name, *(side[0] if len(side) == 1 else ("add", *side) if side else 0 for side in sides))
