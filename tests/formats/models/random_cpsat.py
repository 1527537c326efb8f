"""Small seeded CP-SAT models, with a given kind of constraint."""

import random

import pytest

cp_model = pytest.importorskip("ortools.sat.python.cp_model")


class Sample:
    def __init__(self, seed, numbers=3):
        self.random, self.model = random.Random(seed), cp_model.CpModel()
        self.numbers = [self.number(f"x{at}") for at in range(numbers)]
        self.flags = [self.model.new_bool_var(f"b{at}") for at in range(3)]

    def number(self, name):
        values = self.random.sample(range(-1, 4), self.random.choice([1, 3, 3, 4]))
        return self.model.new_int_var_from_domain(cp_model.Domain.from_values(values), name)

    def some(self, make, fewest=1, most=3):
        return [make() for _ in range(self.random.randint(fewest, most))]

    def small(self, low=-1, high=3):
        return self.random.randint(low, high)

    def variable(self):
        return self.random.choice(self.numbers)

    def affine(self):
        x = self.variable()
        return self.random.choice([x, x, x, x, self.small(), x + 1, 2 - x, 2 * x])

    def sum(self):
        return sum(self.some(lambda: self.small(-2, 2) * self.variable())) + self.random.choice(self.flags)

    def natural(self, low=0):
        flag = self.random.choice(self.flags)
        return self.random.choice([self.small(low, 2), self.small(1, 2), flag + low, 2 * flag + 1])

    def literal(self):
        flag = self.random.choice(self.flags)
        return self.random.choice([flag] * 6 + [~flag] * 5 + [True, False])

    def task(self):
        start, size, end = self.affine(), self.natural(), self.affine()
        if isinstance(size, int):
            end = start + size
        if self.small() > 0:
            return self.model.new_interval_var(start, size, end, "")
        size = self.random.choice([size, size, self.variable()])
        return self.model.new_optional_interval_var(start, size, end, self.literal(), "")

    def arcs(self, loops):
        nodes = range(self.small(2, 4))
        pairs = [(a, b) for a in nodes for b in nodes if a != b or a >= loops]
        pairs = self.random.sample(pairs, min(len(pairs), self.small(4, 7)))
        pairs = list(dict.fromkeys([*pairs, (0, 1), (1, 0)] if loops else pairs))
        pairs += [(a, b) for a, b in pairs[:1] if a != b and self.small() < 0]
        own = self.model.new_bool_var
        return [(a, b, own(f"a{at}") if at < 5 else self.literal()) for at, (a, b) in enumerate(pairs)]

    def rows(self, add):
        terms = self.some(self.affine)
        return add(terms, self.some(lambda: [self.small() for _ in terms], 0, 12))

    def automaton(self):
        moves = [(a, v, self.small(0, 2)) for a in range(3) for v in range(-1, 4) if self.small() >= 0]
        return self.model.add_automaton(self.some(self.affine), 1, self.some(lambda: self.small(0, 2)), moves)

    def boxes(self):
        count = self.small(2, 3)
        return self.model.add_no_overlap_2d(*([self.task() for _ in range(count)] for _ in "xy"))

    def cumulative(self):
        tasks = self.some(self.task)
        return self.model.add_cumulative(tasks, [self.natural() for _ in tasks], self.natural())

    def reservoir(self):
        times = self.some(self.affine, 1, 4)
        changes, active = [self.small(-2, 2) for _ in times], [self.literal() for _ in times]
        return self.model.add_reservoir_constraint_with_active(times, changes, active, -1, self.small(0, 2))

    def inverse(self):
        back = [self.number(f"y{at}") for at in range(self.small(1, 2))]
        return self.model.add_inverse(self.numbers[: len(back)], back)


KINDS = {
    "bool_or": lambda s: s.model.add_bool_or(s.some(s.literal, 0)),
    "bool_and": lambda s: s.model.add_bool_and(s.some(s.literal, 0)),
    "bool_xor": lambda s: s.model.add_bool_xor(s.some(s.literal)),
    "at_most_one": lambda s: s.model.add_at_most_one(s.some(s.literal, 0)),
    "exactly_one": lambda s: s.model.add_exactly_one(s.some(s.literal, 0)),
    "limit": lambda s: s.model.add(s.sum() <= s.small()),
    "unequal": lambda s: s.model.add(s.sum() != s.small()),
    "holes": lambda s: s.model.add_linear_expression_in_domain(
        s.sum(), cp_model.Domain.from_values(s.some(s.small, 0, 4))
    ),
    "div": lambda s: s.model.add_division_equality(s.affine(), s.affine(), s.natural(1) * (s.small() or -1)),
    "mod": lambda s: s.model.add_modulo_equality(s.affine(), s.affine(), s.natural(1)),
    "product": lambda s: s.model.add_multiplication_equality(s.affine(), s.some(s.affine)),
    "max": lambda s: s.model.add_max_equality(s.affine(), s.some(s.sum)),
    "min": lambda s: s.model.add_min_equality(s.affine(), s.some(s.sum)),
    "abs": lambda s: s.model.add_abs_equality(s.affine(), s.sum()),
    "all_different": lambda s: s.model.add_all_different(s.some(s.affine, 2)),
    "element": lambda s: s.model.add_element(
        s.affine() + 0 * s.variable(), s.some(s.affine, 4, 7), s.affine()
    ),
    "allowed": lambda s: s.rows(s.model.add_allowed_assignments),
    "forbidden": lambda s: s.rows(s.model.add_forbidden_assignments),
    "automaton": Sample.automaton,
    "inverse": Sample.inverse,
    "circuit": lambda s: s.model.add_circuit(s.arcs(loops=0)),
    "routes": lambda s: s.model.add_multiple_circuit(s.arcs(loops=1)),
    "no_overlap": lambda s: s.model.add_no_overlap(s.some(s.task, 2)),
    "no_overlap_2d": Sample.boxes,
    "cumulative": Sample.cumulative,
    "reservoir": Sample.reservoir,
}


def random_model(kind, seed):
    sample = Sample(f"{kind} {seed}", 0 if kind in ("circuit", "routes") else 3)
    constraint = KINDS[kind](sample)
    if seed % 2:
        constraint.only_enforce_if(sample.some(sample.literal, 1, 2))
    return sample.model


def _named(model):
    return [at for _, at in sorted((v.name, at) for at, v in enumerate(model.proto.variables) if v.name)]


def solver():
    made = cp_model.CpSolver()
    made.parameters.num_workers = 1
    return made


def solutions(model):
    """CP-SAT's own, as the values of the named variables in the order of their names."""
    places, found, lister = _named(model), set(), solver()

    class Collector(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self):
            values = list(self.response_proto.solution)
            found.add(tuple(values[at] for at in places))

    lister.parameters.enumerate_all_solutions = True
    assert lister.solve(model, Collector()) in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return found


def accepts(model, values):
    """Whether CP-SAT takes these values. Its own list can lack a few solutions of an enforced constraint."""
    fixed = model.clone()
    for at, value in zip(_named(model), values, strict=True):
        fixed.add(fixed.get_int_var_from_proto_index(at) == value)
    return solver().solve(fixed) == cp_model.OPTIMAL
