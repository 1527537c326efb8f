import random
import sys
from datetime import UTC, date, datetime, timedelta

import pytest

from agentnet import InputError, read_calendar

icalendar = pytest.importorskip("icalendar")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WEEK = date(2027, 4, 5), date(2027, 4, 11)  # from a Monday, when Berlin is two hours ahead of UTC
BERLIN = ";TZID=Europe/Berlin:"
TEN = f"DTSTART{BERLIN}20270406T100000|DTEND{BERLIN}20270406T110000"
DAILY = f"{TEN}|RRULE:FREQ=DAILY;COUNT=3"
DAY_OFF = "DTSTART;VALUE=DATE:20270406"


def part(name, lines):
    return f"BEGIN:{name}|{lines}|END:{name}|"


def event(lines):
    return part("VEVENT", f"UID:one|{lines}")


def at_ten(zone):
    return event(f"DTSTART;TZID={zone}:20270406T100000|DURATION:PT1H")


def moved(original, start, more=""):
    return event(f"RECURRENCE-ID{original}|DTSTART{BERLIN}{start}|DURATION:PT30M|{more}")


def zone(name, winter="+0100", summer="+0200", year=1601, more=""):
    rule = f"DTSTART:{year}0101T020000|{more}|RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH="
    standard = part("STANDARD", f"TZOFFSETFROM:{summer}|TZOFFSETTO:{winter}|{rule}10")
    daylight = part("DAYLIGHT", f"TZOFFSETFROM:{winter}|TZOFFSETTO:{summer}|{rule}3")
    return part("VTIMEZONE", f"TZID:{name}|{standard}{daylight}")


@pytest.fixture
def write(tmp_path):
    def write(*bodies, encoding="utf-8"):
        text = "".join(part("VCALENDAR", body) for body in bodies)
        (tmp_path / "ann.ics").write_bytes(text.replace("|", "\r\n").encode(encoding))
        return tmp_path / "ann.ics"

    return write


def shown(periods):
    return ", ".join(f"{a:%d %H%M}-{b:%d %H%M}{'?' * tentative}" for a, b, tentative in periods)


@pytest.fixture
def busy(write):
    def busy(*bodies, window=WEEK, encoding="utf-8", **keywords):
        keywords = {"zone": "Europe/Berlin", "email": "Ann@example.org"} | keywords
        return shown(read_calendar(write(*bodies, encoding=encoding), *window, **keywords))

    return busy


def on(*days):
    return ", ".join(f"{day:02} 0800-{day:02} 0900" for day in days)


@pytest.mark.parametrize(
    ("body", "hour"),
    [
        (at_ten("W. Europe Standard Time"), 8),
        (at_ten('"eastern standard time"'), 14),
        (at_ten("/mozilla.org/20050126_1/Europe/London"), 9),
        (at_ten("tzone://Microsoft/Utc"), 10),
        (at_ten("GMT-0300"), 13),
        (zone("GMT", "+0000", "+0100") + at_ten("GMT"), 9),
        (at_ten("EST") + zone("EST", "-0500", "-0400"), 14),
        (zone("Own", more="X-NOTE:a|TZNAME;LANGUAGE=de:MEZ") + at_ten("Own"), 8),
        (zone("Own", year=2028).replace("+0200", "+0100") + at_ten("Own"), 9),
        (zone("Own") * 2 + at_ten("Own"), 8),
        (zone(r"(UTC+01:00) Amsterdam\, Bern") + at_ten('"(UTC+01:00) Amsterdam, Bern"'), 8),
        (zone("(UTC+01:00) Wien") + at_ten("(UTC+01:00) Wien"), 8),
        (part("VTIMEZONE", "TZID:Romance Standard Time") + at_ten("Romance Standard Time"), 8),
        (zone("Europe/Berlin") + at_ten("Europe/Berlin"), 8),
        (zone("Unused", "x") + event("DTSTART:20270406T100000|DURATION:PT1H"), 8),
    ],
)
def test_a_zone_is_found(busy, body, hour):
    assert busy(body) == f"06 {hour:02}00-06 {hour + 1:02}00"


