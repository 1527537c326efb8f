"""The problem that programs hold: the model's own, with the methods for modelling added."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from agentnet import formats
from agentnet.agreement.reading import load_agreement
from agentnet.agreement.terms import AgreementLike
from agentnet.formats.source import PathLike
from agentnet.modelling.domains import domain_values
from agentnet.modelling.expressions import objects_in
from agentnet.modelling.party import Modeller, Party
from agentnet.modelling.review import review_rows, review_text
from agentnet.protocols.model import problem as model
from agentnet.protocols.model.expression import Tree, Value
from agentnet.protocols.model.parser import Parser
from agentnet.protocols.model.reals import Real
from agentnet.protocols.parts import private_part


class _AnyProblem(type):
    def __instancecheck__(cls, instance: object) -> bool:
        # Plug-ins are handed the model's own class, and know it as `agentnet.Problem`.
        return isinstance(instance, model.Problem) if cls is Problem else super().__instancecheck__(instance)


class Problem(Modeller, model.Problem, metaclass=_AnyProblem):
    """Variables, constraints and costs, which several parties may own.

    Start with `party`. A variable that is declared on the problem itself goes to whichever agent suits it,
    and a constraint that is stated there is known to the owners of its variables.
    """

    @property
    def _problem(self) -> model.Problem:
        return self

    def party(self, name: str) -> Party:
        """The party with this name, which joins the problem if it is new."""
        return Party(self, name)

    def part(self, party: Party | str) -> "Problem":
        """What one party brings to a job: its own variables, constraints and costs, and what it shares."""
        return _extended(private_part(self, party.name if isinstance(party, Party) else party))

    def add_variable(self, name: str, domain: Iterable[Value] | Real, owner: str | None = None) -> None:
        """Declare a variable whose values are integers or strings, or a real one."""
        super().add_variable(name, domain_values(domain), owner)

    def _rows(self, table: Iterable[Any]) -> Iterable[Any]:
        return objects_in(table) if hasattr(table, "__array__") else table

    def _review_text(self, parser: Parser, tree: Tree, text: str, is_test: bool) -> None:
        review_text(self, parser, tree, text, is_test)

    def _review_rows(self, scope: Sequence[str], table: object) -> None:
        review_rows(self, scope, table)


def load(path: PathLike, *, colors: int | None = None, agreement: AgreementLike | None = None) -> Problem:
    """Read a problem in any supported format, compressed or not. The path "-" is standard input.

    `colors` is the number of colours for a DIMACS graph. Raises InputError, naming the file and the line.
    With an `agreement`, the file may name the variables that this declares.
    """
    given = None if agreement is None else load_agreement(agreement).rules
    return _extended(formats.load(path, colors=colors, given=given))


def load_part(path: PathLike) -> Problem:
    """Read one party's part, whose constraints and costs may name the variables of other parts."""
    return _extended(formats.load_part(path))


def _extended(problem: model.Problem) -> Problem:
    return Problem(**{field.name: getattr(problem, field.name) for field in fields(problem)})
