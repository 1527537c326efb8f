"""Declaring variables and stating constraints and costs, for one party or for a problem as a whole."""

import os
from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import Any, SupportsIndex, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from agentnet.formats.included import include, shared_names
from agentnet.formats.infix import text_of
from agentnet.formats.labels import Labeller
from agentnet.modelling.arrays import Array
from agentnet.modelling.caller import caller, warn
from agentnet.modelling.domains import domain_values
from agentnet.modelling.expressions import (
    DecisionVariable,
    Expression,
    Term,
    TreeBuilder,
    condition_of,
    flattened,
    is_collection,
    joined,
    term_of,
)
from agentnet.modelling.functions import Operands
from agentnet.modelling.global_constraints import GlobalConstraint
from agentnet.modelling.model_variables import ModelVariables
from agentnet.modelling.operators import ModellingError
from agentnet.modelling.review import review_expression, review_rows, review_text
from agentnet.modelling.truths import SETTLED_EARLY, doubt_plain
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.arrays import cell_of, checked_labels
from agentnet.protocols.model.constraints import Constraint, Variable, constraints_of, formula
from agentnet.protocols.model.costs import Cost, cost_of
from agentnet.protocols.model.decimals import Number, exact, in_decimals, weighted_preference, whole
from agentnet.protocols.model.expression import GLOBALS, Tree, numbered
from agentnet.protocols.model.label import Label
from agentnet.protocols.model.limits import MAX_VARIABLES, within
from agentnet.protocols.model.parser import Parser
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import REAL_DECIMALS, Real
from agentnet.protocols.model.validate import (
    check_constraint,
    check_cost,
    checked_domain,
    checked_name,
    checked_unit,
    checked_value,
    shown,
    unknown,
)
from agentnet.protocols.model.vocabulary import Vocabulary

Shape: TypeAlias = SupportsIndex | Sequence[SupportsIndex]
Labels: TypeAlias = Mapping[str, Any] | Iterable[Any]