def test_a_zone_belongs_to_its_own_calendar(busy):
    east, west = zone("Own") + at_ten("Own"), zone("Own", "-0500", "-0400") + at_ten("Own")
    assert [busy(east), busy(west)] == [on(6), "06 1400-06 1500"]
    assert busy(east, west) == f"{on(6)}, 06 1400-06 1500"
    with pytest.raises(InputError, match="unknown time zone 'Own'"):
        busy(at_ten("Own"))


def test_before_its_first_change_a_zone_has_the_offset_that_it_changes_from(busy):
    change = part("STANDARD", "DTSTART:20271031T030000|TZOFFSETFROM:+0200|TZOFFSETTO:+0100")
    assert busy(part("VTIMEZONE", f"TZID:Own|{change}") + at_ten("Own")) == on(6)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (DAY_OFF, "05 2200-06 2200"),
        (f"{DAY_OFF}|DTEND;VALUE=DATE:20270406", "05 2200-06 2200"),
        (f"{DAY_OFF}|DURATION:P0D", "05 2200-06 2200"),
        (f"{DAY_OFF}|DTEND:", "05 2200-06 2200"),
        ("DTSTART;TZID=Asia/Tokyo:20270406|DTEND:20270408", "05 2200-07 2200"),
        ("DTSTART;VALUE=DATE:20270406T000000Z", "05 2200-06 2200"),
        ("DTSTART:20270406T000000|DTEND:20270406T000000|X-MICROSOFT-CDO-ALLDAYEVENT:TRUE", "05 2200-06 2200"),
        ("DTSTART:20270406T100000|DTEND;VALUE=DATE:20270406", "06 0800-06 2200"),
        ("DTSTART:20270406T100000|DTEND:20270406T100000", ""),
        (f"{TEN}|DURATION:PT2H", "06 0800-06 1000"),
        (f"DTSTART{BERLIN}20270406T100000|DTEND;TZID=America/New_York:20270406T120000", "06 0800-06 1600"),
        ("DTSTART:20270101T000000Z|DURATION:P14W", "01 0000-09 0000"),
        ("DTSTART:20270101T000000Z|DTEND:99991231T235959Z", "01 0000-01 0000"),
        ("DTSTART:20270404T210000Z|DTEND:20270404T220000Z", ""),
        ("DTSTART:20270411T215900Z|DTEND:20270411T230000Z", "11 2159-11 2300"),
    ],
)
def test_an_event_has_its_length(busy, lines, expected):
    assert busy(event(lines)) == expected


def test_a_night_is_never_cut_short_when_the_clocks_change(busy):
    night = "DTSTART:20271023T220000|RRULE:FREQ=WEEKLY|"
    autumn = date(2027, 10, 30), date(2027, 10, 31)
    assert busy(event(night + "DTEND:20271024T060000"), window=autumn) == "30 2000-31 0500"
    assert busy(event(night + "DURATION:P1D"), window=autumn) == "30 2000-31 2100"


