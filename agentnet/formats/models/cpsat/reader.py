"""A valid CP-SAT model as a problem. Its hints and search strategies are advice, and are left out."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice
from typing import Any

from agentnet.formats.models.cpsat import arithmetic, routing, scheduling, tables, wide
from agentnet.formats.models.cpsat.context import Context, Sum, intervals_of, total
from agentnet.formats.models.draft import row_text
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import NO_LIMIT, REAL_DECIMALS, TOLERANCE

_KINDS: dict[str, Callable[[Context, Any], None]] = {
    translate.__name__: translate
    for translate in (
        *(arithmetic.bool_or, arithmetic.bool_and, arithmetic.bool_xor),
        *(arithmetic.at_most_one, arithmetic.exactly_one, arithmetic.linear),
        *(arithmetic.int_div, arithmetic.int_mod, arithmetic.int_prod, arithmetic.lin_max),
        *(arithmetic.all_diff, arithmetic.element, arithmetic.inverse),
        *(tables.table, tables.automaton, routing.circuit, routing.routes),
        *(scheduling.interval, scheduling.no_overlap, scheduling.no_overlap_2d),
        *(scheduling.cumulative, scheduling.reservoir),
    )
}
_NAMES_SHOWN = 4


def as_problem(model: Any, party: str, file: str) -> Problem:
    c = Context(model, party, file)
    for index, constraint in enumerate(model.constraints):
        if kind := constraint.WhichOneof("constraint"):
            _translate(c, constraint, kind, constraint.name.strip() or f"constraint {index} ({kind})")
    c.enforcement = ()
    for number, literal in enumerate(model.assumptions):
        name = next(iter(c.variable(literal).terms), "a constant")
        c.draft.entry("not " * (literal < 0) + name, f"assumption {number}")
        c.require(c.literal(literal))
    if model.objective.domain:
        c.draft.entry("the limits on the model's objective", "domain of the objective")
        c.require_within(c.sum(model.objective), model.objective.domain)
    _objective(c, wide.resolve(c, party, bool(file)) if c.wide else {})
    return c.draft.problem


def _translate(c: Context, constraint: Any, kind: str, name: str) -> None:
    if kind not in _KINDS:
        raise InputError(f"{name}: agentnet does not read CP-SAT's {kind}; state it with other constraints")
    given, c.enforcement = getattr(constraint, kind), constraint.enforcement_literal
    c.draft.entry(_text(c, kind, given), name)
    try:
        _KINDS[kind](c, given)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _text(c: Context, kind: str, given: Any) -> str:
    condition = ", where it is enforced" * bool(c.enforcement)
    if kind == "linear" and len(given.domain) == 2:
        row = c.sum(given)
        return row_text(row.terms, *intervals_of(given.domain, -row.constant)[0]) + condition
    names = list(islice(_names(c, given), _NAMES_SHOWN + 1))
    return f"{kind}({', '.join(names[:_NAMES_SHOWN] + ['...'] * (len(names) > _NAMES_SHOWN))}){condition}"


def _names(c: Context, message: Any) -> Iterator[str]:
    """The variables and intervals that a message names."""
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from _names(c, part)
        elif field.name.endswith("intervals"):
            yield from (c.model.constraints[at].name or f"interval {at}" for at in value)
        elif field.name in ("vars", "literals", "f_direct"):
            yield from (name for reference in value for name in c.variable(reference).terms)


def _objective(c: Context, digits: dict[str, Sum]) -> None:
    if c.model.HasField("floating_point_objective"):
        given = c.model.floating_point_objective
        scale, maximise = Fraction(1), given.maximize
    else:
        given = c.model.objective
        scale, maximise = _exact(given.scaling_factor or 1), given.scaling_factor < 0
    parts = zip(map(_exact, given.coeffs), map(c.variable, given.vars), strict=True)
    written = total(*parts)
    spelt = total(*((k, digits.get(x, Sum({x: 1}))) for x, k in written.terms.items()))
    terms = {name: scale * factor for name, factor in spelt.terms.items()}
    constant = scale * (_exact(given.offset) + written.constant)
    numbers = {constant, *terms.values()}
    fits = (n for n in range(REAL_DECIMALS) if all((k * 10**n).denominator == 1 for k in numbers))
    unit = 10 ** (decimals := next(fits, REAL_DECIMALS))
    # CP-SAT also rounds a float objective to integers. Costs that stay integers suit every algorithm.
    is_close = all(abs(round(k * unit) - k * unit) <= TOLERANCE * abs(k * unit) for k in terms.values())
    if is_close and (digits or not c.wide):
        c.draft.exact_cost(
            {x: round(k * unit) for x, k in terms.items()}, round(constant * unit), maximise, decimals
        )
    else:
        c.draft.real_cost({x: float(k) for x, k in terms.items()}, float(constant), maximise)


def _exact(number: float) -> Any:
    """The number as a person wrote it: 0.1, and not the float next to it."""
    if not abs(number) < NO_LIMIT:
        raise InputError(f"the objective has the number {number}; rescale it")
    return number if isinstance(number, int) else Fraction(f"{number:.15g}" if number % 1 else int(number))
