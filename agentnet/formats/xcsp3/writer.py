"""Problems and solutions written as XCSP3."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from math import prod

from agentnet.formats.builder import INTEGER
from agentnet.formats.infix import tree_of
from agentnet.formats.undefined import defined
from agentnet.formats.weighted import as_tree
from agentnet.formats.weights import negated
from agentnet.formats.xcsp3.extras import Extras
from agentnet.formats.xcsp3.identifiers import Identifiers
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.constraints import written_out
from agentnet.protocols.model.decimals import in_decimals, whole
from agentnet.protocols.model.expression import Tree, Value, is_test, numbered, subtrees
from agentnet.protocols.model.label import as_label
from agentnet.protocols.model.problem import Constraint, Problem, Variable
from agentnet.protocols.model.reals import Linear, LinearCost, Real
from agentnet.protocols.model.relations import AllDifferent, Automaton, Circuit, Formula, Relation, Table
from agentnet.protocols.model.schedules import NoOverlap, Schedule
from agentnet.protocols.model.validate import kinds_of, tree_size


def instantiation(problem: Problem, assignment: Mapping[str, Value]) -> str:
    """A solution, in the identifiers that `as_xcsp3` gives the problem."""
    _refuse_reals(problem)
    ids = Identifiers(problem)
    names = " ".join(ids.variables[name] for name in problem.variables)
    values = " ".join(ids.value(assignment[name]) for name in problem.variables)
    lines = ['<instantiation type="solution">', _tagged("list", names), _tagged("values", values)]
    return "\n  ".join(lines) + "\n</instantiation>"


def as_xcsp3(problem: Problem) -> str:
    """The text of the problem as an XCSP3 instance."""
    entries = chain(problem.constraints, problem.costs)
    if not all(name in problem.variables for scope, *_ in entries for name in scope):
        raise InputError("XCSP3 cannot hold a part, which names variables that it does not declare")
    _refuse_reals(problem)
    problem = _with_formulas(problem)
    ids = Identifiers(problem)
    declared = set(ids.symbols)
    owners = {ids.variables[name]: v.owner for name, v in problem.variables.items() if v.owner}
    names = {word: name for name, word in ids.variables.items() if word != name}
    lines = [f'<instance format="XCSP3" type="{"COP" if problem.costs else "CSP"}">', "  <variables>"]
    lines += [f"    {line}" for line in _declarations(problem, ids)]
    lines += ["  </variables>", "  <constraints>"]
    for (owner, title, _), constraints in _blocks(problem).items():
        elements = _constraints(constraints, problem, ids)
        if elements and (owner or title):
            block = ids.fresh(title or owner or "")
            owners |= {block: owner} if owner else {}
            names |= {block: title} if title else {}
            elements = [f'<block id="{block}">', *[f"  {line}" for line in elements], "</block>"]
        lines += [f"    {line}" for line in elements]
    lines += ["  </constraints>", *_objective(problem, ids), "</instance>", ""]
    values = {word: text for text, word in ids.symbols.items() if word != text or text not in declared}
    costs = [(cost.owner, as_label(cost.label).name) for cost in problem.costs]
    extras = Extras(
        problem.agents,
        owners,
        names,
        values,
        problem.shares,
        costs,
        problem.objective.decimals,
        list(problem.labels.items()),
    )
    return "\n".join([*filter(None, [extras.instruction()]), *lines])


def _refuse_reals(problem: Problem) -> None:
    for name, domain, _ in problem.variables.values():
        if isinstance(domain, Real):
            kind = "has too wide a domain" if domain.whole else "is a real variable"
            raise InputError(f"XCSP3 cannot hold this problem, as {name} {kind}; write YAML or JSON")


def _with_formulas(problem: Problem) -> Problem:
    """A copy with exact expressions for a model's rows and cost, and for schedules that XCSP3 lacks."""
    copy = problem.derive(costs=[])
    copy.constraints = [
        c._replace(relation=Formula(whole(tree_of(c.relation)))) if isinstance(c.relation, Linear) else c
        for given in problem.constraints
        for c in ([given] if _has_form(given, problem) else written_out([given]))
    ]
    for cost in problem.costs:
        function, decimals = cost.function, problem.objective.decimals
        if isinstance(function, LinearCost):
            tree, decimals = in_decimals(tree_of(function))
            function = Formula(tree)
        cost = cost._replace(function=copy.in_units(function, decimals))
        copy.costs.append(cost)
    return copy


