"""What a part prices about a variable."""

import pytest

from agentnet.protocols.model.costs import cost_of
from agentnet.protocols.model.parser import parse
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.consensus.features import features_of

EACH_VALUE = tuple((value,) for value in range(6))


@pytest.mark.parametrize(
    ("constraint", "cost", "classes", "span"),
    [
        ("y > 0", "y", (), None),
        ("(x == 2) + (y == 2) >= 1", "10 * (x == 2)", ((2,),), None),
        ("x not in [1, 4]", "y", ((1, 4),), None),
        ("2 * x + y <= 7", "x", (), (0, 5)),
        ("all_different(x, y)", "y", EACH_VALUE, None),
        ("x != 0", "3 * (x in [2, 5])", EACH_VALUE, None),
    ],
    ids=["unused", "count", "busy", "quantity", "all-different", "a-cost-is-not-given-away"],
)
def test_only_what_a_part_tells_apart_is_priced(constraint, cost, classes, span):
    part = Problem(costs=[cost_of(parse(cost))])
    for name in "xy":
        part.add_variable(name, range(6))
    part.add_constraint(constraint)
    with pytest.raises(StopIteration) as end:
        next(features_of(part, ["x"], costs=True))
    assert end.value.value == {"x": (classes, span)}
