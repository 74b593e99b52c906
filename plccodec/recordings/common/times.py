"""Start times as ISO 8601 text. A time with no zone is on the recorder's own clock."""

import re
from datetime import datetime, timedelta, timezone

_TIME = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?(\d\d)(?:[.,](\d+))?"
    r" ?(Z|([+-])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def parse_time(text: object) -> datetime | None:
    """Return the time, in UTC if it has a zone, or None if `text` is not a time.

    A leap second comes back as the second before it, from which later times follow rightly.
    """
    match = _match(text)
    if match is None:
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    micro = int((match[7] or "")[:6].ljust(6, "0"))
    try:
        time = datetime(year, month, day, hour, minute, second - (second == 60), micro)
        time -= _offset(match)
    except (ValueError, OverflowError):
        return None
    return time.replace(tzinfo=timezone.utc) if match[8] else time


def normal_time(text: object) -> str | None:
    """Respell a time, in UTC if it has a zone, or return None if it is not one.

    >>> normal_time("20170101T005960+0100")
    '2016-12-31T23:59:60Z'
    """
    return shift_time(text, 0, 1)


def shift_time(text: object, samples: int, rate: float | None) -> str | None:
    """Return the time `samples` later, or None if that cannot be known."""
    match, time = _match(text), parse_time(text)
    if match is None or time is None or rate is None:
        return None
    try:
        later = time + timedelta(seconds=samples / rate)
    except OverflowError:
        return None
    spelt = _spelt(later)
    is_leap = match[6] == "60" and later.replace(microsecond=0) == time.replace(microsecond=0)
    return f"{spelt[:17]}60{spelt[19:]}" if is_leap else spelt


def shift_local_time(text: str, samples: int, rate: float | None) -> str | None:
    """As `shift_time`, but in the zone that `text` is in."""
    match, later = _match(text), parse_time(shift_time(text, samples, rate))
    if match is None or later is None:
        return None
    try:
        return (later.replace(tzinfo=None) + _offset(match)).isoformat() + (match[8] or "")
    except OverflowError:
        return None


def unix_time(milliseconds: int) -> str | None:
    """The time so long after 1970 began, or None if that is beyond the calendar."""
    try:
        return _spelt(_EPOCH + timedelta(milliseconds=milliseconds))
    except OverflowError:
        return None


def unix_milliseconds(time: datetime) -> int:
    """The reverse of `unix_time`. A time with no zone counts as UTC."""
    return (time.replace(tzinfo=timezone.utc) - _EPOCH) // timedelta(milliseconds=1)


def _match(text: object) -> re.Match[str] | None:
    return _TIME.fullmatch(text.strip()) if isinstance(text, str) else None


def _offset(match: re.Match[str]) -> timedelta:
    offset = timedelta(hours=int(match[10] or 0), minutes=int(match[11] or 0))
    return -offset if match[9] == "-" else offset


def _spelt(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")