def _has_form(constraint: Constraint, problem: Problem) -> bool:
    """XCSP3's tasks are two or more, and all present. Each list has only variables, or only integers."""
    scope, schedule, _, _ = constraint
    if not isinstance(schedule, Schedule):
        return True
    if len(schedule.tasks) < 2 or any(task.excuses for task in schedule.tasks):
        return False
    starts, durations, demands, _ = zip(*schedule.tasks, strict=True)
    lists = (starts, durations, demands, [schedule.capacity])
    kinds = [{term[0] if isinstance(term, tuple) else "number" for term in terms} for terms in lists]
    if kinds[0] != {"var"} or any(kind not in ({"var"}, {"number"}) for kind in kinds):
        return False
    box = [span_of(domain or (0,)) for domain in problem.domains(scope)]
    least = int(isinstance(schedule, NoOverlap))  # ACE cannot read one in which a task of no length counts
    amounts = durations if least else durations + demands
    return all((span := bounds(amount, box)) and span[0] >= least for amount in amounts)


def _blocks(problem: Problem) -> dict[tuple[str | None, str, int], list[Constraint]]:
    """By owner, name and number: the constraints of each named entry, and each owner's other constraints."""
    blocks: dict[tuple[str | None, str, int], list[Constraint]] = {}
    for constraint in problem.constraints:
        label = as_label(constraint.label)
        blocks.setdefault((constraint.owner, label.name, label.number if label.name else 0), []).append(
            constraint
        )
    return blocks


def _objective(problem: Problem, ids: Identifiers) -> list[str]:
    """A sum with one term for each cost."""
    if not problem.costs:
        return []
    terms = []
    for cost in problem.costs:
        scope, tree = numbered(negated(as_tree(cost)) if problem.objective.maximise else as_tree(cost))
        if not scope and problem.variables:  # the official parser wants a variable in every term
            scope, tree = (
                cost.scope[:1] or tuple(problem.variables)[:1],
                ("add", ("mul", ("var", 0), 0), tree),
            )
        tree = _standard(tree)
        tree_size(tree)
        terms.append(f"      {_functional(tree, [ids.variables[name] for name in scope], ids)}")
    tag = "maximize" if problem.objective.maximise else "minimize"
    return ["  <objectives>", f'    <{tag} type="sum">', *terms, f"    </{tag}>", "  </objectives>"]


def _declarations(problem: Problem, ids: Identifiers) -> Iterator[str]:
    declared: dict[str, list[Variable]] = {}
    for name, variable in problem.variables.items():
        declared.setdefault(ids.array_of(name) or ids.variables[name], []).append(variable)
    for word, variables in declared.items():
        symbolic = not ids.first_code and any(str in kinds_of(variable.domain) for variable in variables)
        opening = f'id="{word}"' + (' type="symbolic"' if symbolic else "")
        cells: dict[str, list[str]] = {}
        for variable in variables:
            cells.setdefault(_domain(variable, ids), []).append(variable.name)
        if word not in ids.sizes:
            yield f"<var {opening}> {next(iter(cells))} </var>"
            continue
        opening += ' size="' + "".join(f"[{size}]" for size in ids.sizes[word]) + '"'
        if len(cells) == 1 and len(variables) == prod(ids.sizes[word]):
            yield f"<array {opening}> {next(iter(cells))} </array>"
        else:
            yield f"<array {opening}>"
            yield from (
                f'  <domain for="{" ".join(names)}"> {text} </domain>' for text, names in cells.items()
            )
            yield "</array>"


def _domain(variable: Variable, ids: Identifiers) -> str:
    domain = variable.domain
    if isinstance(domain, range) and len(domain) > 1:
        return f"{domain[0]}..{domain[-1]}"
    return _listed(domain, ids)


def _listed(values: Iterable[Value | None], ids: Identifiers) -> str:
    """XCSP3 wants numbers in increasing order."""
    words = list(map(ids.value, values))
    return " ".join(sorted(words, key=int) if all(map(INTEGER.fullmatch, words)) else words)


