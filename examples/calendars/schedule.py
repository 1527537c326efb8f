"""Place meetings around each person's own calendar, and write them back as one .ics file for each person.

    python examples/calendars/schedule.py examples/calendars/week.toml --output invitations

It needs agentnet's `calendar` extra. Each person is a party, whose agent alone is given their free hours.
The others' agents can work those out from the search, unless it is run with --secure.
"""

import argparse
import re
import sys
import tomllib
import warnings
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated
from uuid import NAMESPACE_OID, uuid5
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field, ValidationError

import agentnet

SLOT = timedelta(minutes=30)
OVER_TENTATIVE = 10  # a meeting on top of a tentative event is as bad as ten days' wait
SEQUENCE_EPOCH = datetime(2026, 1, 1, tzinfo=UTC)  # seconds from here fit a SEQUENCE until 2094


class Person(BaseModel, extra="forbid"):
    """Whose calendar it is, and when they work."""

    calendar: Path
    zone: ZoneInfo
    hours: tuple[time, time] = (time(9), time(17))
    email: str = ""

    def works(self, start: datetime, end: datetime, days: list[date]) -> bool:
        day = start.astimezone(self.zone).date()
        opens, closes = (datetime.combine(day, hour, self.zone) for hour in self.hours)
        return day in days and day.weekday() < 5 and opens <= start and end <= closes


class Meeting(BaseModel, extra="forbid"):
    """A meeting to place. The first of its people is its host."""

    title: str
    minutes: int = Field(gt=0, le=24 * 60)
    people: list[str] = Field(min_length=1)

    @property
    def length(self) -> timedelta:
        return timedelta(minutes=self.minutes)


