"""When a person is busy, according to an iCalendar file (RFC 5545).

Whatever is in doubt counts as busy, or is refused, or gets a warning. dateutil works out the rules of series
and of time zones. The lines are read here, since icalendar's parser shares time zones between files, and
refuses a whole file for a flaw in a reminder.
"""

import warnings
from collections.abc import Iterable
from datetime import date, tzinfo

from agentnet.data.calendars.busy import Busy
from agentnet.data.calendars.components import calendars_in
from agentnet.data.calendars.status import bare_address
from agentnet.data.extras import from_extra
from agentnet.formats.source import PathLike, Source


def read_calendar(
    path: PathLike,
    first: date,
    last: date,
    *,
    zone: str | tzinfo | None = None,
    email: str | Iterable[str] = (),
    ignore: str | Iterable[str] = (),
) -> list[Busy]:
    """The busy periods of an iCalendar file that reach between `first` and `last`, whole and in order.

    Each limit is a `datetime`, or a `date`, which includes that day. `zone` is the person's time zone, such
    as "Europe/Berlin", in which days begin and end. `email` is their address, or several: an invitation
    that they declined takes no time. `ignore` has the UIDs of events to leave out.

    It needs the `calendar` extra. A file that cannot be read with certainty raises `InputError`.
    """
    with from_extra("calendar", "reading a calendar"):
        from agentnet.data.calendars import events, freebusy
        from agentnet.data.calendars.clock import Clock, person_zone, window_of

    home = person_zone(zone)
    window_of(first, last, home)  # a mistake in these is not the fault of the file
    addresses = set(map(bare_address, _each(email))) - {""}
    source, ignored, found = Source(path), _each(ignore), set[Busy]()
    doubts: dict[str, int] = {}
    with source.blamed():
        for calendar in calendars_in(source.text):
            clock = Clock(calendar, first, last, home, doubts)
            found.update(events.busy(calendar, clock, addresses, ignored))
            found.update(freebusy.busy(calendar, clock))
    for doubt, line in doubts.items():
        warnings.warn(f"{source.name}, line {line}: {doubt}", stacklevel=2)
    return sorted(found)


def _each(given: str | Iterable[str]) -> set[str]:
    return {given} if isinstance(given, str) else set(given or ())
