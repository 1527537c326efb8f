"""The labels of a problem's arrays: adding them, and spelling them out for a file."""

from functools import cached_property
from typing import Any

from agentnet.protocols.model.arrays import VALUES, Index, arrays_in, checked_labels, indices_of
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.validate import nearest, shown


class Labeller:
    """For a problem whose variables and rules are all there."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def _declared(self) -> dict[str, dict[Index, str]]:
        return arrays_in(self._problem.variables)

    @cached_property
    def _foreign(self) -> dict[str, dict[Index, str]]:
        problem = self._problem
        named = dict.fromkeys(name for scope, *_ in (*problem.constraints, *problem.costs) for name in scope)
        return arrays_in(name for name in named if name not in problem.variables)

    def doubt(self, owner: str | None, stem: str) -> str | None:
        """Why labels under this name may be shown nowhere."""
        if self._cells(self._full_name(owner, stem)):
            return None
        known = [name.removeprefix(f"{owner}.") for name in (*self._declared, *self._foreign)]
        return f"there are labels for {shown(stem)}, but no such array is named here{nearest(stem, known)}"

    def add(self, owner: str | None, stem: str, written: object) -> None:
        stem = self._full_name(owner, stem)
        labels = checked_labels(stem, written, self._cells(stem), stem in self._declared)
        self._problem.labels.setdefault(owner, {})[stem] = labels

    def written(self, owner: str | None) -> dict[str, Any]:
        """The key `labels` as plain data, in which a tuple is a list to keep on one line."""
        keys: dict[str, Any] = {}
        for stem, (axes, words) in self._problem.labels.get(owner, {}).items():
            indices = dict(enumerate(indices_of(self._cells(stem))))
            spelt = [
                (tuple(labels.values()) if list(labels) == indices.get(at) else labels) or None
                for at, (_, labels) in enumerate(axes)
            ]
            if words or all(axis.name for axis in axes):
                keys[stem] = {axis.name: each for axis, each in zip(axes, spelt, strict=True)}
                keys[stem] |= {VALUES: words} if words else {}
            else:
                keys[stem] = spelt
        return keys

    def _full_name(self, owner: str | None, stem: str) -> str:
        """A party may leave its own name out before those of its model."""
        return (
            f"{owner}.{stem}" if stem not in self._declared and f"{owner}.{stem}" in self._declared else stem
        )

    def _cells(self, stem: str) -> dict[Index, str]:
        alone: dict[Index, str] = {(): stem} if stem in self._problem.variables else {}
        return self._declared.get(stem) or self._foreign.get(stem) or alone
