"""The variables of a model that a party has included."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from agentnet.modelling.expressions import DecisionVariable
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.validate import nearest, shown
from agentnet.protocols.wording import counted


class UnknownNameError(InputError, KeyError):
    """It is also a KeyError, on which `in` and `get` rest."""

    __str__ = InputError.__str__  # KeyError's own would put the message in quotes


class ModelVariables(Mapping[str, DecisionVariable[Any]]):
    """A model's variables by the names that they have in it. A CP-SAT model's own variables are keys too."""

    def __init__(self, problem: Problem, party: str, names: Iterable[str], model: object) -> None:
        self._problem, self._party = problem, party
        self._names = {name.removeprefix(f"{party}."): name for name in names}
        # CP-SAT's names may repeat or be empty. Its variables come first, in order, but for bare constants.
        listed = enumerate(getattr(getattr(model, "proto", model), "variables", ()))
        kept = ((at, each.name) for at, each in listed if each.name.strip() or len(set(each.domain)) > 1)
        self._by_index: dict[object, str] = dict(zip(kept, self._names, strict=False))

    def __getitem__(self, key: object) -> DecisionVariable[Any]:
        name = key
        if not isinstance(name, str):
            name = self._by_index.get((getattr(key, "index", None), getattr(key, "name", None)))
        if name is None:
            raise UnknownNameError(f"{shown(key)} is neither a name nor a variable of {self._party}'s model")
        if name not in self._names:
            hint = nearest(name.removeprefix(f"{self._party}."), self._names)
            raise UnknownNameError(f"{self._party}'s model has no variable {shown(name)}{hint}")
        return DecisionVariable(self._problem, self._names[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<{self._party}'s model: {counted(len(self), 'variable')}>"
