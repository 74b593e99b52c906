"""The description of a part of a recording."""

from dataclasses import replace

from plccodec.errors import OptionError
from plccodec.recordings.common.untrusted import well_typed
from plccodec.source import Source


def excerpt(source: Source, start: int, length: int | None) -> Source:
    """Describe `length` samples from sample `start`, or all the rest for None.

    Times and positions move with it. `create_recording` warns of those that cannot.
    """
    if start < 0 or (length is not None and length < 0):
        raise OptionError("the start and the length of an excerpt cannot be negative")
    source = well_typed(source)
    if source.length is not None:
        rest = max(0, source.length - start)
        length = rest if length is None else min(length, rest)
    if start == 0 and length == source.length:
        return source
    from plccodec.recordings.sigmf.positions import cut_segments
    from plccodec.recordings.wav.positions import cut_chunks, true_rate
    from plccodec.recordings.wav.shell import without_shell

    part = cut_segments(replace(without_shell(source), rate=true_rate(source)), start, length)
    part, lost = cut_chunks(replace(part, rate=source.rate), start)
    return replace(part, extras={**part.extras, "cut_off": lost}) if lost else part


def cut_off(source: Source) -> list[str]:
    """Names for the metadata that `excerpt` had to leave out."""
    names = source.extras.get("cut_off")
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []
