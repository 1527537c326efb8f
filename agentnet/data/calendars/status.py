"""Whether an event takes a person's time. Where a property is repeated, the busiest value counts."""

from enum import Enum, auto
from urllib.parse import unquote

from agentnet.data.calendars.components import Component


class Status(Enum):
    FREE = auto()
    TENTATIVE = auto()
    BUSY = auto()


def status_of(event: Component, addresses: set[str]) -> Status:
    status, replies = event.words("STATUS"), _replies(event, addresses)
    shown = event.words("X-MICROSOFT-CDO-BUSYSTATUS")  # Outlook's "show as", which is finer than TRANSP
    is_transparent = event.words("TRANSP") == {"TRANSPARENT"} and not shown & {"BUSY", "OOF"}
    has_declined = bool(replies) and replies <= {"DECLINED", "DELEGATED"}
    if status in ({"CANCELLED"}, {"CANCELED"}) or has_declined or is_transparent or shown == {"FREE"}:
        return Status.FREE
    # Outlook marks every invitation that it sends as tentative, and other programs leave the mark on.
    if {"TENTATIVE"} in (status, replies) or (shown == {"TENTATIVE"} and "ACCEPTED" not in replies):
        return Status.TENTATIVE
    return Status.BUSY


def _replies(event: Component, addresses: set[str]) -> set[str]:
    return {
        guest.parameter("PARTSTAT").upper()
        for guest in (event.all("ATTENDEE") if addresses else ())
        if addresses & {bare_address(unquote(guest.value)), bare_address(guest.parameter("EMAIL"))}
    }


def bare_address(address: str) -> str:
    return address.strip().casefold().removeprefix("mailto:").strip(" <>")
