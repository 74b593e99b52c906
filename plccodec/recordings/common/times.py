"""Start times as ISO 8601 text. A time with no zone is on the recorder's own clock."""

import re
from datetime import datetime, timedelta, timezone

_TIME = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?(\d\d)(?:[.,](\d+))?"
    r" ?(Z|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)


def parse_time(text: object) -> datetime | None:
    """Return the time, in UTC if it has a zone, or None if `text` is not a time."""
    match = _TIME.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    fraction, zone, sign, hours, minutes = match.groups(default="")[6:]
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    try:
        time = datetime(year, month, day, hour, minute, second, int(fraction[:6].ljust(6, "0")))
        time += offset if sign == "-" else -offset
    except (ValueError, OverflowError):
        return None
    return time.replace(tzinfo=timezone.utc) if zone else time


def format_time(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")


def normal_time(text: str) -> str | None:
    """Respell a time as `format_time` does, or return None if it is not one."""
    time = parse_time(text)
    return None if time is None else format_time(time)


def shift_time(text: object, samples: int, rate: float | None) -> str | None:
    """Return the time `samples` later, or None if that cannot be known."""
    time = parse_time(text)
    if time is None or rate is None:
        return None
    try:
        return format_time(time + timedelta(seconds=samples / rate))
    except OverflowError:
        return None