class Request(BaseModel, extra="forbid"):
    """The TOML file. A person's name is also the name of the file that is written for them."""

    team: str = ""
    first_day: date
    days: int = Field(gt=0, le=92)
    people: dict[Annotated[str, Field(pattern=r"^\w[\w .'-]*$")], Person] = Field(min_length=1)
    meetings: list[Meeting] = Field(min_length=1)

    @property
    def slots(self) -> list[datetime]:
        """Every half hour at which it is one of the days somewhere on Earth."""
        first = datetime.combine(self.first_day, time(), UTC) - timedelta(hours=14)
        return [first + at * SLOT for at in range(timedelta(days=self.days, hours=26) // SLOT)]

    @property
    def uids(self) -> list[str]:
        """For each meeting, an id that is the same in every run, and that no other team's meeting has."""
        keys = []
        for meeting in self.meetings:
            guests = sorted((name, self.people[name].email.lower()) for name in set(meeting.people))
            keys.append(repr((self.team or guests, str(self.first_day), meeting.title)))
        return [str(uuid5(NAMESPACE_OID, f"{key} {keys[:at].count(key)}")) for at, key in enumerate(keys)]


def model(
    request: Request, folder: Path, secure: bool = False
) -> tuple[agentnet.Problem, list[agentnet.DecisionVariable]]:
    """The problem, and for each meeting the number of the slot in which it starts."""
    problem, slots = agentnet.Problem(), request.slots
    days = [request.first_day + timedelta(days=at) for at in range(request.days)]
    starts, domains = [], {}
    for number, meeting in enumerate(request.meetings, 1):
        for name in set(meeting.people) - set(request.people):
            raise agentnet.InputError(f"{meeting.title!r} invites {name!r}, who is not under [people]")
        host = problem.party(meeting.people[0])
        # A secure search needs small domains, and shows them. Working hours are in the request, so no secret.
        guests = [request.people[name] for name in meeting.people]
        usual = [
            at
            for at, slot in enumerate(slots)
            if all(g.works(slot, slot + meeting.length, days) for g in guests)
        ]
        domains[f"meeting{number}"] = usual if secure and usual else range(len(slots))
        starts.append(host.variable(f"meeting{number}", domains[f"meeting{number}"]))
        host.share(starts[-1], meeting.people)
        midnight = (datetime.combine(days[0], time(), guests[0].zone) - slots[0]) // SLOT
        host.minimize((starts[-1] - midnight) // (timedelta(days=1) // SLOT), name=f"{meeting.title} is soon")

    for name, person in request.people.items():
        party = problem.party(name)
        # The meetings that are being placed may be there from an earlier run.
        taken = agentnet.read_calendar(
            folder / person.calendar,
            days[0],
            days[-1],
            zone=person.zone,
            email=person.email,
            ignore=request.uids,
        )
        own = [(m, start) for m, start in zip(request.meetings, starts, strict=True) if name in m.people]
        for meeting, start in own:
            clashes = {
                at: [other for other in taken if other.start < slot + meeting.length and slot < other.end]
                for at, slot in enumerate(slots)
                if at in domains[start.name] and person.works(slot, slot + meeting.length, days)
            }
            possible = [at for at, others in clashes.items() if all(other.tentative for other in others)]
            party.require(start.is_in(possible), name=f"free for {meeting.title}")
            party.prefer(~start.is_in(at for at in possible if clashes[at]), OVER_TENTATIVE)
        lengths = [-(-meeting.length // SLOT) for meeting, _ in own]
        party.require(agentnet.no_overlap([start for _, start in own], lengths), name="one meeting at a time")
    return problem, starts


def next_sequence(earlier: list[Path]) -> int:
    """Higher than in any earlier run. It follows the clock, since that run's files may be gone."""
    texts = [path.read_bytes() for path in earlier if path.is_file()]
    used = [int(number) for text in texts for number in re.findall(rb"(?m)^SEQUENCE:(\d{1,10})\b", text)]
    return max([0, int((datetime.now(UTC) - SEQUENCE_EPOCH).total_seconds()), *(last + 1 for last in used)])


def invitations(request: Request, times: list[datetime], name: str, sequence: int) -> bytes:
    """One person's new meetings. A second run gives them the same ids, so importing it moves them."""
    from icalendar import Calendar, Event  # by now, read_calendar has said so if the extra is missing

    calendar = Calendar({"VERSION": "2.0", "PRODID": "-//agentnet//schedule//EN"})
    for uid, meeting, start in zip(request.uids, request.meetings, times, strict=True):
        if name in meeting.people:
            event = Event()
            event.add("UID", uid)
            event.add("SEQUENCE", sequence)
            event.add("DTSTAMP", datetime.now(UTC))
            event.add("DTSTART", start)
            event.add("DTEND", start + meeting.length)
            event.add("SUMMARY", "\n".join(meeting.title.splitlines()))
            event.add("DESCRIPTION", f"With {', '.join(meeting.people)}")
            calendar.add_component(event)
    return bytes(calendar.to_ical())


def read_request(path: Path) -> Request:
    try:
        return Request.model_validate(tomllib.loads(path.read_text("utf-8-sig")))
    except ValidationError as error:
        first = error.errors()[0]
        raise agentnet.InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except ValueError as error:
        raise agentnet.InputError(f"{path}: {error}") from None


def schedule(path: Path, output: Path, secure: bool = False) -> int:
    request = read_request(path)
    targets = {
        name: output / f"{name}-meetings.ics" for meeting in request.meetings for name in meeting.people
    }
    problem, starts = model(request, path.parent, secure)
    result = agentnet.solve(problem, private=True, secure=secure, explain=not secure, timeout=60, patience=5)
    if not result.solved:
        print(
            "These cannot all hold:" if result.conflict else f"No schedule: {result.reason or result.status}"
        )
        for entry in result.conflict or ():
            print(f"  {entry['owner']}: {entry['constraint']}")
        return 1
    times = [request.slots[result[start]] for start in starts]
    output.mkdir(parents=True, exist_ok=True)
    sequence = next_sequence(list(targets.values()))
    for name, target in targets.items():
        target.write_bytes(invitations(request, times, name, sequence))
    for meeting, start in zip(request.meetings, times, strict=True):
        print(
            f"{start.astimezone(request.people[meeting.people[0]].zone):%a %d %b %H:%M %Z}  {meeting.title}"
        )
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("request", type=Path, help="a TOML file of people and meetings, like week.toml")
    parser.add_argument("--output", type=Path, default=Path("invitations"), help="the folder to write to")
    parser.add_argument("--secure", action="store_true", help="search on secret shares; gives no explanation")
    given = parser.parse_args()
    warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
    try:
        sys.exit(schedule(given.request, given.output, given.secure))
    except (agentnet.InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
