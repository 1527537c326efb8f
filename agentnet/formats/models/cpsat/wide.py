"""Variables with more values than a domain may have, such as 0..10**9.

Most have far narrower implied bounds. The rest become whole reals if they all stand only in linear rows,
and otherwise are written as digits, which is exact but slow, and replaces their names.
"""

import math
import warnings
from typing import Any

from agentnet.formats.models.cpsat.context import Context, Sum, total
from agentnet.formats.models.cpsat.tightening import tighten
from agentnet.formats.models.draft import between
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.expression import Tree, substitute
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.limits import MAX_DOMAIN
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.reals import Real
from agentnet.protocols.model.relations import Formula

_BASE = 10**6
_DIGITS = ("units", "millions", "trillions")


def resolve(c: Context, party: str, in_file: bool) -> dict[str, Sum]:
    """Give each wide variable a domain. Returns what stands for those that are still wide."""
    problem, skip = c.draft.problem, len(party) + 1

    def touching() -> dict[int, Tree]:
        found = (at for at, x in enumerate(problem.constraints) if any(n[skip:] in c.wide for n in x.scope))
        return {at: _named(problem.constraints[at], skip) for at in found}

    tighten(c.spans, c.wide, list(touching().values()))
    for name in list(c.wide):
        low, high = c.spans[name]
        if high - low < MAX_DOMAIN:
            c.draft.variable(name, range(low, high + 1))
            del c.wide[name]
    tests, before = touching(), problem.constraints
    problem.constraints = [constraint for at, constraint in enumerate(before) if at not in tests]
    rows = {at: row for at, test in tests.items() if (row := _row(test))}
    if len(rows) == len(tests):
        for name in c.wide:
            c.draft.variable(name, Real(*c.spans[name], whole=True))
        for at, row in rows.items():
            c.draft.label = as_label(before[at].label)
            c.draft.real_row(*row)
        return {}
    if not in_file:  # its author holds the variable itself, and would find nothing behind it
        name = next(
            x for at in tests if at not in rows for n in before[at].scope if (x := n[skip:]) in c.wide
        )
        raise InputError(
            f"{name} has over {MAX_DOMAIN:,} values, and stands in more than linear rows; narrow its domain,"
            " or include the file that export_to_file writes, where it is solved more slowly, in digits"
        )
    digits = {name: _in_digits(c, name) for name in c.wide}
    for at, test in tests.items():
        c.draft.label = as_label(before[at].label)
        c.draft.require(substitute(test, lambda name: digits[name].tree if name in digits else ("var", name)))
    name = next(iter(digits))
    warnings.warn(
        f"{party}.{name} has over {MAX_DOMAIN:,} values, so it is solved and reported as"
        f" {' and '.join(digits[name].terms)}, as is each such variable; narrower domains solve faster",
        stacklevel=1,
    )
    return digits


def _named(constraint: Constraint, skip: int) -> Tree:
    assert isinstance(constraint.relation, Formula), "no other relation is given a wide variable"
    return substitute(constraint.relation.tree, lambda at: ("var", constraint.scope[at][skip:]))


def _row(test: Any) -> tuple[dict[str, float], float, float] | None:
    """The terms and limits, if a test is a linear row."""
    if test[0] not in ("eq", "le", "ge") or not (row := _sum(("add", test[1], ("mul", -1, test[2])))):
        return None
    limit = -row.constant
    return row.terms, -math.inf if test[0] == "le" else limit, math.inf if test[0] == "ge" else limit


def _sum(tree: Tree) -> Sum | None:
    match tree:
        case int():
            return Sum({}, tree)
        case ("var", name):
            return Sum({name: 1})
        case ("mul", int() as factor, term) if part := _sum(term):
            return total((factor, part))
        case ("add", *terms) if len(parts := [*filter(None, map(_sum, terms))]) == len(terms):
            return total(*((1, part) for part in parts))
    return None


def _in_digits(c: Context, name: str) -> Sum:
    (low, high), terms = c.spans[name], {}
    c.draft.remove(name)
    for power, digit in enumerate(_DIGITS):
        weight = _BASE**power
        leading = range(low // weight, high // weight + 1)
        is_last = leading.stop - leading.start <= MAX_DOMAIN
        c.draft.variable(part := c.draft.unused(f"{name}_{digit}"), leading if is_last else range(_BASE))
        terms[part] = weight
        if is_last:
            break
    number = Sum(dict(reversed(terms.items())))
    c.draft.entry(f"{low} <= {name} <= {high}", f"domain of {name}")
    for test in between(number.tree, low, high):
        c.draft.require(test)
    return number
