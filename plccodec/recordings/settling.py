"""Settling what a recording's options, content and name say, in that order."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from plccodec.errors import OptionError
from plccodec.recordings.common.formats import Format, default_suffix
from plccodec.recordings.common.recording import Recording
from plccodec.recordings.names import NameHints
from plccodec.recordings.sigmf.fields import START
from plccodec.recordings.sigmf.pairs import PAIR_SUFFIXES
from plccodec.recordings.wav.fields import CAPPED_FREQUENCIES
from plccodec.source import Source
from plccodec.support.quantities import format_hertz

#: The extras that say how the samples are laid out, as against describing them.
_LAYOUT = ("ambisonic", "big_endian", "channel_mask", "unstated_mask", "fmt", "in_seconds",
           "side_file", "suffix")  # fmt: skip
_WRAP = 2**32


def settle(
    found: Recording, hints: NameHints, rate: float | None, frequency: float | None, iq: bool | None
) -> Source:
    source = found.source
    states_domain = source.kind in ("raw", "sigmf", "sdriq")
    if iq is None:
        is_named = not states_domain and source.width == 2 and hints.iq is not None
        iq = bool(hints.iq) if is_named else source.is_complex
    if iq and source.width % 2:
        raise OptionError(
            f"{found.name}: I and Q need an even number of channels, and it has {source.width}; "
            "leave out --iq"
        )
    source = replace(source, is_complex=iq, channels=source.width // 2 if iq else source.width)
    # In the name of an audio file, `440Hz` or `48k` is no centre frequency or rate.
    if source.kind == "raw" or (iq and source.kind != "sigmf"):
        source = replace(
            source,
            rate=source.rate or hints.rate,
            frequency=_frequency(source.frequency, hints.frequency),
            start_time=source.start_time or hints.start_time,
        )
    return replace(
        source,
        rate=source.rate if rate is None else rate,
        frequency=source.frequency if frequency is None else frequency,
    )


def inferences(
    source: Source,
    asked: Format | None,
    rate: float | None,
    frequency: float | None,
    iq: bool | None,
) -> list[str]:
    if source.kind == "sigmf":
        return []
    facts = []
    if source.kind == "raw":
        if asked is None:
            facts.append(default_suffix(source)[1:])
        if rate is None and source.rate is not None:
            facts.append(f"rate {format_hertz(source.rate)}")
    elif source.is_complex and iq is None:
        facts.append("IQ")
    if frequency is None and source.frequency is not None:
        facts.append(f"centre frequency {format_hertz(source.frequency)}")
    if facts and source.start_time is not None:
        facts.append(f"start {source.start_time}")
    return facts


def keep_suffix(source: Source, file: Path) -> Source:
    """Note the file's suffix if it is a fitting one that decoding would not choose anyway."""
    # PortaPack spells its names in capitals.
    suffix = file.suffix if "side_file" in source.extras else file.suffix.lower()
    noted = replace(source, extras={**source.extras, "suffix": suffix})
    is_news = default_suffix(source) != suffix == default_suffix(noted)
    return noted if is_news and suffix not in PAIR_SUFFIXES else source


def without_metadata(source: Source) -> Source:
    """Only what it takes to play or tune the samples rightly."""
    extras = {key: value for key, value in source.extras.items() if key in _LAYOUT}
    if "captures" in source.extras and (retunings := _retunings(source)):
        extras["captures"] = [{START: 0}, *retunings]
    return replace(source, start_time=None, tags={}, extras=extras)


def _retunings(source: Source) -> list[dict[str, float]]:
    """SigMF's captures that change the centre frequency, with no other field."""
    from plccodec.recordings.tuned import captures_of

    return [
        {START: later.start, **({"core:frequency": later.frequency} if later.frequency else {})}
        for earlier, later in pairwise(captures_of(source))
        if later.frequency != earlier.frequency
    ]


def _frequency(stated: float | None, named: float | None) -> float | None:
    """The file's own, unless that is the name's wrapped or capped at 32 bits, as in auxi."""
    if stated is None or named is None:
        return named if stated is None else stated
    if stated in CAPPED_FREQUENCIES and named > stated:
        return named
    # A name may round to the nearest MHz.
    whole = stated + round((named - stated) / _WRAP) * _WRAP
    return whole if whole > stated and abs(whole - named) <= 1e6 else stated
