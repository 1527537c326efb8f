"""A trace as one HTML page. Whatever came from a problem or a peer reaches the page as JSON data only."""

import hashlib
import json
from base64 import b64encode
from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import Any

from pydantic_core import to_json

from agentnet.protocols.model.costs import Objective
from agentnet.protocols.model.decimals import rounded
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import SCHEDULER
from agentnet.protocols.wording import counted
from agentnet.report.trace import Record

_SCRIPTS = ("canvas.js", "replay.js", "diagram.js", "graph.js", "costs.js", "summary.js", "main.js")
_LISTED_VALUES = 64
_TEXT_LENGTH = 240


def render(records: Sequence[Record], title: str) -> str:
    def asset(name: str) -> str:
        return (files("agentnet.report") / "assets" / name).read_text(encoding="utf-8")

    script = '"use strict";\n' + "\n".join(map(asset, _SCRIPTS))
    data = json.dumps({"title": title, **page_data(records)}, separators=(",", ":"))
    return Template(asset("page.html")).substitute(
        style=asset("page.css"),
        script=script,
        script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data.replace("<", "\\u003c"),
    )


def page_data(records: Sequence[Record]) -> dict[str, Any]:
    """The trace as steps for the page to replay. Values become text, as JavaScript rounds large integers."""
    story = _Story()
    for record in records:
        getattr(story, "on_" + record["event"])(record)
    return {
        "rows": list(story.rows),
        "types": list(story.types),
        "texts": list(story.texts),
        "variables": list(story.variables.values()),
        "scopes": story.scopes,
        "times": story.times,
        "messages": list(story.messages.values()),
        "changes": story.changes,
        "marks": story.marks,
        "maximise": story.objective.maximise,
        "parties": story.parties,
        "maxEvents": story.max_events,
        "result": _result(records[-1]["result"]),
    }


