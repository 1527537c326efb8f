"""Departments timetable their exams. There is no hub.

Each has one hall, and cohorts of students who also sit other departments' exams. A cohort's exams may not
clash, and its department pays for each two that are close together, and for marking that starts late.
"""

from collections import Counter
from itertools import combinations, product
from random import Random
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.held_out.kind import Kind, Part, Plan, Terms, distance, excess

DEPARTMENTS, EXAMS_EACH, COHORTS_EACH = range(9), range(8), range(4)
SLOTS = range(20)  # two a day, for ten days
REST = 5  # slots between two exams, below which students suffer
LATE = 14  # the last slot that leaves time for marking


class Cohort(NamedTuple):
    department: str
    exams: list[str]
    students: int


class Exams(Kind):
    def __init__(self, rng: Random) -> None:
        self.exams = {f"department{d}": [f"exam{d}_{e}" for e in EXAMS_EACH] for d in DEPARTMENTS}
        # No cohort has a clash in last year's timetable, so there is a plan.
        last_year: dict[str, int] = {}
        for own in self.exams.values():
            last_year.update(zip(own, rng.sample(SLOTS, len(own)), strict=True))
        self.marking = {exam: rng.randint(1, 12) for exam in last_year}  # for each slot that it is late
        self.cohorts = []
        for (department, own), _ in product(self.exams.items(), COHORTS_EACH):
            exams = rng.sample(own, rng.randint(3, 4))
            for _ in range(rng.randint(1, 3)):
                taken = {last_year[exam] for exam in exams}
                exams.append(rng.choice([e for e in last_year if e not in own and last_year[e] not in taken]))
            self.cohorts.append(Cohort(department, exams, rng.randint(4, 40)))

    def parts(self) -> dict[str, Part]:
        parts = {department: Part() for department in self.exams}
        for department, part in parts.items():
            for exam in self.exams[department]:
                readers = {cohort.department for cohort in self.cohorts if exam in cohort.exams}
                part.declare(exam, f"0..{SLOTS[-1]}", *sorted(readers - {department}))
                part.costs.append(f"{self.marking[exam]} * max(0, {exam} - {LATE})")
            part.constraints.append(f"all_different({', '.join(self.exams[department])})")
        for department, exams, students in self.cohorts:
            parts[department].constraints.append(f"all_different({', '.join(exams)})")
            parts[department].costs += [
                f"{students} * max(0, {REST} - abs({a} - {b}))" for a, b in combinations(exams, 2)
            ]
        return parts

    def judge(self, plan: Plan) -> int | None:
        for exams in [*self.exams.values(), *(cohort.exams for cohort in self.cohorts)]:
            if len({plan[exam] for exam in exams} & set(SLOTS)) < len(exams):
                return None
        cost = sum(weight * max(0, plan[exam] - LATE) for exam, weight in self.marking.items())
        for _, exams, students in self.cohorts:
            slots = sorted(plan[exam] for exam in exams)
            cost += students * sum(max(0, first + REST - then) for first, then in combinations(slots, 2))
        return cost

    def state(self, model: cp_model.CpModel) -> Terms:
        terms: Terms = {exam: model.new_int_var(0, SLOTS[-1], "") for exam in self.marking}
        for exams in [*self.exams.values(), *(cohort.exams for cohort in self.cohorts)]:
            model.add_all_different(terms[exam] for exam in exams)
        cost = sum(w * excess(model, terms[exam] - LATE, SLOTS[-1]) for exam, w in self.marking.items())
        sitting: Counter[tuple[str, str]] = Counter()
        for _, exams, students in self.cohorts:
            sitting.update(dict.fromkeys(combinations(sorted(exams), 2), students))
        for (a, b), students in sitting.items():
            cost += students * excess(model, REST - distance(model, terms[a], terms[b], SLOTS[-1]), REST)
        model.minimize(cost)
        return terms
