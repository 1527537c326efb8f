"""The propagators of `no_overlap` and `cumulative`, and their reasons, against enumeration."""

import random

import pytest

from agentnet.protocols.engine import posting, sums
from agentnet.protocols.engine.search import Search
from agentnet.protocols.engine.store import Conflict, Store
from agentnet.protocols.model.problem import Problem
from tests.support.problems import seeds
from tests.support.schedules import random_schedule, solutions
from tests.support.slices import finished


class Auditor:
    """Each reason is a clause that every solution satisfies, and its literals are false when it is given."""

    def __init__(self, monkeypatch):
        self.rows, self.count, self.audited = [], 0, 0
        restrict, conflict = Store.restrict, Store.conflict

        def restricting(store, x, allowed, reason):
            if isinstance(reason, list | tuple):
                self.audit(store, reason, [(x, allowed)])
            restrict(store, x, allowed, reason)

        def conflicting(store, literals, label=0):
            if not label:
                self.audit(store, literals, [])
            return conflict(store, literals, label)

        monkeypatch.setattr(Store, "restrict", restricting)
        monkeypatch.setattr(Store, "conflict", conflicting)

    def audit(self, store, reason, implied):
        assert not any(store.masks[x] & mask for x, mask in reason)
        clause = [*reason, *implied]
        if all(x < self.count for x, _ in clause):
            self.audited += 1
            assert all(any(row[x] & mask for x, mask in clause) for row in self.rows)


@pytest.mark.parametrize("size", ["small", "without orderings", "as if large", "with wide terms"])
def test_every_reason_is_sound_and_every_answer_is_right(size, monkeypatch):
    if size == "as if large":
        for limit in "_FEW_TASKS", "_ORDERED_TASKS", "_MANY_TASKS":
            monkeypatch.setattr(posting, limit, 0)
    elif size == "without orderings":
        for limit in "_FEW_TASKS", "_ORDERED_TASKS":
            monkeypatch.setattr(posting, limit, 0)
    elif size == "with wide terms":
        monkeypatch.setattr(posting, "_FEW_PAIRS", 0)
        monkeypatch.setattr(sums, "_MAX_CELLS", 0)
    auditor = Auditor(monkeypatch)
    for seed in seeds(30):
        problem, written_out = random_schedule(seed)
        search, rng = Search(problem), random.Random(seed)
        store, count = search.store, len(problem.variables)
        rows = [[store.values[x].bit(v) for x, v in enumerate(row)] for row in solutions(written_out)]
        auditor.rows, auditor.count = rows, count
        try:
            finished(search.post())
        except Conflict:
            assert not rows, seed
            continue
        for _ in range(12):
            assumed = [
                (x, rng.choice([-1, -1, rng.getrandbits(7), rng.choice([1, 3]) << rng.randrange(size)]))
                for x, size in enumerate(values.size for values in store.values[:count])
            ]
            left = [row for row in rows if all(row[x] & mask for x, mask in assumed)]
            store.undo(0)
            store.push()
            try:
                for literal in assumed:
                    store.restrict(*literal, 1)
                    finished(store.propagate())
                assert finished(search.solve())
                assert store.masks[:count] in left, seed
            except Conflict:
                assert not left, seed
    assert auditor.audited > 50


@pytest.mark.parametrize("rule", ["no_overlap({}, 900)", "cumulative({}, 900, 2, 2)"])
@pytest.mark.parametrize("room", [0, -1])
def test_many_tasks_fill_their_horizon_or_are_refuted_with_no_search(rule, room):
    problem, names = Problem(), [f"s{at}" for at in range(100)]
    for name in names:
        problem.add_variable(name, range(99 * 900 + 1 + room))
    problem.add_constraint(rule.format(f"[{', '.join(names)}]"))
    search = Search(problem)
    if room:
        with pytest.raises(Conflict):
            finished(search.post())
    else:
        finished(search.post())
        assert finished(search.solve(0))
        assert not problem.broken_by(search.store.assignment())
