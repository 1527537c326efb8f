"""What the dates and times of one calendar mean, and which of them are asked for."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from dateutil.tz import tzlocal

from agentnet.data.calendars.busy import Busy
from agentnet.data.calendars.components import Component, Property
from agentnet.data.calendars.zones import defined_zone, known_zone
from agentnet.protocols.errors import InputError

DAY = timedelta(days=1)
MARGIN = 2 * DAY  # more than any two time zones are apart
_EARLIEST, _LATEST = datetime(2, 1, 1), datetime(9998, 1, 1)  # leave room to change zones
_MOMENT = re.compile(r"\d{4}-?\d\d-?\d\d(T\d\d:?\d\d[\d:.]*([+-][\d:]+)?)?Z?")
_DURATION = re.compile(r"\+?P(?=.*\d)(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?")


class Moment(NamedTuple):
    """A date or a time as it is written. It has no zone if the file gives none."""

    wall: datetime
    zone: tzinfo | None
    is_date: bool


class Length(NamedTuple):
    """So much by the clock on the wall, which may be put forward or back, and then so much exactly."""

    on_the_wall: timedelta = timedelta()
    exact: timedelta = timedelta()

    def after(self, wall: datetime, zone: tzinfo) -> datetime:
        return in_utc(wall + self.on_the_wall, zone) + self.exact


def in_utc(wall: datetime, zone: tzinfo) -> datetime:
    return wall.replace(tzinfo=zone).astimezone(UTC)


def on_wall(moment: Moment, zone: tzinfo) -> datetime:
    """What a clock in this zone shows then."""
    return moment.wall.replace(tzinfo=moment.zone or zone).astimezone(zone).replace(tzinfo=None)


def written(text: str) -> Moment:
    if not _MOMENT.fullmatch(text := text.strip().upper()):
        raise ValueError(f"{text[:40]!r} is not a date or a time")
    parsed = datetime.fromisoformat(text if "T" in text else text.removesuffix("Z"))
    return Moment(min(max(parsed.replace(tzinfo=None), _EARLIEST), _LATEST), parsed.tzinfo, "T" not in text)


def duration(text: str) -> Length:
    if not (found := _DURATION.fullmatch(text.strip().upper())):
        raise ValueError(f"{text[:40]!r} is not a length of time")
    weeks, days, hours, minutes, seconds = map(int, found.groups("0"))
    return Length(timedelta(weeks=weeks, days=days), timedelta(hours=hours, minutes=minutes, seconds=seconds))


def person_zone(zone: str | tzinfo | None) -> tzinfo | None:
    if zone is None or isinstance(zone, tzinfo):
        return zone
    if found := known_zone(str(zone)):
        return found
    raise InputError(f"unknown time zone {zone!r}; give a name such as 'Europe/Berlin'")


def window_of(first: date, last: date, zone: tzinfo | None) -> tuple[datetime, datetime]:
    limits = []
    for limit, to_end in ((first, timedelta()), (last, DAY)):
        if not isinstance(limit, date) or not _EARLIEST.year < limit.year < _LATEST.year:
            raise InputError(f"first and last must be dates or datetimes of ordinary years, not {limit!r}")
        exact = limit if isinstance(limit, datetime) else datetime.combine(limit, time()) + to_end
        limits.append(exact.replace(tzinfo=exact.tzinfo or zone).astimezone(UTC))
    if limits[1] <= limits[0]:
        raise InputError(f"there is no time between first, {first}, and last, {last}")
    return limits[0], limits[1]


class Clock:
    """The zones of one calendar, the window from `first` to `last`, and the doubts to tell the user of."""

    def __init__(
        self, calendar: Component, first: date, last: date, home: tzinfo | None, doubts: dict[str, int]
    ) -> None:
        self._definitions = calendar.named("VTIMEZONE")
        self._zones: dict[str, tzinfo] = {}
        self._doubts = doubts
        self.stated = known_zone(calendar.text("X-WR-TIMEZONE"))  # Google's and Apple's, for a whole file
        self.is_guess = not (home or self.stated)
        self.home: tzinfo = home or self.stated or getattr(first, "tzinfo", None) or tzlocal()
        self.first, self.last = window_of(first, last, self.home)
        self.earliest = self.first.replace(tzinfo=None) - MARGIN  # on any wall
        self.latest = self.last.replace(tzinfo=None) + MARGIN

    def doubt(self, line: int, cause: str) -> None:
        self._doubts.setdefault(cause, line)

    def wants(self, period: Busy) -> bool:
        return max(period.start, self.first) < min(period.end, self.last)

    def moment(self, given: Property, text: str) -> Moment:
        """One of the values of a property."""
        moment = written(text)
        if given.parameter("VALUE").upper() == "DATE" and moment.wall.time() == time():
            return Moment(moment.wall, None, True)
        if moment.zone or moment.is_date or not (name := given.parameter("TZID")):
            return moment
        if name not in self._zones:
            self._zones[name] = self._zone(name)
        return moment._replace(zone=self._zones[name])

    def zone_of(self, moment: Moment) -> tzinfo:
        return self.home if moment.is_date else moment.zone or self.stated or self.home

    def period(self, given: Property, text: str, zone: tzinfo) -> tuple[datetime, datetime]:
        """A start and, after a slash, an end or a length. With no zone of their own they are in `zone`."""
        since, _, until = text.partition("/")
        start = self.moment(given, since)
        zone = start.zone or zone
        if "P" in until.upper():
            return in_utc(start.wall, zone), duration(until).after(start.wall, zone)
        end = self.moment(given, until)
        period = in_utc(start.wall, zone), in_utc(end.wall, end.zone or zone)
        if period[1] < period[0]:
            raise ValueError(f"{text!r} ends before it starts")
        return period

    def _zone(self, name: str) -> tzinfo:
        definitions = [one for one in self._definitions if one.text("TZID").strip('"') == name]
        known = known_zone(name)
        is_a_place = "/" in name and re.match(r"(?!Etc/)\w+/", str(known))
        if not known or not is_a_place:
            if zone := defined_zone(definitions) or known:
                return zone
            raise ValueError(f"it is in the unknown time zone {name!r}, which the file does not define fully")
        # Calendar programs look up a name such as Europe/Berlin, and the copy in a file may be old or cut.
        if own := defined_zone(definitions[:1]):
            days = range(min((self.last - self.first).days + 1, 366))
            noons = (datetime.combine(self.first + at * DAY, time(12)) for at in days)
            if any(own.utcoffset(noon) != known.utcoffset(noon) for noon in noons):
                cause = f"the file's rules for {name} differ from the official ones, which were used"
                self.doubt(definitions[0].line, cause)
        return known
