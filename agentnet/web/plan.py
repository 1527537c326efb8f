"""A result as a manager asks about it. The page and every export are made from this."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from agentnet.client.gap import describe_gap, relative_gap
from agentnet.cluster.agent.notes import Notes, Point
from agentnet.protocols.model.expression import Value
from agentnet.result import Result
from agentnet.web.arrays import Arrays
from agentnet.web.wording import amount

_STATES = {"proposed": "Waiting for approval", "agreed": "Agreed", "rejected": "Rejected"}
_STATUSES = {"optimal": "Best plan", "sat": "Plan found", "unsat": "No plan exists", "running": "Running"}


class Figure(NamedTuple):
    key: str
    name: str
    value: int | float | None  # for a spreadsheet
    text: str
    remark: str = ""


class Change(NamedTuple):
    """None is a variable that one of the two plans lacks."""

    old: Value | None
    new: Value | None


class Signature(NamedTuple):
    party: str
    state: str  # approved, waiting or rejected
    reason: str = ""


def state_of(result: Result) -> tuple[str, str]:
    """A key for styles, and words."""
    if result.approval:
        return result.approval["state"], _STATES[result.approval["state"]]
    return result.status, _STATUSES.get(result.status, "Ended with no plan")


def values_of(result: Result) -> dict[str, Value]:
    return (result.assignment or {}) | (result.shared or {})


@dataclass(frozen=True)
class Plan:
    """`earlier` is the last plan that was agreed before this one."""

    result: Result
    notes: Notes = field(default_factory=Notes)
    earlier: Result | None = None

    @property
    def is_owners(self) -> bool:
        return self.result.disclosed is not None or self.result.owner is not None

    @property
    def has_plan(self) -> bool:
        return self.result.solved and self.result.assignment is not None

    @cached_property
    def arrays(self) -> Arrays:
        return Arrays(values_of(self.result), self.notes.labels, self.result.owner)

    @property
    def unit(self) -> str | None:
        return self.result.unit or self.notes.unit

    @property
    def earns(self) -> bool:
        """Whether `cost` holds earnings. They are a negative cost if any party minimises, or under a deal."""
        result, notes = self.result, self.notes
        is_negated = (notes.earnings or 0) * (result.cost or 0) < 0
        return notes.maximises and not (is_negated or notes.agreement or result.baseline_cost is not None)

    @property
    def cost_word(self) -> str:
        return "earnings" if self.earns else "cost"

    def amount(self, value: float, signed: bool = False) -> str:
        return amount(value, self.unit, signed)

    @property
    def verdict(self) -> str:
        """The one sentence to read first."""
        result = self.result
        if not self.has_plan:
            if result.status == "running":
                return "This job has not ended yet"
            return "No plan fits all the rules" if result.status == "unsat" else "This job ended with no plan"
        if state_of(result)[0] == "rejected":
            return "This plan was rejected, so it does not count"
        if result.gain is not None:
            if result.gain == 0:
                return "You are no better and no worse off than without the deal"
            side = "better" if result.gain > 0 else "worse"
            return f"You are {self.amount(abs(result.gain))} {side} off than without the deal"
        if result.cost is not None and (result.cost or result.costs):
            return f"This plan {'earns' if self.earns else 'costs'} you {self.amount(result.cost)}"
        if result.saving is not None:
            return f"Together the parties save {self.amount(result.saving)}"
        if result.objective is not None:
            return f"This plan comes to {self.amount(result.objective)}"
        return f"This plan keeps all {'your' if self.is_owners else 'the'} rules"

    @property
    def figures(self) -> list[Figure]:
        result = self.result
        if not self.has_plan:
            return []
        figures: list[tuple[str, str, float | None, str]]
        if self.is_owners:
            payment = result.payment or 0
            way = "you receive this" if payment > 0 else "you pay this" if payment < 0 else "nothing is due"
            whole = "" if result.saving is None else f"of {self.amount(result.saving)} saved in all"
            figures = [
                ("cost", f"Your {self.cost_word}", result.cost, "with this plan"),
                ("baseline_cost", "Without the deal", result.baseline_cost, "your cost on your own"),
                ("payment", "Your payment", result.payment, way),
                ("gain", "Your gain", result.gain, whole),
            ]
        else:
            figures = [
                ("objective", "Total", result.objective, "of all parties"),
                ("bound", "Proved limit", result.bound, "no plan can do better"),
                ("saving", "Saving", result.saving, "against no deal"),
            ]
        shown = [
            Figure(key, name, value, self.amount(value, signed=key in ("payment", "gain")), remark)
            for key, name, value, remark in figures
            if value is not None
        ]
        return [*shown, self._gap] if shown else []

    @property
    def _gap(self) -> Figure:
        result, points = self.result, self.notes.points
        total, bound = points[-1][1:] if points else (result.objective, result.bound)
        gap: Fraction | None = None
        if result.status == "optimal":
            gap, text, remark = Fraction(), "0%", "proved to be the best plan"
        elif total is None or bound is None or (relative_gap(total, bound) or 0) >= 1:  # which says nothing
            text, remark = "Not known", "a better plan may exist"
        else:
            gap = relative_gap(total, bound)
            most = describe_gap(total, bound).removeprefix("at most ").removesuffix(" from the best total")
            text, remark = (
                ("0%", "no total is better") if gap == 0 else (f"≤ {most}", "in the parties' total")
            )
        return Figure("gap", "From the best", None if gap is None else float(gap), text, remark)

    @property
    def points(self) -> list[Point]:
        """A search can prove a plan the best with no bound, and then its bounds would only confuse."""
        points = list(self.notes.points)
        if self.result.status == "optimal" and points and _differ(points[-1].total, points[-1].bound):
            return [point._replace(bound=None) for point in points]
        return points

    @property
    def cautions(self) -> list[str]:
        result, cautions = self.result, []
        if result.baseline_proved is False:
            cautions.append(
                "Your cost without the deal is the lowest that was found. It is not proved to be the lowest "
                "possible, so your gain may be smaller."
            )
        if result.parties_left_out:
            cautions.append(f"This job left out the rules of {', '.join(result.parties_left_out)}.")
        if len(result.solutions or ()) > 1:
            cautions.append(f"The job listed {len(result.solutions or ()):,} plans, and this is the first.")
        return cautions

    @property
    def costs(self) -> list[tuple[str, int | float]]:
        return sorted((self.result.costs or {}).items(), key=lambda cost: -abs(cost[1]))

    @property
    def signatures(self) -> list[Signature]:
        """After a rejection, the result no longer says who else had decided."""
        if not (approval := self.result.approval):
            return []
        if approval["state"] == "rejected":
            return [Signature(party, "rejected", reason) for party, reason in approval["reasons"].items()]
        parties = self.result.parts or approval["waiting"]
        return [Signature(p, "waiting" if p in approval["waiting"] else "approved") for p in parties]

    @cached_property
    def changes(self) -> dict[str, Change]:
        if not (self.earlier and self.has_plan):
            return {}
        old, new = values_of(self.earlier), self.arrays.values
        changes = {name: Change(old.get(name), new.get(name)) for name in new | old}
        return {name: change for name, change in changes.items() if _differ(*change)}

    @property
    def disclosed(self) -> dict[str, list[tuple[str, int, int]]]:
        """For each other party, the arrays that it was told of: a title, how many values, and of how many."""
        disclosed, arrays, told = self.result.disclosed or {}, self.arrays, {}
        if unset := {name: 0 for names in disclosed.values() for name in names if name not in arrays.values}:
            arrays = Arrays(arrays.values | unset, self.notes.labels, self.result.owner)
        for party, listed in disclosed.items():
            known = set(listed)
            rows = []
            for grid in arrays.grids:
                if not grid.name:
                    rows += [(arrays.describe(name), 1, 1) for name in grid.cells.values() if name in known]
                elif count := len(known.intersection(grid.cells.values())):
                    rows.append((grid.title, count, len(grid.cells)))
            told[party] = rows
        return told

    @property
    def conflict(self) -> list[tuple[str, str, str]]:
        """Each rule's owner, name and place."""
        rules, places = self.result.conflict or [], self.result.conflict_places or []
        written = [
            ", ".join(filter(None, [str(p.get("file") or ""), f"line {p['line']}" if p.get("line") else ""]))
            for p in places
        ]
        written += [""] * len(rules)
        return [
            (str(rule.get("owner") or ""), str(rule.get("constraint", "")), place)
            for rule, place in zip(rules, written, strict=False)
        ]

    @property
    def facts(self) -> list[tuple[str, str]]:
        result = self.result
        facts = {
            "Job": result.job,
            "Party": result.owner,
            "Agreement": self.notes.agreement,
            "Parties": ", ".join(result.parts or ()),
            "Started by": result.client,
            "Ended": result.time,
            "Why it stopped": result.reason,
            "Algorithm": result.algorithm,
            "Version of the part": result.part_digest,
        }
        return [(name, text) for name, text in facts.items() if text]


def _differ(old: Value | None, new: Value | None) -> bool:
    # Reals hold only to a tolerance.
    if isinstance(old, int | float) and isinstance(new, int | float) and float in (type(old), type(new)):
        return abs(old - new) > 1e-6 * max(1.0, abs(old))
    return old != new
