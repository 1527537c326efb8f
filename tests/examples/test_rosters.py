import csv
import re
from datetime import date
from importlib import import_module
from itertools import pairwise

import pytest

from agentnet import InputError

EXAMPLE = "rosters"


def wards(folder, **form):
    return import_module("roster").read_wards(folder / "nurses.csv", folder / "cover.csv", **form)


def rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))[1:]


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8-sig", ","), ("cp1252", ";"), ("utf-16", "\t")])
def test_a_sheet_reads_the_same_however_it_was_saved(folder, encoding, delimiter):
    expected, nurses = wards(folder), rows(folder / "nurses.csv")
    with (folder / "nurses.csv").open("w", newline="", encoding=encoding) as file:
        header = ["WARD", "Nurse ", "shifts_a_week", "Nights", "Leave"]
        csv.writer(file, delimiter=delimiter).writerows([["Staff, March"], [], header, *nurses, [""] * 5])
    (folder / "cover.csv").write_text((folder / "cover.csv").read_text(), encoding)
    assert wards(folder, encoding=encoding) == expected and "Zoë Brandt" in expected[0]["Cardiology"].nurses


def test_both_tables_may_be_sheets_of_one_workbook(folder):
    book = pytest.importorskip("openpyxl").Workbook()
    for name in ("cover", "nurses"):
        sheet = book.create_sheet(name)
        for row in csv.reader((folder / f"{name}.csv").read_text("utf-8").splitlines()):
            sheet.append(row)
    book.save(folder / "both.xlsx")
    assert import_module("roster").read_wards(folder / "both.xlsx", folder / "both.xlsx") == wards(folder)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("nurses.csv", "2027-03-24", "03/04/2027", "line 3: leave must be a date"),
        ("nurses.csv", "2027-03-27 ", "2027-03-27,", "line 5 has more cells"),
        ("nurses.csv", "Priya Nair", "Mei Tanaka", "listed twice"),
        ("nurses.csv", "Nights", "Owls", "needs a header row"),
        ("cover.csv", "Maternity,2027-03-23", "Maternty,2027-03-23", "no ward 'Maternty'"),
        ("cover.csv", "Maternity,2027-03-23,1,1,1\n", "", "no row for Maternity on 2027-03-23"),
    ],
)
def test_a_slip_in_a_sheet_is_named(folder, edit, name, old, new, cause):
    edit(name, old, new)
    with pytest.raises(InputError, match=cause):
        wards(folder)


def test_ambiguous_leave_follows_the_dates_of_the_cover(folder, edit):
    cover = folder / "cover.csv"
    cover.write_text(re.sub(r"2027-03-(\d\d)", r"\1/03/2027", cover.read_text()))
    edit("nurses.csv", "2027-03-24", "03/04/2027")
    with pytest.warns(UserWarning, match="in the order of .*cover.csv"):
        assert wards(folder)[0]["Cardiology"].nurses["Zoë Brandt"].leave == {date(2027, 4, 3)}


def test_text_stays_text(folder):
    import_module("sheets").write(
        folder / "out.csv", [[], ["=1+1", "+44", "-x", "@a", "\t=1", "007", "Zoë", 7]]
    )
    assert rows(folder / "out.csv") == [["'=1+1", "'+44", "'-x", "'@a", "'\t=1", "'007", "Zoë", "7"]]


@pytest.mark.slow
def test_the_roster_keeps_every_rule(folder, run):
    done = run("roster.py", "nurses.csv", "cover.csv")
    assert done.returncode == 0, done.stdout + done.stderr
    roster = {(ward, nurse): shifts for ward, nurse, *shifts in rows(folder / "roster.csv")}
    days = [f"2027-03-{day}" for day in range(22, 29)]
    for ward, nurse, most, nights, leave in rows(folder / "nurses.csv"):
        shifts = roster[ward, nurse]
        assert 7 - shifts.count("off") <= int(most) and (nights == "yes" or "night" not in shifts)
        assert all(shifts[days.index(day)] == "off" for day in leave.split())
        assert not {("late", "early"), ("night", "early"), ("night", "late")} & set(pairwise(shifts))
    borrowed = [0] * 7
    for ward, day, *needed in rows(folder / "cover.csv"):
        at = days.index(day)
        column = [shifts[at] for (unit, _), shifts in roster.items() if unit == ward]
        for shift, count in zip(["early", "late", "night"], needed, strict=True):
            lent = int(roster.get((ward, f"From the bank, {shift}"), [0] * 7)[at])
            assert column.count(shift) + lent == int(count)
            borrowed[at] += lent
    assert max(borrowed) == 1 and f"from the bank: {sum(borrowed)} " in done.stdout
