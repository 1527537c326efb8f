"""Time zones: those that have a well-known name, and those that a calendar defines for itself."""

import io
import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from dateutil.tz import tzical
from icalendar.timezone.windows_to_olson import WINDOWS_TO_OLSON

from agentnet.data.calendars.components import Component

_OFFSET = re.compile(r"(?:UTC|GMT) ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.I)
# Rules that dateutil could follow for ever, and offsets of a day or more.
_UNSOUND = re.compile(r"INTERVAL=(-|0+\b)|FREQ=(?!YEARLY)|TZOFFSET\w+:[+-]?(2[4-9]|[3-9])")


def known_zone(name: str) -> tzinfo | None:
    """By its name in the tz database or in Windows, perhaps after a vendor's prefix, or by its offset."""
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    steps = name.casefold().split("/")
    endings = ("/".join(steps[at:]) for at in range(len(steps)))
    return next((ZoneInfo(_keys()[ending]) for ending in endings if ending in _keys()), None)


def defined_zone(definitions: list[Component]) -> tzinfo | None:
    """The zone that these VTIMEZONEs of one name define, if it can be read. They must not differ."""
    texts = set(map(_observances, definitions))
    if len(texts) > 1:
        raise ValueError(f"the time zone {definitions[0].text('TZID')!r} has two different definitions")
    if not texts or _UNSOUND.search(text := texts.pop()):
        return None
    try:
        zone: tzinfo = tzical(io.StringIO(f"BEGIN:VTIMEZONE\nTZID:own\n{text}END:VTIMEZONE")).get()
        zone.utcoffset(datetime(2040, 1, 1))  # a rule shows its flaws only when it is followed
    except (ValueError, TypeError, IndexError, OverflowError):
        return None
    return zone


def _observances(definition: Component) -> str:
    """Only what bears on the offset, since dateutil refuses any property that it does not know."""
    parts = definition.named("STANDARD") + definition.named("DAYLIGHT")
    parts.sort(key=lambda part: part.text("DTSTART"))
    blocks = [
        "".join(
            f"{name}:{_without_utc_limit(one.value.upper().replace(':', '').strip(';'))}\n"
            for name in ("DTSTART", "RRULE", "RDATE", "TZOFFSETFROM", "TZOFFSETTO")
            for one in part.all(name)
        )
        for part in parts
    ]
    for offset in (part.text("TZOFFSETFROM").replace(":", "") for part in parts[:1]):  # before any change
        blocks.append(f"DTSTART:00010101T000000\nTZOFFSETFROM:{offset}\nTZOFFSETTO:{offset}\n")
    return "".join(f"BEGIN:STANDARD\n{block}END:STANDARD\n" for block in blocks)


def _without_utc_limit(rule: str) -> str:
    """dateutil would take UNTIL for a local time, and so lose the last change of a zone east of Greenwich."""
    return re.sub(r"(UNTIL=\d{8})(T\d{6}Z?)?", r"\1T235959", rule)


@cache
def _keys() -> dict[str, str]:
    names = {key: key for key in available_timezones() - {"localtime"}}
    windows = {name: key for name, key in WINDOWS_TO_OLSON.items() if key in names}
    return {name.casefold(): key for name, key in (windows | names).items()}
