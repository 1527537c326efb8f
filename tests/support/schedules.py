"""Small random schedules, each beside the expressions that define it."""

import itertools
import random

from agentnet.protocols.model.problem import Problem


def random_schedule(seed, owners=(None,)):
    rng = random.Random(seed)
    domains = {name: rng.choice([range(5), range(6), (3, 0, 4), range(-1, 3)]) for name in "abc"}
    domains |= {"k": rng.choice([range(1, 3), (3, 1), range(3), range(-1, 2)]), "p": range(2)}
    amounts = rng.choice([[1, 2, 3], [0, 1, 2, 2, 3, "k", "k", "k + 1", "k * k", "k + p", "2 * p"]])
    starts = [*"abc", *rng.choice([[], [], ["a + 2"], [2], ["b + k"], ["4 - c"], ["a"]])]
    starts = starts[: rng.choice([1, 2, 4, 4, 4, 4, 4, 4])]
    lengths = [rng.choice(amounts + ["c - a"] * (seed % 7 == 0)) for _ in starts]
    demands = [rng.choice(amounts) for _ in starts]
    tests = rng.choice([[1], [1, 1, 0, "p", "not p", "k", "a < b"]])
    present = [rng.choice(tests) for _ in starts]
    capacity = rng.choice([2, 3, 3, 4, 5, "k + 1", "k + p", "k - 1", "7 // 2"])
    tasks = [[f"({term})" for term in task] for task in zip(starts, lengths, demands, present, strict=True)]
    if seed % 2:
        name, arguments = "no_overlap", [starts, lengths, present]
        rules = [
            f"not {p} or not {q} or {s} + {d} <= {t} or {t} + {e} <= {s}"
            for (s, d, _, p), (t, e, _, q) in itertools.combinations(tasks, 2)
        ]
    else:
        name, arguments = "cumulative", [starts, lengths, demands, capacity, present]
        rules = [" or ".join([*(p for *_, p in tasks), f"0 <= {capacity}"])]
        for now, _, _, q in tasks:
            load = " + ".join(f"({h} if {p} and {s} <= {now} < {s} + {d} else 0)" for s, d, h, p in tasks)
            rules.append(f"not {q} or {load} <= {capacity}")
    text = f"{name}({', '.join(map(str, arguments))})".replace("'", "")
    others = rng.sample(["a + k <= b", "b + 1 <= c", "a + b + c <= 6", "p == 1 or c == 0"], rng.randint(0, 2))
    problems, holder = (Problem(), Problem()), rng.choice([None, *owners])
    for problem, texts in zip(problems, ([text], rules), strict=True):
        for (variable, domain), owner in zip(domains.items(), itertools.cycle(owners)):
            problem.add_variable(variable, domain, owner)
        for each in texts + others:
            problem.add_constraint(each, holder)
    return problems


def solutions(problem):
    names = list(problem.variables)
    rows = itertools.product(*problem.domains(names))
    return [row for row in rows if not problem.broken_by(dict(zip(names, row, strict=True)))]
