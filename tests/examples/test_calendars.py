from datetime import UTC, datetime
from importlib import import_module
from itertools import combinations
from zoneinfo import ZoneInfo

import pytest

from agentnet import InputError, read_calendar

icalendar = pytest.importorskip("icalendar")

EXAMPLE = "calendars"
PEOPLE = {"alice": "Europe/London", "bob": "Europe/Berlin", "carol": "America/New_York"}
WEEK = datetime(2027, 3, 22, tzinfo=UTC), datetime(2027, 3, 27, tzinfo=UTC)


def taken(folder, name):
    return read_calendar(folder / f"{name}.ics", *WEEK, zone=PEOPLE[name], email=f"{name}@example.org")


def uids(folder):
    return import_module("schedule").read_request(folder / "week.toml").uids


@pytest.mark.parametrize(
    ("name", "in_utc"),
    [
        # A series with one day moved and one left out; a duration; a birthday that takes no time.
        ("alice", "22 0900-0915, 22 1330-1530, 23 1400-1415, 25 0900-0915, 26 0900-0915"),
        # Outlook's name for a zone; a series begun in summer; a cancelled event; leave from local midnight.
        (
            "bob",
            "22 0700-1100?, 22 1100-1200, 23 1100-1200, 24 1100-1200, "
            "24 2300-2200, 25 1100-1200, 26 1100-1200",
        ),
        # Times with no zone; a series begun before the clocks changed; a declined invitation.
        ("carol", "22 1230-1330, 23 1230-1330, 24 1400-1500"),
    ],
)
def test_a_calendar_is_read_as_its_owner_sees_it(folder, name, in_utc):
    found = [f"{start:%d %H%M}-{end:%H%M}{'?' * tentative}" for start, end, tentative in taken(folder, name)]
    assert found == in_utc.split(", ")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Europe/London", "Middle/Earth", "unknown time zone 'Middle/Earth'"),
        ("20270322T133000Z", "next Monday", "DTSTART of 'Dentist'"),
        ("DTSTART:20270322T133000Z\r\n", "", "no DTSTART"),
        ("FREQ=WEEKLY", "FREQ=OFTEN", "RRULE"),
        ("END:VCALENDAR", "", "not a whole iCalendar file"),
    ],
)
def test_a_damaged_calendar_never_makes_its_owner_look_free(folder, edit, old, new, cause):
    edit("alice.ics", old, new)
    with pytest.raises(InputError, match=cause):
        taken(folder, "alice")


def test_a_meeting_keeps_its_id_until_it_is_another_teams(folder, edit):
    before = uids(folder)
    edit("week.toml", '"Budget', '"Hiring"\nminutes = 30\npeople = ["bob"]\n[[meetings]]\ntitle = "Budget')
    edit("week.toml", "minutes = 90", "minutes = 60")
    assert uids(folder)[1:] == before and len(set(uids(folder))) == 4
    edit("week.toml", "alice", "alma")
    assert not set(uids(folder)) & set(before)


def test_a_named_team_may_change_its_guests_and_repeat_a_title(folder, edit):
    edit("week.toml", "# team", "team")
    edit("week.toml", "Hiring", "Design review")
    before = uids(folder)
    edit("week.toml", '["bob", "alice"]', '["bob", "carol"]')
    assert uids(folder) == before and len(set(before)) == 3
    edit("week.toml", "design@", "sales@")
    assert not set(uids(folder)) & set(before)


@pytest.mark.slow
def test_a_meeting_does_not_clash_with_its_own_invitation(folder, edit, run):
    (folder / "ann.ics").write_text("BEGIN:VCALENDAR\nEND:VCALENDAR\n")
    (folder / "week.toml").write_text(
        'first_day = 2027-04-06\ndays = 1\n[people.ann]\ncalendar = "ann.ics"\nzone = "UTC"\n'
        'hours = [10:00:00, 11:00:00]\n[[meetings]]\ntitle = "Talk"\nminutes = 60\npeople = ["ann"]\n'
    )
    events = []
    for _ in range(2):
        assert run("schedule.py", "week.toml").returncode == 0
        sent = (folder / "invitations/ann-meetings.ics").read_bytes()
        (folder / "ann.ics").write_bytes(sent)
        events += icalendar.Calendar.from_ical(sent).events
    assert events[0]["UID"] == events[1]["UID"] and events[0]["SEQUENCE"] < events[1]["SEQUENCE"] < 2**31
    edit("week.toml", "first_day", 'team = "another"\nfirst_day')
    assert "ann: free for Talk" in run("schedule.py", "week.toml").stdout


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--secure"]])
def test_meetings_are_written_back_at_times_that_suit_all(folder, edit, run, flags):
    edit("week.toml", "Hiring", r"Hiring; a, b\nEND:VEVENT")
    edit("week.toml", "[people.bob]", '[people.idle]\ncalendar = "bob.ics"\nzone = "UTC"\n[people.bob]')
    done = run("schedule.py", "week.toml", *flags)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    times = {}
    for name, count in {"alice": 3, "bob": 2, "carol": 2}.items():
        events = icalendar.Calendar.from_ical(
            (folder / f"invitations/{name}-meetings.ics").read_bytes()
        ).events
        assert len(events) == count
        for event in events:
            assert times.setdefault(str(event["SUMMARY"]), event.start) == event.start
            assert 8 <= event.start.astimezone(ZoneInfo(PEOPLE[name])).hour < 17
            assert all(event.end <= other.start or other.end <= event.start for other in taken(folder, name))
        assert all(a.end <= b.start or b.end <= a.start for a, b in combinations(events, 2))
    assert {title: start.day for title, start in times.items()} == {
        "Budget, second round": 23,
        "Design review": 22,
        "Hiring; a, b\nEND:VEVENT": 22,
    }


@pytest.mark.slow
def test_a_meeting_that_fits_nowhere_is_explained(edit, run):
    edit("week.toml", "minutes = 60", "minutes = 180")
    done = run("schedule.py", "week.toml")
    assert done.returncode == 1 and "bob: free for Budget, second round" in done.stdout, done.stderr