def _constraints(constraints: Sequence[Constraint], problem: Problem, ids: Identifiers) -> list[str]:
    """Constraints that share a relation make a group."""
    groups: dict[tuple[Relation, int], list[Sequence[str]]] = {}
    for scope, relation, *_ in constraints:
        if not scope:
            if relation.holds([]):
                continue
            scope, relation = tuple(problem.variables)[:1], Table(())
        elif isinstance(relation, Automaton):
            scope = tuple(scope[at] for at in relation.word)
        groups.setdefault((relation, len(scope)), []).append([ids.variables[name] for name in scope])
    elements: list[str] = []
    for (relation, arity), scopes in groups.items():
        words = scopes[0] if len(scopes) == 1 else [f"%{at}" for at in range(arity)]
        element = _element(relation, words, ids)
        if element and len(scopes) > 1:
            arguments = [f"  <args> {' '.join(scope)} </args>" for scope in scopes]
            elements.extend(["<group>", f"  {element}", *arguments, "</group>"])
        elif element:
            elements.append(element)
    return elements


def _tagged(tag: str, *content: str) -> str:
    return f"<{tag}> {' '.join(content)} </{tag}>"


def _element(relation: Relation, words: Sequence[str], ids: Identifiers) -> str | None:
    """None for a constraint that always holds and that XCSP3 has no form for."""
    if isinstance(relation, Formula):
        tree = _truth(_standard(_guarded(relation.tree)))
        tree_size(tree)
        return _tagged("intension", _functional(tree, words, ids))
    if isinstance(relation, Table):
        rows, allowed = relation.rows, relation.allowed
        if len(words) == 1 and (None,) in rows:
            rows, allowed = (), not allowed
        if len(words) == 1:
            text = _listed(dict.fromkeys(cell for (cell,) in rows), ids)
        else:
            text = "".join(f"({','.join(map(ids.value, row))})" for row in rows)
        return _tagged(
            "extension", _tagged("list", *words), _tagged("supports" if allowed else "conflicts", text)
        )
    if isinstance(relation, Automaton):
        return _tagged(
            "regular",
            _tagged("list", *words),
            _tagged(
                "transitions", "".join(f"(q{a},{ids.value(v)},q{b})" for a, v, b in relation.transitions)
            ),
            _tagged("start", "q0"),
            _tagged("final", *[f"q{state}" for state in relation.finals]),
        )
    if isinstance(relation, Schedule):
        starts, durations, demands = (
            [_functional(task[at], words, ids) for task in relation.tasks] for at in range(3)
        )
        tasks = _tagged("origins", *starts), _tagged("lengths", *durations)
        if isinstance(relation, NoOverlap):
            return _tagged("noOverlap", *tasks)
        limit = _tagged("condition", f"(le,{_functional(relation.capacity, words, ids)})")
        return _tagged("cumulative", *tasks, _tagged("heights", *demands), limit)
    if isinstance(relation, Circuit):
        return _tagged("circuit", f'<list startIndex="{relation.first}">', *words, "</list>")
    tag = "allDifferent" if isinstance(relation, AllDifferent) else "allEqual"
    return _tagged(tag, *words) if len(words) > 1 else None


def _guarded(tree: Tree) -> Tree:
    """XCSP3's `and` and `or` have no order, so a test must rule out what fails when they go from the left."""
    test = defined(tree)
    ordered = test != 1 and any(isinstance(n, tuple) and n[0] in ("and", "or") for n in subtrees(tree))
    return ("and", test, tree) if ordered else tree


def _truth(tree: Tree) -> Tree:
    return tree if isinstance(tree, tuple) and is_test(tree) else ("ne", tree, 0)


def _standard(tree: Tree) -> Tree:
    """The same value in XCSP3's operators, whose logic takes only 0 and 1, and two operands or more."""
    if not isinstance(tree, tuple) or tree[0] == "var":
        return tree
    name, operands = tree[0], [_standard(operand) for operand in tree[1:]]
    if name in ("and", "or", "xor", "not"):
        operands = list(map(_truth, operands))
    elif name == "if":
        operands[0] = _truth(operands[0])
    elif name in ("floordiv", "floormod"):
        a, b = operands
        remainder = ("mod", ("add", ("mod", a, b), b), b)
        return remainder if name == "floormod" else ("div", ("sub", a, remainder), b)
    return (
        operands[0] if len(operands) == 1 and name not in ("neg", "abs", "not", "in") else (name, *operands)
    )


def _functional(tree: Tree, words: Sequence[str], ids: Identifiers) -> str:
    if not isinstance(tree, tuple):
        return ids.value(tree)
    if tree[0] == "var":
        return words[int(tree[1])]
    operands = [_functional(operand, words, ids) for operand in tree[1:]]
    if tree[0] == "in":
        operands[1:] = [f"set({','.join(operands[1:])})"]
    return f"{tree[0]}({','.join(operands)})"
