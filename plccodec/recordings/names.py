"""What radio programs say about a capture in its file name."""

import re
from dataclasses import dataclass

from plccodec.quantities import parse_quantity
from plccodec.recordings.common.times import normal_time
from plccodec.source import MAX_RATE

_NUMBER = r"\d{1,15}(?:\.\d{1,15})?"
_FLOAT = rf"{_NUMBER}(?:e[+-]?\d\d?)?"
_GQRX = re.compile(r"gqrx_(\d{8})_(\d{6})_(\d{1,15})_(\d{1,15})_fc", re.IGNORECASE)
_OSMOCOM = re.compile(rf"-f({_FLOAT})-s({_FLOAT})(?:-t(\d{{8}})(\d{{6}}))?", re.IGNORECASE)
# Universal Radio Hacker writes 433_920MHz for 433.920 MHz, between hyphens.
_URH_STAMP = re.compile(r"-\d{8}_\d{6}-")
_URH_POINT = re.compile(r"(-\d{1,3})_(\d{1,3}[kmg](?:hz|sps))(?=-|$)", re.IGNORECASE)
_QUANTITY = re.compile(
    rf"(?<![a-z0-9])(?<!\d[.,])({_NUMBER})([kmg]?)(hz|sps|)(?![a-z0-9])", re.IGNORECASE
)
_STAMP = re.compile(r"(?<!\d)(\d{8})[_T](\d{6})(Z?)(?!\d)", re.IGNORECASE)
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d{1,15})_", re.IGNORECASE)
_IQ_PROGRAMS = ("sdrsharp", "hdsdr", "sdruno", "baseband")


@dataclass(frozen=True)
class NameHints:
    """What a name reveals; None where it says nothing.

    Attributes:
        format: The name of a raw format.
    """

    format: str | None = None
    iq: bool | None = None
    rate: float | None = None
    frequency: float | None = None
    start_time: str | None = None


def read_name(stem: str) -> NameHints:
    """Interpret a file name, less its suffix.

    >>> hints = read_name("g001_433.92M_250k")
    >>> hints.frequency, hints.rate
    (433920000.0, 250000.0)
    """
    if match := _GQRX.search(stem):
        date, time, centre, speed = match.groups()
        return NameHints("cf32", True, _rate(speed), float(centre), normal_time(f"{date}T{time}Z"))
    if match := _OSMOCOM.search(stem):
        centre, speed, date, time = match.groups()
        return NameHints(None, None, _rate(speed), float(centre), normal_time(f"{date}T{time}"))
    rate, frequency = _quantities(stem)
    if match := _KIWI.match(stem):
        frequency = float(match[1])
    stamp = _STAMP.search(stem)
    start_time = normal_time("{}T{}{}".format(*stamp.groups())) if stamp else None
    return NameHints(None, _says_iq(stem), rate, frequency, start_time)


def _quantities(stem: str) -> tuple[float | None, float | None]:
    """The rate and the frequency. A unit beats rtl_433's bare `k` (rate) and `M` (frequency)."""
    found: dict[str, list[str]] = {"sps": [], "hz": [], "k": [], "m": []}
    if _URH_STAMP.search(stem):
        stem = _URH_POINT.sub(r"\1.\2", stem)
    for number, prefix, unit in _QUANTITY.findall(stem):
        # A bare lower-case m is a wavelength, as in `ft8_20m`.
        if unit or prefix in ("k", "K", "M"):
            found[(unit or prefix).lower()].append(number + prefix)
    rates = found["sps"] or found["k"][-1:]
    frequencies = found["hz"] or found["m"]
    # Of two frequencies, the smaller is a bandwidth.
    return _rate(rates[0]) if rates else None, max(map(parse_quantity, frequencies), default=None)


def _rate(text: str) -> float | None:
    rate = parse_quantity(text)
    return rate if 1 <= rate <= MAX_RATE else None


def _says_iq(stem: str) -> bool | None:
    words = re.split(r"[^a-z0-9]+", stem.lower())
    if "af" in words[1:]:
        return False
    # "IQ" between spaces is more often the title of a song or a talk.
    tagged = re.search(r"(?:^|[_.-])iq(?:$|[_.-])", stem, re.IGNORECASE)
    return True if tagged or words[0] in _IQ_PROGRAMS else None
