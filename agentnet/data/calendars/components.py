"""The lines of an iCalendar file, grouped into components. A value is left as text until it is needed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from agentnet.formats.source import LineError
from agentnet.protocols.errors import InputError

_TIMES = {"DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID", "FREEBUSY"}
_TAKE_TIME = {"VCALENDAR", "VEVENT", "VFREEBUSY"}
_NAME = re.compile(r"([\w-]*)\s*(.*)")
_VALUELESS = re.compile(r"[A-Z-]{3,}(;|$)")
_PARAMETERS_AND_VALUE = re.compile(r'((?:"[^"]*"|[^:])*):?(.*)')
_PARAMETER = re.compile(r';\s*([\w-]+)\s*=\s*("[^"]*"|(?:\\.|[^;])*)')
_COMPONENT = re.compile(r"V[A-Z]+|STANDARD|DAYLIGHT|AVAILABLE|PARTICIPANT|X-[\w-]+")
_NOT_WHOLE = "this is not a whole iCalendar file; export the calendar again, as .ics"


class Property(NamedTuple):
    """One line, unfolded."""

    line: int
    name: str
    parameters: str
    value: str

    def parameter(self, name: str) -> str:
        given = {key.upper(): value for key, value in _PARAMETER.findall(self.parameters)}
        return _unescaped(given.get(name, "").strip().strip('"'))


@dataclass(eq=False)
class Component:
    """What stands between a BEGIN and its END. A calendar's `parts` are its components at any depth."""

    name: str
    line: int
    properties: dict[str, list[Property]] = field(default_factory=dict)
    parts: list["Component"] = field(default_factory=list)

    def all(self, name: str) -> list[Property]:
        """The properties of this name that are not empty."""
        return [one for one in self.properties.get(name, ()) if one.value]

    def one(self, name: str) -> Property | None:
        """A property that may be repeated only if it says the same."""
        found = self.all(name)
        for other in found[1:]:
            if (other.value, other.parameter("TZID")) != (found[0].value, found[0].parameter("TZID")):
                raise LineError(other.line, f"{self.title} has {name} twice, with different values")
        return found[0] if found else None

    def text(self, name: str) -> str:
        return next((_unescaped(one.value) for one in self.all(name)), "")

    def words(self, name: str) -> set[str]:
        return {one.value.upper() for one in self.all(name)}

    def named(self, name: str) -> list["Component"]:
        return [part for part in self.parts if part.name == name]

    @property
    def title(self) -> str:
        title = (self.text("SUMMARY") or self.text("UID") or self.name)[:60]
        return repr("".join(letter if letter.isprintable() else "?" for letter in title))

    def unreadable(self, flawed: Property, cause: object) -> LineError:
        return LineError(flawed.line, f"cannot read {flawed.name} of {self.title}: {cause}")


def calendars_in(text: str) -> list[Component]:
    calendars: list[Component] = []
    opened: list[Component] = []
    for found in _properties(text):
        kind = found.value.upper()
        if found.name not in ("BEGIN", "END") or not _COMPONENT.fullmatch(kind):
            if opened:
                opened[-1].properties.setdefault(found.name, []).append(found)
        elif found.name == "END":
            _close(opened, kind, found.line)
        elif kind == "VCALENDAR":
            calendars.append(Component(kind, found.line))
            opened.append(calendars[-1])
        elif opened:
            part = Component(kind, found.line)
            for holder in opened[:1] + opened[1:][-1:]:
                holder.parts.append(part)
            opened.append(part)
    if opened or not calendars:
        raise InputError(_NOT_WHOLE)
    return calendars


def _close(opened: list[Component], kind: str, line: int) -> None:
    if all(component.name != kind for component in opened):
        if kind in _TAKE_TIME:
            raise LineError(line, f"END:{kind} has no BEGIN, so {_NOT_WHOLE}")
        return
    while (inner := opened.pop()).name != kind:
        has_event_times = kind in _TAKE_TIME - {"VCALENDAR"} and _TIMES & inner.properties.keys()
        if inner.name in _TAKE_TIME or has_event_times:
            raise LineError(inner.line, f"BEGIN:{inner.name} has no END, so {_NOT_WHOLE}")


def _properties(text: str) -> Iterator[Property]:
    previous = ""
    for number, line in _unfolded(text):
        name, rest = _NAME.findall(line)[0]
        name = name.upper()
        if not rest.startswith((";", ":")) or ":" not in rest:
            # Stray text is most often the rest of a description, but the rest of a rule must not be lost.
            if rest and name in _TIMES and line.startswith(name):
                raise LineError(number, f"{name} lacks the colon before its value")
            if previous in ("RRULE", "RDATE", "FREEBUSY", "DURATION") and not _VALUELESS.match(line):
                raise LineError(number, f"this is no property; is it the rest of the {previous} above?")
            continue
        parameters, value = _PARAMETERS_AND_VALUE.findall(rest)[0]
        if parameters and name in _TIMES:  # Exchange leaves a colon in a zone's name unquoted
            parameters, _, value = rest.rpartition(":")
        yield Property(number, name, parameters, value.strip())
        previous = name


def _unfolded(text: str) -> Iterator[tuple[int, str]]:
    start, pieces = 0, list[str]()
    for number, line in enumerate(text.replace("\ufeff", "").split("\n"), 1):
        if line.startswith((" ", "\t")) and pieces:
            if line.strip().upper() in ("BEGIN:VEVENT", "BEGIN:VFREEBUSY"):
                raise LineError(number, f"{line.strip()} is indented, which joins it to the line above")
            pieces.append(line[1:])
        elif line.strip():
            if pieces:
                yield start, "".join(pieces)
            start, pieces = number, [line.lstrip()]
    yield start, "".join(pieces)


def _unescaped(text: str) -> str:
    return re.sub(r"\\([,;:\\])", r"\1", text)