class Modeller:
    """What a party and a problem both offer. What is stated on the problem itself has no owner."""

    @property
    def _problem(self) -> Problem:
        raise NotImplementedError

    @property
    def _owner(self) -> str | None:
        return None

    @overload
    def variable(self, name: str, domain: Real) -> DecisionVariable[float]: ...
    @overload
    def variable(self, name: str, domain: Iterable[SupportsIndex]) -> DecisionVariable[int]: ...
    @overload
    def variable(self, name: str, domain: Iterable[str]) -> DecisionVariable[str]: ...
    @overload
    def variable(self, name: str, domain: Iterable[int | str]) -> DecisionVariable[int | str]: ...
    def variable(self, name: str, domain: Iterable[Any]) -> DecisionVariable[Any]:
        """Declare a variable that takes one of these integers or strings, or any number in a `Real`.

        For yes or no, give `[0, 1]`.
        """
        self._problem.add_variable(name, domain, self._owner)
        return DecisionVariable(self._problem, checked_name(name))

    def array(
        self,
        name: str,
        shape: Shape,
        domain: Iterable[SupportsIndex | str] | Real,
        *,
        labels: Labels | None = None,
    ) -> Array:
        """Declare an array of variables with one domain, named `name[0][0]`, `name[0][1]` and so on.

        `labels` are as for `label`.
        """
        values = checked_domain(domain_values(domain))
        names = _cell_names(name, shape)
        for taken in filter(self._problem.variables.__contains__, names.flat):
            raise ModellingError(f"variable {taken!r} is declared twice")
        within(len(self._problem.variables) + names.size, MAX_VARIABLES, "variables")
        if labels is not None and names.size:
            stems, cells = zip(*map(cell_of, names.flat), strict=True)
            if stems[0] != name:
                raise ModellingError(
                    f"an array with labels needs a name with no square brackets, not {name!r}"
                )
            checked = checked_labels(name, labels, cells, is_whole=True)
            self._problem.labels.setdefault(self._owner, {})[name] = checked
        self._problem.variables.update((cell, Variable(cell, values, self._owner)) for cell in names.flat)
        if isinstance(values, Real) and names.size:
            self._problem.use_decimals(REAL_DECIMALS)
        return self.uses(name, shape)

    def label(self, name: str, labels: Labels) -> None:
        """Say how an array reads on the page and in exports. No other party is ever sent this.

        Give a list of texts, numbers or dates for each axis: `[nurses, days]`, or with the axes' names,
        `{"nurse": nurses, "day": days}`. The key `"values"` takes a word for each value, as in `{0: "off"}`.
        The array may be in the party's model, or be another party's that a rule has named.
        """
        labeller = Labeller(self._problem)
        if doubt := labeller.doubt(self._owner, checked_name(name)):
            raise ModellingError(doubt)
        labeller.add(self._owner, name, labels)

    @overload
    def uses(self, name: str) -> DecisionVariable[Any]: ...
    @overload
    def uses(self, name: str, shape: Shape) -> Array: ...
    def uses(self, name: str, shape: Shape | None = None) -> DecisionVariable[Any] | Array:
        """A variable by its name or, with a shape, an array, of this problem or of another party's part."""
        if shape is None:
            return DecisionVariable(self._problem, checked_name(name))
        return Array(np.frompyfunc(self.uses, 1, 1)(_cell_names(name, shape)))

    def require(self, *conditions: Operands, name: str = "") -> None:
        """State conditions that every solution must meet: one or more, or a list, generator or array of them.

        A string is read as in a problem file. Explanations show the name, and take all that one call gives a
        name as a single constraint.
        """
        items = list(flattened(conditions))
        for group in [items] if name and items else ([item] for item in items):
            stated = [self._constraints(item) for item in group]
            label = self._label("; ".join(text for text, _ in stated), name)
            constraints = [constraint._replace(label=label) for _, built in stated for constraint in built]
            self._problem.constraints += constraints
        _doubt_constants(items)

    def prefer(self, condition: Operands, weight: SupportsIndex | Number = 1, *, name: str = "") -> None:
        """State a wish, which costs its weight where it is not met. Each of several conditions is a wish."""
        amount = exact(weight)
        wishes = list(flattened(condition))
        for wish in wishes:
            if isinstance(wish, str):
                parser, tree = self._parsed(wish)
                self._add_cost(weighted_preference(tree, amount), self._label(wish, name))
                review_text(self._problem, parser, whole(tree), wish, is_test=True)
            else:
                text = text_of(tree := self._tree(condition_of(wish)))
                self._add_cost(weighted_preference(tree, amount), self._label(text, name))
                review_expression(self._problem, whole(tree), text, is_test=True)
        _doubt_constants(wishes)

    def minimize(self, cost: Operands, *, name: str = "") -> None:
        """Add an expression, or the sum of several, to the total cost that solving minimises."""
        self._optimise(cost, name, maximise=False)

    def maximize(self, gain: Operands, *, name: str = "") -> None:
        """Subtract an expression, or the sum of several, from the total cost.

        If the problem only ever maximises, `result.objective` is the total gain, and else the total cost.
        """
        self._optimise(gain, name, maximise=True)

    def _optimise(self, terms: Operands, name: str, maximise: bool) -> None:
        items = list(flattened(terms))
        amount = joined("add", map(term_of, items))
        tree: Tree = ("neg", self._tree(amount)) if maximise else self._tree(amount)
        label = self._label(text_of(tree), name)
        self._add_cost(tree, label, maximise)
        review_expression(self._problem, whole(tree), label, is_test=False)
        if items and not any(isinstance(item, Expression) for item in items):
            warn(f"this cost is a plain number: {SETTLED_EARLY}. For a fixed cost, write agentnet.sum(cost)")
        else:
            doubt_plain(items)
        if amount.guard is not None:  # a cost needs a value, so its indices must point into their arrays
            self.require(amount.guard)

    def _add_cost(self, tree: Tree, label: Label, maximise: bool = False) -> None:
        problem = self._problem
        only_gains = maximise and (problem.objective.maximise or not problem.costs)
        tree, decimals = in_decimals(tree)
        cost = cost_of(tree, self._owner, label)
        check_cost(cost, self._known(cost.scope))
        function = problem.in_units(cost.function, decimals)
        problem.costs.append(cost._replace(function=function))
        problem.objective = problem.objective._replace(maximise=only_gains)

    def _constraints(self, item: object) -> tuple[str, list[Constraint]]:
        """A condition's text, and the constraints that it comes to."""
        if isinstance(item, str):
            parser, tree = self._parsed(item)
            constraints = self._checked(constraints_of(tree := whole(tree), self._owner))
            review_text(self._problem, parser, tree, item, is_test=True)
            return item, constraints
        condition = condition_of(item)
        if isinstance(condition, GlobalConstraint):
            return condition.text, self._global_constraints(condition)
        text = text_of(tree := self._tree(condition))
        constraints = self._checked([formula(tree := whole(tree), self._owner)])
        review_expression(self._problem, tree, text, is_test=True)
        return text, constraints

    def _global_constraints(self, condition: GlobalConstraint) -> list[Constraint]:
        parts = terms = list(map(self._tree, condition.operands))
        if (relation := condition.relation) is not None:
            constraints = self._checked([relation._replace(owner=self._owner)])
            review_rows(self._problem, relation.scope, relation.relation)
        else:
            parts = [whole(self._tree(test)) for test in condition.tests()]
            constraints = self._checked(formula(test, self._owner) for test in parts)
        compares = condition.function in GLOBALS and len(terms) > 1
        tree = (condition.function, *terms) if compares else ("add", 0, *parts)
        review_expression(self._problem, whole(tree), condition.text, is_test=compares)
        return constraints

    def _checked(self, constraints: Iterable[Constraint]) -> list[Constraint]:
        listed = list(constraints)
        for constraint in listed:
            check_constraint(constraint, self._known(constraint.scope))
        return listed

    def _parsed(self, text: str) -> tuple[Parser, Tree]:
        """A name in a string may be a slip, so it must be declared."""
        parser = Parser(text, Vocabulary(self._problem.variables))
        tree = parser.constraint()
        for name in numbered(tree)[0]:
            if name not in self._problem.variables:
                raise unknown("variable", name, self._problem.variables)
        return parser, tree

    def _tree(self, term: Term) -> Tree:
        builder = TreeBuilder()
        tree = builder.tree(term)
        for variable in builder.variables.values():
            variable.check_belongs_to(self._problem)
        return tree

    def _label(self, text: str, name: str) -> Label:
        """A label that points at the line of the user's program."""
        label, found = self._problem.next_label(text, name), caller()
        label.file, label.line = os.path.basename(found.file), found.line
        return label

    def _known(self, scope: Iterable[str]) -> dict[str, Variable]:
        """A variable may be declared in another part, where its domain is unknown."""
        return {name: self._problem.variables.get(name) or Variable(name, ()) for name in scope}


