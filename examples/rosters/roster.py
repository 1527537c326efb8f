"""Roster the nurses of several wards from two tables, in CSV or XLSX, and write the roster as CSV.

    python examples/rosters/roster.py examples/rosters/nurses.csv examples/rosters/cover.csv --bank 1

Each ward is a party, and so is the staff bank, which lends nurses for early and late shifts. The bank's agent
learns how many nurses a ward borrows, and nothing of who works when.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import sheets

import agentnet

SHIFTS = ["off", "early", "late", "night"]
OFF, EARLY, LATE, NIGHT = range(4)


class Nurse(NamedTuple):
    """The terms on which one nurse works."""

    shifts_a_week: int
    nights: bool
    leave: set[date]


class Ward(NamedTuple):
    """A ward's nurses by name, and how many it needs on the early, late and night shift of each day."""

    nurses: dict[str, Nurse]
    cover: dict[date, list[int]]


class Plan(NamedTuple):
    """A ward's variables."""

    rota: agentnet.Array  # nurse, day -> shift
    borrowed: agentnet.Array  # early or late, day -> nurses from the bank


def read_nurses(nurses: Path, cover: Path, form: dict[str, str | None]) -> list[agentnet.Row]:
    """A few days of leave may not show the order of day and month. They then follow the cover's dates."""
    terms = {"shifts a week": sheets.count, "nights": bool, "leave": set[date]}
    columns = {"ward": sheets.name, "nurse": sheets.name} | terms
    try:
        return agentnet.read_table(nurses, columns, **form)
    except agentnet.InputError:
        orders = [order for order in ("dmy", "mdy") if has_dates(cover, form | {"date_order": order})]
        if form.get("date_order") or len(orders) != 1:
            raise
    rows = agentnet.read_table(nurses, columns, **form | {"date_order": orders[0]})
    warnings.warn(f"{nurses}: ambiguous dates were read in the order of {cover}, {orders[0]}", stacklevel=1)
    return rows


def has_dates(cover: Path, form: dict[str, str | None]) -> bool:
    try:
        return bool(agentnet.read_table(cover, {"date": date}, **form))
    except agentnet.InputError:
        return False


def read_wards(nurses: Path, cover: Path, **form: str | None) -> tuple[dict[str, Ward], list[date]]:
    """`form` has the keywords of `read_table` that say how the files are written."""
    wards: dict[str, Ward] = {}
    for row in read_nurses(nurses, cover, form):
        ward, nurse, *given = row.values()
        if nurse in wards.setdefault(ward, Ward({}, {})).nurses:
            raise agentnet.InputError(f"{row.place}: {nurse} is listed twice")
        wards[ward].nurses[nurse] = Nurse(*given)
    shifts = dict.fromkeys(SHIFTS[EARLY:], sheets.count)
    for row in agentnet.read_table(cover, {"ward": sheets.name, "date": date} | shifts, **form):
        ward, day, *needed = row.values()
        if ward not in wards:
            raise agentnet.InputError(f"{row.place}: {nurses} has no ward {ward!r}")
        if day in wards[ward].cover:
            raise agentnet.InputError(f"{row.place}: {ward} on {day} is listed twice")
        wards[ward].cover[day] = needed
    listed = [day for ward in wards.values() for day in ward.cover]
    if not listed:
        raise agentnet.InputError(f"{cover} has no rows")
    days = [min(listed) + timedelta(days=at) for at in range((max(listed) - min(listed)).days + 1)]
    for name, day in ((name, day) for name in wards for day in days if day not in wards[name].cover):
        raise agentnet.InputError(f"{cover} has no row for {name} on {day}")
    return wards, days