@pytest.mark.parametrize(
    ("lines", "days"),
    [
        ("RRULE:FREQ=DAILY;UNTIL=20270407", (6, 7)),
        ("RRULE:FREQ=DAILY;UNTIL=20270407T100000", (6, 7)),
        ("RRULE:FREQ=DAILY;UNTIL=20270407T080000Z", (6, 7)),
        ("RRULE:FREQ=DAILY;UNTIL=20270407T075959Z", (6,)),
        ("RRULE:FREQ=DAILY;UNTIL=20270101", (6,)),
        ("RRULE:FREQ=DAILY;INTERVAL=4;UNTIL=99991231T235959Z", (6, 10)),
        ("RRULE:FREQ=DAILY;COUNT=-1;UNTIL=20270407", (6, 7)),
        ("rrule:freq=weekly;byday=we, fr;X-NOTE=1;BYMONTH=;", (6, 7, 9)),
        ("RRULE:FREQ=WEEKLY;BYDAY=WE|RRULE:FREQ=WEEKLY;BYDAY=TH", (6, 7, 8)),
        ("RRULE:|EXDATE:|RDATE;VALUE=DATE:|RECURRENCE-ID:|SEQUENCE:|STATUS:|ATTENDEE:", (6,)),
        ("RRULE:FREQ=DAILY;COUNT=4|EXDATE:20270406T080000Z,20270407T100000,|EXDATE:20270409", (8,)),
        ("RRULE:FREQ=DAILY;COUNT=2|EXDATE;TZID=Europe/London:20270407T090000", (6,)),
        ("RRULE:FREQ=DAILY;COUNT=2|EXDATE:20270407T100000Z", (6, 7)),
        ("RDATE:20270407T080000Z|RDATE;VALUE=DATE:20270409,20270410", (6, 7, 9, 10)),
        ("RRULE:FREQ=DAILY;UNTIL=20270407|RDATE:20270409T100000", (6, 7, 9)),
    ],
)
def test_a_series_has_its_dates(busy, lines, days):
    assert busy(event(f"{TEN}|{lines}")) == on(*days)


@pytest.mark.parametrize(
    ("lines", "count"),
    [
        ("UNTIL=20270408", 3),
        ("UNTIL=20270407T220000Z", 3),
        ("UNTIL=20270408T000000Z", 3),
        ("UNTIL=20270407T215959Z", 2),
        ("UNTIL=20270407T235959Z", 2),
        ("COUNT=3|EXDATE:20270407T220000Z", 2),
        ("COUNT=3|EXDATE;TZID=Asia/Tokyo:20270408T000000", 2),
    ],
)
def test_whole_days_may_be_named_by_a_time(busy, lines, count):
    days = [f"{day:02} 2200-{day + 1:02} 2200" for day in range(5, 5 + count)]
    assert busy(event(f"{DAY_OFF}|RRULE:FREQ=DAILY;{lines}")) == ", ".join(days)


