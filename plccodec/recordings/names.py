"""What radio programs say about a capture in its file name."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from plccodec.recordings.common.compression import inner_path
from plccodec.recordings.common.formats import suffix_format
from plccodec.recordings.common.times import normal_time
from plccodec.source import MAX_RATE
from plccodec.support.quantities import parse_quantity

_NUMBER = r"\d{1,15}(?:\.\d{1,15})?"
_FLOAT = rf"{_NUMBER}(?:e[+-]?\d\d?)?"
_GQRX = re.compile(r"gqrx_(\d{8})_(\d{6})_(\d{1,15})_(\d{1,15})_fc", re.IGNORECASE)
_ZONE = r"Z|[+-](?:0\d|1[0-4]):?(?:00|30|45)(?![\da-z])"
_OSMOCOM = re.compile(rf"-f({_FLOAT})-s({_FLOAT})(?:-t(\d{{8}})(\d{{6}}(?:{_ZONE})?))?", re.I)
# Universal Radio Hacker writes 433_920MHz for 433.920 MHz, then the rate, then any bandwidth.
_URH_NUMBER = r"\d{1,3}(?:[_.,]\d{1,3})?[kmg]?"
_URH = re.compile(rf"(?:^|-)({_URH_NUMBER})Hz-({_URH_NUMBER})Sps(?![a-z0-9])", re.IGNORECASE)
_SATDUMP = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)_(\d\d)-(\d\d)-(\d\d)(?:-(\d{3}))?)?_(\d{1,15})SPS_(\d{1,15})Hz"
)
_SDRPP_STAMP = re.compile(r"Hz_(\d\d)-(\d\d)-(\d\d)_(\d\d)-(\d\d)-(\d{4})(?!\d)")
_QUANTITY = re.compile(
    rf"(?<![a-z0-9])(?<!\d[.,])({_NUMBER})([kmg]?)(hz|sps|)(?![a-z0-9])", re.IGNORECASE
)
_STAMP = re.compile(rf"(?<!\d)(\d{{8}})([_T])(\d{{6}})(?!\d)({_ZONE})?", re.IGNORECASE)
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d{1,15})_", re.IGNORECASE)
# What `plc decode` adds for a band or another rate. It overrules the rest, which is the input's.
_TUNED = re.compile(rf"(?:_({_FLOAT})Hz)?_({_FLOAT})sps$")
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
    if match := _TUNED.search(stem):
        older = read_name(stem[: match.start()])
        frequency = float(match[1]) if match[1] else older.frequency
        return replace(older, rate=_rate(match[2]), frequency=frequency)
    if match := _GQRX.search(stem):
        date, time, centre, speed = match.groups()
        return NameHints("cf32", True, _rate(speed), float(centre), normal_time(f"{date}T{time}Z"))
    if match := _OSMOCOM.search(stem):
        centre, speed, date, time = match.groups()
        return NameHints(None, None, _rate(speed), float(centre), normal_time(f"{date}T{time}"))
    if match := _SATDUMP.search(stem):
        date, hour, minute, second, milli, speed, centre = match.groups(default="0")
        time = normal_time(f"{date}T{hour}:{minute}:{second}.{milli}Z")
        return NameHints(None, True, _rate(speed), float(centre), time)
    if match := _URH.search(stem):
        centre, speed = (re.sub("[_,]", ".", number) for number in match.groups())
        return NameHints(None, _says_iq(stem), _rate(speed), parse_quantity(centre), _time(stem))
    rate, frequency = _quantities(stem)
    if match := _KIWI.match(stem):
        frequency = float(match[1])
    return NameHints(None, _says_iq(stem), rate, frequency, _time(stem))


def read_path(path: Path) -> NameHints:
    """Interpret the name of a file, which may have a compressor's suffix too."""
    return read_name(recording_stem(path))


def recording_stem(path: Path) -> str:
    """The name of a recording without the suffixes of its type and of any compressor.

    >>> [recording_stem(Path(name)) for name in ("a.cs16.gz", "b_433.92M_250k", "c.sf")]
    ['a', 'b_433.92M_250k', 'c']
    """
    inner = inner_path(path)
    is_suffix = suffix_format(inner.suffix) or re.fullmatch(r"\.[a-z][a-z\d]*", inner.suffix, re.I)
    return inner.stem if is_suffix else inner.name


def _time(stem: str) -> str | None:
    if match := _STAMP.search(stem):
        date, joint, time, zone = match.groups(default="")
        # In this form, `-0100` is more often a counter than a zone.
        is_counter = joint == "_" and zone.startswith("-")
        return normal_time(f"{date}T{time}{'' if is_counter else zone}")
    if match := _SDRPP_STAMP.search(stem):
        return normal_time("{5}{4}{3}T{0}{1}{2}".format(*match.groups()))
    return None


def _quantities(stem: str) -> tuple[float | None, float | None]:
    """The rate and the frequency. A unit beats rtl_433's bare `k` (rate) and `M` (frequency)."""
    found: dict[str, list[str]] = {"sps": [], "hz": [], "k": [], "m": []}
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