class _Story:
    """Numbers the steps, and everything that many steps refer to. A row is one role in an agent's lane."""

    def __init__(self) -> None:
        self.rows: dict[tuple[str, str], int] = {}
        self.types: dict[str, int] = {}
        self.texts: dict[str, int] = {}
        self.variables: dict[str, dict[str, Any]] = {}
        self.scopes: list[list[int]] = []
        self.times: list[float] = []
        self.messages: dict[int, list[Any]] = {}  # sent, received, sender, receiver, type, text, chain, nccc
        self.changes: list[list[Any]] = []  # step, kind, row, variable, detail
        self.marks: list[dict[str, Any]] = []
        self.max_events: int | None = None
        self.objective = Objective()
        self.parties: list[list[Any]] = []  # a name, and its cost as text and as a number
        self._has_costs = False
        self._removed: dict[str, set[Value]] = defaultdict(set)
        self._domains: dict[str, Sequence[Value]] = {}
        self._roles: dict[int, tuple[str, str]] = {}  # role -> its agent and its label

    def on_problem(self, record: Record) -> None:
        if "objective" in record:
            self.objective, self._has_costs = Objective(**record["objective"]), True
        for variable in record["variables"]:
            domain = variable["domain"]
            if isinstance(domain, dict) and "low" in domain:  # a real variable has no count of values
                self._variable(variable["name"]).update(owner=variable["owner"])
                continue
            if isinstance(domain, dict):
                size = max(0, domain["last"] - domain["first"] + 1)
                domain = range(domain["first"], domain["last"] + 1)
            else:
                size = len(domain)
            self._domains[variable["name"]] = domain
            listed = list(map(str, domain)) if size <= _LISTED_VALUES else None
            self._variable(variable["name"]).update(owner=variable["owner"], size=size, values=listed)
        scopes = dict.fromkeys(tuple(sorted(scope)) for scope in record["scopes"] if len(scope) > 1)
        self.scopes = [[self._variable(name)["index"] for name in scope] for scope in scopes]

    def on_run(self, record: Record) -> None:
        self._roles = {}
        self.marks.append({"step": self._step(record), "kind": "run", "algorithm": record["algorithm"]})

    def on_fault(self, record: Record) -> None:
        details = {key: record[key] for key in ("what", "agents", "action")}
        self.marks.append({"step": self._step(record), "kind": "fault", **details})

    def on_solution(self, record: Record) -> None:
        mark, score = (
            {"step": self._step(record), "kind": "solution", "number": record["number"]},
            record["score"],
        )
        if self._has_costs:
            mark |= self._amount(score[-1])
            mark["description"] = f"{'utility' if self.objective.maximise else 'cost'} {mark['text']}"
        else:
            mark["description"] = f"{counted(score[0], 'variable')} changed"
        self.marks.append(mark)

    def on_bound(self, record: Record) -> None:
        self.marks.append({"step": self._step(record), "kind": "bound", **self._amount(record["total"])})

    def on_costs(self, record: Record) -> None:
        self.parties = [[party, *self._amount(total).values()] for party, total in record["totals"].items()]

    def _amount(self, total: int) -> Record:
        """A total of costs in the file's own sense and units."""
        amount = self.objective.reported(total) if _is_figure(total) else total
        return {"text": rounded(amount, ","), "amount": amount if _is_figure(amount) else None}

    def on_role(self, record: Record) -> None:
        self._roles[record["role"]] = record["agent"], record["label"]
        self._row(record["role"])

    def on_send(self, record: Record) -> None:
        kind = self.types.setdefault(record["type"], len(self.types))
        fields = (f"{key}={to_json(item).decode()}" for key, item in record["fields"].items())
        text = self.texts.setdefault(_shortened(", ".join(fields)), len(self.texts))
        ends = self._row(record["role"]), self._row(record["to"])
        clocks = record["chain"], record["nccc"]
        self.messages[record["id"]] = [self._step(record), None, *ends, kind, text, *clocks]

    def on_receive(self, record: Record) -> None:
        if record["id"] is not None:
            self.messages[record["id"]][1] = self._step(record)

    def on_value(self, record: Record) -> None:
        self._change(record, None if record["value"] is None else rounded(record["value"]))

    def on_range(self, record: Record) -> None:
        self._change(record, record["range"] and list(map(str, record["range"])))

    def on_link(self, record: Record) -> None:
        self._change(record, self._variable(record["other"])["index"])

    on_unlink = on_link

    def on_remove(self, record: Record) -> None:
        gone = self._removed[record["variable"]]
        fresh = [value for value in dict.fromkeys(record["values"]) if value not in gone]
        gone.update(fresh)
        if fresh:
            self._change(record, list(map(str, fresh)))

    def on_capped(self, record: Record) -> None:
        self.max_events = record["max_events"]

    def on_result(self, record: Record) -> None:
        """The last step shows the answer, whether or not the events before it lead there."""
        result, step = record["result"], self._step({"t": self.times[-1] if self.times else 0})
        self.marks.append({"step": step, "kind": "result"})
        for name, value in (result.get("assignment") or {}).items():
            self.changes.append([step, "value", None, self._variable(name)["index"], rounded(value)])
        for name, left in (result.get("domains") or {}).items():
            known = {*left, *self._removed[name]}
            if unseen := [str(value) for value in self._domains.get(name, ()) if value not in known]:
                self.changes.append([step, "remove", None, self._variable(name)["index"], unseen])

    def _step(self, record: Record) -> int:
        self.times.append(record["t"])
        return len(self.times) - 1

    def _row(self, role: int) -> int:
        unnamed = ("registry", "scheduler") if role == SCHEDULER else ("not recorded", f"role {role}")
        return self.rows.setdefault(self._roles.get(role, unnamed), len(self.rows))

    def _variable(self, name: str) -> dict[str, Any]:
        unknown = {"index": len(self.variables), "name": name, "owner": None, "size": None, "values": None}
        return self.variables.setdefault(name, unknown)

    def _change(self, record: Record, detail: Any) -> None:
        variable, row = self._variable(record["variable"]), self._row(record["role"])
        if record["event"] == "value" and variable["owner"] is None and record["role"] in self._roles:
            variable["owner"] = self._roles[record["role"]][0]
        self.changes.append([self._step(record), record["event"], row, variable["index"], detail])


def _result(result: Record) -> Record:
    answer = [[name, rounded(value)] for name, value in (result.get("assignment") or {}).items()]
    for name, values in (result.get("domains") or {}).items():
        answer.append([name, "{" + _shortened(", ".join(map(str, values))) + "}"])
    stats = {key: value for key, value in result["stats"].items() if _is_figure(value)}
    shown = {key: result.get(key) for key in ("status", "algorithm", "agents", "reason")}
    shown |= {
        key: None if result.get(key) is None else rounded(result[key], ",") for key in ("objective", "bound")
    }
    conflict = [
        ": ".join(filter(None, (each["owner"], each["constraint"]))) for each in result.get("conflict") or ()
    ]
    return shown | {"answer": answer, "stats": stats, "conflict": conflict}


def _is_figure(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e300


def _shortened(text: str) -> str:
    return text if len(text) <= _TEXT_LENGTH else text[:_TEXT_LENGTH] + "…"