HOURLY = f"{TEN}|RRULE:FREQ=HOURLY;INTERVAL=2;COUNT=3"
SEVENTH = f"{BERLIN}20270407T100000"
ONWARDS = f";RANGE=THISANDFUTURE{SEVENTH}"


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (event(f"{HOURLY}|EXDATE{BERLIN}20270406T120000"), f"{on(6)}, 06 1200-06 1300"),
        (
            event(HOURLY) + moved(f"{BERLIN}20270406T120000", "20270407T100000"),
            f"{on(6)}, 06 1200-06 1300, 07 0800-07 0830",
        ),
        (event(f"{TEN}|RDATE;VALUE=PERIOD:20270407T080000Z/PT3H"), f"{on(6)}, 07 0800-07 1100"),
        (event(TEN) + event(TEN.replace("0406", "0407")), on(6, 7)),
        (event(f"{TEN}|SUMMARY:a") + event(TEN.replace("0406", "0407") + "|SUMMARY:b|SEQUENCE:2"), on(6, 7)),
        (part("VEVENT", TEN) + part("VEVENT", TEN.replace("0406", "0407") + "|SEQUENCE:1"), on(6, 7)),
        (moved(SEVENTH, "20270409T100000"), "09 0800-09 0830"),
        (event(TEN) + moved(SEVENTH, "20270409T100000"), f"{on(6)}, 09 0800-09 0830"),
        (moved(":20270407T080000Z", "20280101T100000") + event(DAILY), on(6, 8)),
        (event(DAILY) + moved(";VALUE=DATE:20270407", "20280101T100000"), on(6, 8)),
        (event(DAILY) + event(f"RECURRENCE-ID{SEVENTH}|STATUS:CANCELLED"), on(6, 8)),
        (event(DAILY) + event(f"RECURRENCE-ID{SEVENTH}|DTSTART{BERLIN}20270409T100000"), on(6, 8, 9)),
        (
            event(f"{DAILY}|SEQUENCE:5|EXDATE{SEVENTH}") + moved(SEVENTH, "20270409T100000"),
            f"{on(6, 8)}, 09 0800-09 0830",
        ),
        (
            event(DAILY) + moved(SEVENTH, "20270409T100000", "RRULE:FREQ=DAILY;COUNT=3"),
            f"{on(6, 8)}, 09 0800-09 0830",
        ),
        (event(f"{DAILY}|TRANSP:TRANSPARENT") + moved(SEVENTH, "20270407T100000"), "07 0800-07 0830"),
        (event(DAILY) + moved(ONWARDS, "20270407T150000"), f"{on(6)}, 07 1300-07 1330, 08 1300-08 1330"),
        (event(DAILY) + moved(ONWARDS, "20270407T150000", "STATUS:CANCELLED"), on(6)),
        (
            event(f"{DAILY}|SEQUENCE:1") + moved(SEVENTH, "20270409T100000", "RRULE:FREQ=DAILY"),
            f"{on(6, 8)}, 09 0800-09 0830",
        ),
        (
            event(DAILY.replace("0406", "0606")) + moved(ONWARDS.replace("0407", "0607"), "20270407T100000"),
            "07 0800-07 0830, 08 0800-08 0830",
        ),
    ],
)
def test_a_change_removes_only_its_own_date(busy, body, expected):
    assert busy(body) == expected


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("ATTENDEE;PARTSTAT=DECLINED:MAILTO:ANN@example.org", ""),
        ('ATTENDEE;CN="Lee; A: x";partstat="declined":ann%40example.org', ""),
        ("ATTENDEE;EMAIL=ann@example.org;PARTSTAT=DECLINED:urn:uuid:12", ""),
        ("ATTENDEE;PARTSTAT=DECLINED:mailto:joann@example.org", on(6)),
        ("ATTENDEE;PARTSTAT=DECLINED:mailto:ann@example.org|ATTENDEE:mailto:ann@example.org", on(6)),
        (part("VALARM", "ATTENDEE;PARTSTAT=DECLINED:mailto:ann@example.org"), on(6)),
        ("STATUS:CONFIRMED|ATTENDEE;PARTSTAT=TENTATIVE:mailto:ann@example.org", on(6) + "?"),
        ("X-MICROSOFT-CDO-BUSYSTATUS:TENTATIVE", on(6) + "?"),
        ("X-MICROSOFT-CDO-BUSYSTATUS:TENTATIVE|ATTENDEE;PARTSTAT=ACCEPTED:mailto:ann@example.org", on(6)),
        ("X-MICROSOFT-CDO-BUSYSTATUS:OOF|TRANSP:TRANSPARENT", on(6)),
        ("X-MICROSOFT-CDO-BUSYSTATUS:FREE|TRANSP:OPAQUE", ""),
        ("TRANSP:OPAQUE|TRANSP:OPAQUE", on(6)),
        ("TRANSP:TRANSPARENT|TRANSP:OPAQUE", on(6)),
        ("TRANSP:transparent|TRANSP:TRANSPARENT", ""),
        ("STATUS:CANCELLED|STATUS:CONFIRMED", on(6)),
    ],
)
def test_replies_and_marks_decide_whether_it_takes_time(busy, lines, expected):
    assert busy(event(f"{TEN}|{lines}")) == expected


