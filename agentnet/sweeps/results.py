"""From outcomes to verdicts and tables: who disagrees, one row for each run, and each point's spread."""

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from agentnet.sweeps.sweep import Point, Sweep, Trial
from agentnet.sweeps.trial import SENT, UNANSWERED, Outcome

Runs: TypeAlias = Sequence[tuple[Point, Outcome]]

# Filters of one strength must leave the same domains, and a stronger one refutes all that a weaker one does.
_STRENGTH = {"disac4": 1, "dissac-lazy": 2, "dissac-eager": 2}
STATUSES = ("sat", "unsat", "consistent", "timeout", "failed", "optimal", "unsolved")


class Spread(NamedTuple):
    min: float
    q1: float
    median: float
    q3: float
    max: float
    mean: float


class Summary(NamedTuple):
    """The runs of one variant at one value of the axis. A timeout enters with its figures at the stop."""

    variant: str
    x: str
    statuses: Counter[str]
    spreads: dict[str, Spread]

    @property
    def unanswered(self) -> int:
        return sum(self.statuses[status] for status in UNANSWERED)

    def is_lower_bound(self, metric: str) -> bool:
        """Whether runs that were cut short would have raised the metric. They have no objective."""
        return metric not in ("objective", "bound") and self.statuses["timeout"] + self.statuses["failed"] > 0


def disagreements(runs: Runs) -> list[str]:
    """A sentence for each problem on which two answers cannot both be right."""
    by_instance = defaultdict(list)
    for point, outcome in runs:
        by_instance[point.trial.instance].append((point.trial, outcome))
    found = []
    for instance, answers in by_instance.items():
        conflicts = (_conflict(*a, *b) for a, b in permutations(answers, 2))
        if conflict := next(filter(None, conflicts), None):
            found.append(f"{conflict} on `agentnet generate {instance}`")
    return found


def _conflict(first: Trial, one: Outcome, second: Trial, other: Outcome) -> str | None:
    strengths = _STRENGTH.get(first.algorithm), _STRENGTH.get(second.algorithm)
    if strengths[0] and strengths[1]:
        same, no_weaker = strengths[0] == strengths[1], strengths[0] <= strengths[1]
    else:
        same = no_weaker = (first.algorithm, first.params) == (second.algorithm, second.params)
    if one.status == "unsat" and (
        other.status in ("sat", "optimal") or (other.status == "consistent" and no_weaker)
    ):
        return f"{first.label} says unsat but {second.label} says {other.status}"
    # Every generated problem is one of minimisation.
    bound = one.figures.get("objective" if one.status == "optimal" else "bound")
    reached = other.figures.get("objective")
    if bound is not None and reached is not None and reached < bound:
        return f"{first.label} says no cost is below {bound} but {second.label} reaches {reached}"
    if same and one.status == other.status == "consistent" and one.domains != other.domains:
        return f"{first.label} and {second.label} leave different domains"
    return None


def with_speedup(runs: Runs) -> Runs:
    """For a sweep over agents: each run's `speedup` over the same problem at the axis's first value."""
    baselines: dict[tuple[str, int], Outcome] = {}
    extended = []
    for point, outcome in runs:
        baseline = baselines.setdefault((point.variant, point.trial.seed), outcome)
        before, after = baseline.figures.get("seconds"), outcome.figures.get("seconds")
        speedup = before / after if baseline.answered and outcome.answered and before and after else None
        extended.append((point, outcome._replace(figures={**outcome.figures, "speedup": speedup})))
    return extended


def with_zeros(runs: Runs) -> Runs:
    """A run that sent no message of some type counts as 0 there, so that it is not left out of the spread."""
    types = [name for name in figure_names(runs) if name.startswith(SENT)]

    def filled(outcome: Outcome) -> Outcome:
        counts = {name: outcome.figures.get(name, 0) for name in types}
        return outcome._replace(figures=outcome.figures | counts) if outcome.figures else outcome

    return [(point, filled(outcome)) for point, outcome in runs]


def figure_names(runs: Runs) -> list[str]:
    return list(dict.fromkeys(name for _, outcome in runs for name in outcome.figures))


def summarise(runs: Runs) -> list[Summary]:
    groups = defaultdict(list)
    for point, outcome in runs:
        groups[point.variant, point.x].append(outcome)
    summaries, names = [], figure_names(runs)
    for (variant, x), outcomes in groups.items():
        spreads = {}
        for name in names:
            if values := [value for o in outcomes if (value := o.figures.get(name)) is not None]:
                quartiles = np.percentile(values, [0, 25, 50, 75, 100]).tolist()
                spreads[name] = Spread._make([*quartiles, sum(values) / len(values)])
        summaries.append(Summary(variant, x, Counter(outcome.status for outcome in outcomes), spreads))
    return summaries


def runs_csv(runs: Runs) -> str:
    return _csv(
        {"algorithm": point.variant, "class": point.trial.problem, **point.trial.settings}
        | {
            key if key not in point.trial.settings else f"param_{key}": v
            for key, v in point.trial.options.items()
        }
        | {"seed": point.trial.seed, "status": outcome.status, "reason": outcome.reason, **outcome.figures}
        for point, outcome in runs
    )


def summary_csv(sweep: Sweep, summaries: Sequence[Summary]) -> str:
    axis = sweep.axis
    return _csv(
        {"algorithm": variant, **({axis: x} if axis else {}), "runs": statuses.total()}
        | {status: statuses[status] for status in STATUSES}
        | {f"{name}_{key}": f"{v:.12g}" for name in spreads for key, v in spreads[name]._asdict().items()}
        for variant, x, statuses, spreads in summaries
    )


def _csv(records: Iterable[Mapping[str, Any]]) -> str:
    rows, text = list(records), io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: _as_text(cell) for key, cell in row.items()} for row in rows)
    return text.getvalue()


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, such as a plug-in's error."""
    is_formula = isinstance(cell, str) and re.match(r"[=+@\t\r]|-(?![\d.e+-]*$)", cell)
    return f"'{cell}" if is_formula else cell
