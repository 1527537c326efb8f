"""Every setting of AAS, MHDC and DMAC against the oracle, under random and badly skewed delays."""

import random

import pytest

from agentnet.generators.dealing import dealt
from agentnet.generators.standard import random_binary
from tests.support import judge
from tests.support.problems import seeds, varied_problem
from tests.support.stage import Stage

SETTINGS = [
    *((name, {"aggregate": on}) for name in ("aas0", "aas1", "aas2") for on in (True, False)),
    ("mhdc", {"variant": "A1"}),
    ("mhdc", {"variant": "A2"}),
    ("dmac", {}),
    ("mdc", {}),
    ("aas0", {"boxes": 0}),
    ("mhdc", {"boxes": 0}),
]


def near_the_transition(seed):
    rng = random.Random(seed)
    problem = random_binary(rng.randint(5, 8), 4, 0.55, rng.uniform(0.3, 0.6), seed)
    return dealt(problem, rng.randint(2, 8), seed) if rng.random() < 0.5 else problem


@pytest.mark.parametrize(("make", "quick"), [(varied_problem, 24), (near_the_transition, 10)])
def test_every_setting_agrees_with_the_judge(make, quick):
    verdicts = set()
    for seed in seeds(quick):
        problem = make(seed)
        expected = judge.status(problem)
        verdicts.add(expected)
        rng = random.Random(f"setup {seed}")
        for name, parameters in SETTINGS:
            agents = rng.choice([len(problem.variables), rng.randint(1, 6)])
            private, order = rng.random() < 0.4, rng.choice(["auto", "given"])
            stage = Stage(name, problem, agents, private=private, order=order, **parameters)
            assert stage.play(seed, skewed=rng.random() < 0.5) == expected, (seed, name, parameters)
            assert expected == "unsat" or not problem.broken_by(stage.assignment()), (seed, name, parameters)
    assert verdicts == {"sat", "unsat"}