@pytest.mark.parametrize(
    "body",
    [
        event(TEN) + part("VTODO", "DUE:soon|" + part("VALARM", r"X-PLACE;X-ADDRESS=Block \"B\":geo:1,2")),
        event(f'{TEN}|DESCRIPTION:one|two, unfolded|End: 5 pm|GEO:x|CREATED:0|ORGANIZER;CN="Lee:a@b'),
        event(f"{TEN}|BEGIN:VALARM|TRIGGER:x"),
        event(f"{TEN}|DURATION:PT1H|ORGANIZER;CN=Lee"),
        event(f"{TEN}|{TEN}|UID:one|SUMMARY:a|SUMMARY:b|SEQUENCE:x"),
        event(TEN.replace("Berlin:", "Ber| lin:|\t")),
        event(TEN) + event("DTSTART;TZID=Mars:20190101T100000|DTEND:20180101T100000"),
        event(TEN) + event("DTSTART:never|TRANSP:TRANSPARENT"),
    ],
)
def test_a_flaw_that_affects_no_time_does_no_harm(busy, body):
    assert busy(body) == on(6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_any_encoding_will_do(busy, encoding):
    assert busy(zone("Łódź") + at_ten("Łódź"), encoding=encoding) == on(6)


def test_a_free_busy_list_is_read(busy):
    lines = (
        "FREEBUSY:20270406T080000Z/PT1H,20270407T080000Z/20270407T090000Z|"
        "FREEBUSY;FBTYPE=FREE:20270408T080000Z/PT1H|FREEBUSY;FBTYPE=BUSY-UNAVAILABLE:20270409T080000Z/PT1H|"
        "FREEBUSY;FBTYPE=BUSY-TENTATIVE:20270410T080000Z/PT1H"
    )
    assert busy(part("VFREEBUSY", lines)) == on(6, 7, 9, 10) + "?"
    assert busy(part("VFREEBUSY", f"{TEN}|SUMMARY:Busy")) == on(6)


@pytest.mark.parametrize(
    ("body", "doubt", "expected"),
    [
        (part("VFREEBUSY", "DTSTART:20270401T000000Z|DTEND:20270410T000000Z"), "omits", "10 0000-11 2200"),
        (event("DTSTART:20270406T100000"), "no DTEND", ""),
        (event(TEN) + event(TEN.replace("0406", "0407") + "|SEQUENCE:1"), "later version", on(7)),
        (zone("Europe/Berlin", summer="+0100") + event(TEN), "differ from the official", on(6)),
        ("X-WR-TIMEZONE:Europe/London|" + event("DTSTART:20270406T090000|DURATION:PT1H"), "no zone", on(6)),
        (
            "X-WR-TIMEZONE:Europe/Berlin|"
            + event("DTSTART:20270105T090000Z|DURATION:PT1H|RRULE:FREQ=WEEKLY"),
            "repeats in UTC",
            on(6),
        ),
    ],
)
def test_a_guess_gets_a_warning(busy, body, doubt, expected):
    with pytest.warns(UserWarning, match=rf"ann\.ics, line \d+: .*{doubt}"):
        assert busy(body) == expected


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (event(f"{TEN}|DTSTART:20270407T100000"), "DTSTART twice"),
        (event("DTSTART:20270406T220000|DTEND:20270406T060000"), "DTEND .* before DTSTART"),
        (event("DTSTART:20270406T220000|DTEND:"), "DTEND .* empty"),
        (event("DTSTART:20270406T220000|DTEND 20270406T230000"), "DTEND lacks the colon"),
        (event("DTSTART:20270406T220000|DURATION:-PT1H"), "DURATION"),
        (event("DTSTART:20270406T220000|DURATION:P9999999D"), "beyond the year"),
        (event(f"{TEN}|RDATE;TZID=Mars:20270407T100000"), "unknown time zone 'Mars'"),
        (event(f"{TEN}|RRULE:FREQ=DAILY;INTERVAL=0"), "INTERVAL"),
        (event(f"{TEN}|RRULE:COUNT=2"), "FREQ"),
        (event(f"{TEN}|RRULE:FREQ=SECONDLY"), "not supported"),
        (event(f"{TEN}|RRULE:FREQ=MONTHLY;BYDAY=MO,1TU"), "not supported"),
        (event(f"{TEN}|RRULE:FREQ=MONTHLY;BYDAY=9MO"), "no date fits"),
        (event(f"{TEN}|RRULE:FREQ=YEARLY;RSCALE=HEBREW"), "RSCALE"),
        (event(f"{TEN}|RRULE:FREQ=WEEKLY;BYDAY=MO|,TU"), "rest of the RRULE"),
        (event(DAILY) + moved(f";RANGE=THISANDPRIOR{SEVENTH}", "20270407T150000"), "RANGE"),
        (zone("Own") + zone("Own", "+0300") + at_ten("Own"), "two different definitions"),
        (zone("Own", summer="+9900") + at_ten("Own"), "unknown time zone"),
        (f"BEGIN:VEVENT|{TEN}|", "has no END"),
        (f"{TEN}|END:VEVENT", "has no BEGIN"),
        (event(f"BEGIN:VALARM|{TEN}"), "VALARM has no END"),
        ("VERSION:2.0|" + f"  {event(TEN)}".replace("|", "|  "), "indented"),
        (part("VFREEBUSY", "FREEBUSY:20270406T080000Z"), "FREEBUSY"),
    ],
)
def test_what_could_hide_a_busy_hour_is_refused(busy, body, cause):
    with pytest.raises(InputError, match=rf"ann\.ics, line \d+: .*{cause}"):
        busy(body)


