"""`agentnet verify`."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from agentnet.agreement.record import Record, holders, statement_digest
from agentnet.agreement.verifying import InvalidRecordError, verify
from agentnet.agreement.wording import listed
from agentnet.cli import options as o
from agentnet.cluster.streams import printable

_MOST_VALUES = 20


def command(
    record: Annotated[str, Argument(metavar="RECORD", help="A file JOB.signed.json, or an excerpt of one.")],
    key: Annotated[Path, Option(metavar="FILE", envvar="AGENTNET_KEY", help="Any key of the cluster.")],
    show: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Print an excerpt for another party to verify. It opens only this shared variable, or the "
            "payment to this party. Repeatable.",
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Check, with no network, that all parties signed a record. Exit code 1 if they did not."""
    try:
        checked = verify(record, key=key, show=show or None)
    except InvalidRecordError as error:
        if as_json:
            print(json.dumps({"valid": False, "reason": str(error)}))
        else:
            print(printable(str(error)), file=sys.stderr)
        raise Exit(1) from None
    if show:
        print(json.dumps(checked, indent=1))
    elif as_json:
        told = {name: checked[name] for name in ("job", "time", "saving", "shared", "payments")}
        told["held_by"] = holders(checked)["shared"]
        print(json.dumps({"valid": True, "statement": statement_digest(checked), **told}))
    else:
        print(*map(printable, _lines(checked)), sep="\n")


def _lines(record: Record) -> Iterator[str]:
    agreement, shared = record["agreement"], list(record["shared"].items())
    unit = f" {agreement['unit']}" if agreement["unit"] else ""
    yield f"valid: all parties to {agreement['agreement']!r} signed the plan of job {record['job']}"
    yield f"statement {statement_digest(record)[:16]}, proposed at {record['time']}"
    for party, signature in record["signatures"].items():
        yield f"  {party} signed at {signature['time']}"
    held_by = holders(record)["shared"]
    for name, value in shared[:_MOST_VALUES]:
        yield f"  {name} = {value}, held by {listed(held_by[name])}"
    if shared[_MOST_VALUES:]:
        yield f"  and {len(shared) - _MOST_VALUES:,} more values, which --json lists"
    for party, amount in record["payments"].items():
        if amount:
            yield f"  {party} {'receives' if amount > 0 else 'pays'} {abs(amount):,}{unit}"