class Party(Modeller):
    """One party to a problem, as `Problem.party` returns it. What it declares and states is its own."""

    def __init__(self, problem: Problem, name: str) -> None:
        self.name, self._whole = checked_name(name), problem
        problem.add_agent(self.name)

    def __repr__(self) -> str:
        problem = self._problem
        kinds: dict[str, Iterable[Variable | Constraint | Cost]] = {
            "variable": problem.variables.values(),
            "constraint": problem.constraints,
            "cost": problem.costs,
        }
        counts = {kind: sum(item.owner == self.name for item in items) for kind, items in kinds.items()}
        listed = ", ".join(f"{count} {kind}{'s' * (count != 1)}" for kind, count in counts.items())
        return f"<Party {self.name!r}: {listed}>"

    @property
    def _problem(self) -> Problem:
        return self._whole

    @property
    def _owner(self) -> str:
        return self.name

    @property
    def unit(self) -> str | None:
        """The unit of its costs, such as "GBP". A job refuses parties that state different ones."""
        return self._whole.units.get(self.name)

    @unit.setter
    def unit(self, unit: str) -> None:
        self._whole.units[self.name] = checked_unit(unit)

    def include(self, model: object) -> ModelVariables:
        """Add a model that this party has already: an LP, MPS or CP-SAT file, or a CP-SAT `CpModel`.

        Its objective is the party's cost, or its gain. Its variables are called `PARTY.NAME`, and the mapping
        that is returned has them by NAME.
        """
        names = include(self._problem, model, self.name).variables
        return ModelVariables(self._problem, self.name, names, model)

    def share(
        self,
        variables: DecisionVariable[Any] | Iterable[Any],
        *parties: "Party | str | Iterable[Party | str]",
    ) -> None:
        """Let these parties name some of this party's variables. Once it shares one, the rest are private.

        A string is a name, or a pattern such as `"load_*"`.
        """
        names = [name for item in flattened(variables) for name in self._own_names(item)]
        others = [checked_name(p.name if isinstance(p, Party) else p) for p in flattened(parties)]
        if not parties:
            raise ModellingError('say who may name it, as in share(x, "bob", "carol")')
        share = self._problem.shares.setdefault(self.name, {})
        for name in names:
            if allowed := [party for party in (*share.get(name, ()), *others) if party != self.name]:
                share[name] = tuple(dict.fromkeys(allowed))

    def _own_names(self, variable: object) -> list[str]:
        if isinstance(variable, str):
            try:
                return shared_names(self._problem, self.name, variable)
            except InputError as error:
                raise ModellingError(str(error)) from None
        if not isinstance(variable, DecisionVariable):
            raise ModellingError(f"only variables can be shared, and {shown(variable)} is not one")
        variable.check_belongs_to(self._problem)
        declaration = self._problem.variables.get(variable.name)
        if declaration is None or declaration.owner != self.name:
            raise ModellingError(f"{self.name} cannot share {variable.name}, which is not its own variable")
        return [variable.name]


def _doubt_constants(rules: Iterable[object]) -> None:
    for rule in rules:
        if not isinstance(rule, Expression | str):
            warn(
                f"this rule is a plain {bool(rule)}, and names no variable: {SETTLED_EARLY}."
                " For a sum that may be empty, write agentnet.sum"
            )
            return


def _cell_names(name: str, shape: Any) -> NDArray[Any]:
    lengths = list(shape) if is_collection(shape) and not isinstance(shape, range) else [shape]
    lengths = [checked_value(length) if isinstance(length, np.integer) else length for length in lengths]
    if not lengths or not all(isinstance(length, int) and length >= 0 for length in lengths):
        raise ModellingError(f"a shape is a length or a tuple of lengths, such as (3, 7), not {shown(shape)}")
    within(prod(map(int, lengths)), MAX_VARIABLES, "variables")
    stem = checked_name(name)
    names = [stem + "".join(f"[{at}]" for at in position) for position in np.ndindex(*lengths)]
    return np.array(names, object).reshape(lengths)