def test_the_arguments(busy, write):
    assert busy(event(DAILY), ignore=["one"]) == ""
    assert busy(event(DAILY), window=(datetime(2027, 4, 6, 11), datetime(2027, 4, 8, 10))) == on(7)
    assert busy(event(f"{TEN}|ATTENDEE;PARTSTAT=DECLINED:mailto:b@x"), email=["a@x", "b@x"]) == ""
    assert busy("X-WR-TIMEZONE:Asia/Tokyo|" + event(DAY_OFF), zone=None) == "05 1500-06 1500"
    with pytest.warns(UserWarning, match="guessed"):
        found = read_calendar(write(event(DAY_OFF)), datetime(2027, 4, 1, tzinfo=UTC), WEEK[1])
    assert shown(found) == "06 0000-07 0000"
    for wrong, cause in [
        ({"zone": "Mars"}, "Mars"),
        ({"window": WEEK[::-1]}, "no time"),
        ({"window": "ab"}, "'a'"),
    ]:
        with pytest.raises(InputError, match=cause):
            busy("", **wrong)


def test_a_missing_extra_is_named(busy, monkeypatch):
    monkeypatch.delitem(sys.modules, "agentnet.data.calendars.clock", raising=False)
    monkeypatch.setitem(sys.modules, "dateutil.tz", None)
    with pytest.raises(InputError, match="`calendar` extra"):
        busy("")


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_series_agree_with_another_reader(write, seed):
    other, rng = pytest.importorskip("recurring_ical_events"), random.Random(seed)
    place = rng.choice(["Europe/Berlin", "America/New_York", "Australia/Sydney", "Asia/Kolkata"])
    start = datetime(2026, 12, 1, rng.randrange(6, 20)) + timedelta(days=rng.randrange(90))
    rule = rng.choice(["DAILY", "WEEKLY", "WEEKLY;BYDAY=MO,SU;WKST=SU", "MONTHLY;BYDAY=-1FR", "MONTHLY"])
    limit = rng.choice(["", ";UNTIL=20270601T000000Z"])
    lines = (
        f"DTSTART;TZID={place}:{start:%Y%m%dT%H%M%S}|DURATION:PT1H|RRULE:FREQ={rule};INTERVAL={seed % 3 + 1}"
    )
    path = write(event(f"{lines}{limit}|EXDATE;TZID={place}:{start + timedelta(days=42):%Y%m%dT%H%M%S}"))
    year = datetime(2027, 1, 1, tzinfo=UTC), datetime(2028, 1, 1, tzinfo=UTC)
    theirs = other.of(icalendar.Calendar.from_ical(path.read_bytes())).between(*year)
    starts = sorted(one["DTSTART"].dt.astimezone(UTC) for one in theirs)
    assert starts and [period.start for period in read_calendar(path, *year)] == starts