def model(
    wards: dict[str, Ward], days: list[date], bank_nurses: int
) -> tuple[agentnet.Problem, dict[str, Plan]]:
    problem, plans = agentnet.Problem(), {}
    bank = problem.party("staff bank")
    lent = bank.array("lent", (len(wards), 2, len(days)), range(bank_nurses + 1))
    for at, day in enumerate(days):
        bank.require(lent[:, :, at].sum() <= bank_nurses, name=f"nurses to lend on {day}")
    for number, (name, ward) in enumerate(wards.items()):
        party = problem.party(f"ward {name}")
        plans[name] = Plan(
            party.array(f"rota{number}", (len(ward.nurses), len(days)), range(4)), lent[number]
        )
        bank.share(lent[number], party)
        state_rules(party, ward, days, plans[name])
    return problem, plans


def state_rules(party: agentnet.Party, ward: Ward, days: list[date], plan: Plan) -> None:
    weeks = [list(week) for _, week in groupby(range(len(days)), lambda at: days[at].isocalendar().week)]
    for (name, nurse), row in zip(ward.nurses.items(), plan.rota, strict=True):
        today, tomorrow = row[:-1], row[1:]
        party.require((tomorrow == OFF) | (tomorrow >= today), name=f"{name} rests between shifts")
        for week in weeks:
            worked = agentnet.count(row[week] != OFF)
            party.require(worked <= nurse.shifts_a_week, name=f"{name}'s hours from {days[week[0]]}")
        party.require(
            (row[at] == OFF for at, day in enumerate(days) if day in nurse.leave), name=f"{name}'s leave"
        )
        if not nurse.nights:
            party.require(row != NIGHT, name=f"{name} works no nights")
    for at, day in enumerate(days):
        extra = [*plan.borrowed[:, at], 0]
        for shift, needed, borrowed in zip((EARLY, LATE, NIGHT), ward.cover[day], extra, strict=True):
            on_duty = agentnet.count(plan.rota[:, at], shift) + borrowed
            party.require(on_duty == needed, name=f"{SHIFTS[shift]} cover on {day}")
    party.minimize(plan.borrowed, name="bank shifts")


def table(
    wards: dict[str, Ward], days: list[date], plans: dict[str, Plan], result: agentnet.Result
) -> Iterator[list[str | int]]:
    yield ["Ward", "Nurse", *(f"{day:%a %Y-%m-%d}" for day in days)]
    for name, ward in wards.items():
        for nurse, shifts in zip(ward.nurses, result[plans[name].rota], strict=True):
            yield [name, nurse, *(SHIFTS[shift] for shift in shifts)]
        for shift, borrowed in zip((EARLY, LATE), result[plans[name].borrowed].tolist(), strict=True):
            yield [name, f"From the bank, {SHIFTS[shift]}", *borrowed]


def roster(nurses: Path, cover: Path, bank_nurses: int, output: Path, **form: str | None) -> int:
    if output.exists() and (output.samefile(nurses) or output.samefile(cover)):
        raise agentnet.InputError(f"the roster would overwrite {output}; give another --output")
    wards, days = read_wards(nurses, cover, **form)
    problem, plans = model(wards, days, bank_nurses)
    result = agentnet.solve(problem, private=True, explain=True, timeout=60, patience=5)
    if not result.solved:
        print("These cannot all hold:" if result.conflict else f"No roster: {result.reason or result.status}")
        for entry in result.conflict or ():
            print(f"  {entry['owner']}: {entry['constraint']}")
        return 1
    sheets.write(output, table(wards, days, plans, result))
    print(f"Wrote {output}. Shifts from the bank: {result.objective} ({result.status}).")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("nurses", type=Path, help="columns: ward, nurse, shifts a week, nights, leave")
    parser.add_argument("cover", type=Path, help="columns: ward, date, early, late, night")
    parser.add_argument("--bank", type=sheets.count, default=1, help="nurses that the bank can lend on a day")
    parser.add_argument("--output", type=Path, default=Path("roster.csv"), help="the file to write")
    parser.add_argument("--encoding", help="of CSV files that are not in UTF-8, such as cp1250")
    parser.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="of dates such as 03/04/2027")
    given = parser.parse_args()
    form = {"encoding": given.encoding, "date_order": given.date_order}
    warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
    try:
        sys.exit(roster(given.nurses, given.cover, given.bank, given.output, **form))
    except (agentnet.InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
