"""Expression trees whose leaves are the names of variables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeGuard

from agentnet.protocols.model.constraints import Constraint
from agentnet.protocols.model.expression import Tree, Value, evaluator, subtrees
from agentnet.protocols.model.pieces import named
from agentnet.protocols.model.schedules import Schedule, Task


class Term:
    """A whole number that depends on some variables."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.variables = tree, variables_of(tree)
        self.value: Callable[[Mapping[str, Value]], int] = evaluator(tree)  # type: ignore[assignment]


def is_variable(tree: Tree) -> TypeGuard[tuple[str, Any]]:
    return isinstance(tree, tuple) and tree[0] == "var"


def variables_of(*trees: Tree) -> list[str]:
    return list(dict.fromkeys(node[1] for tree in trees for node in subtrees(tree) if is_variable(node)))


def tasks_of(constraints: Sequence[Constraint]) -> Iterator[Task]:
    """Of the schedules among them."""
    for scope, relation, _, _ in constraints:
        for task in relation.tasks if isinstance(relation, Schedule) else ():
            yield Task(*(named(term, scope) for term in task))
