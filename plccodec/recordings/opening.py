"""Opening a recording of any type, and settling what its name, content and options say."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from plccodec.errors import OptionError, RecordingError
from plccodec.magic import MAGIC, has_magic
from plccodec.quantities import format_hertz
from plccodec.recordings.common.formats import Format, default_suffix, parse_format, suffix_format
from plccodec.recordings.common.inputs import Input, open_input
from plccodec.recordings.common.recording import Reading, Recording, Report, ignore
from plccodec.recordings.common.sniffing import has_header, may_be_mp3, sniff
from plccodec.recordings.names import NameHints, read_name
from plccodec.recordings.raw.reader import read_raw
from plccodec.recordings.sigmf.reader import PAIR_SUFFIXES, is_compressed, read_archive, read_pair
from plccodec.recordings.sndfile.reader import read_sndfile
from plccodec.recordings.wav.reader import read_wav
from plccodec.source import Source


@contextmanager
def open_recording(
    path: Path | BinaryIO,
    *,
    format: str | None = None,
    rate: float | None = None,
    frequency: float | None = None,
    iq: bool | None = None,
    notify: Report = ignore,
    warn: Report = ignore,
    wide: bool = False,
) -> Iterator[Recording]:
    """Open a file, or a stream, which need not be seekable and is left open.

    The arguments beat what the file states, which beats what its name suggests.

    Args:
        format: A raw format such as "cu8", or a file type.
        iq: Whether each two channels are I and Q.
        notify: Gets one line saying what was inferred, if anything was.
        warn: Gets a line for each flaw that reading survives, also while blocks are read.
        wide: Give exact float64 or complex128 blocks if `source.is_wide`.
    """
    asked = None if format is None else parse_format(format)
    file = path if isinstance(path, Path) else None
    hints = NameHints()
    if file is not None:
        # In `a_433.92M_250k`, what follows the dot is no suffix.
        hints = read_name(file.stem if suffix_format(file.suffix) else file.name)
    with ExitStack() as stack:
        if isinstance(path, Path):
            data = stack.enter_context(open_input(path))
        else:
            data = Input(path, _stream_name(path))
        found = _read(stack, data, file, asked, hints, iq, Reading(warn, wide))
        source = _settle(found, hints, rate, frequency, iq)
        facts = _inferences(source, asked, rate, frequency, iq)
        if facts:
            notify(f"{found.name}: read as {', '.join(facts)}")
        if file is None:
            yield replace(found, source=source)
        else:
            yield replace(found, source=_keep_suffix(source, file), paths=found.paths or (file,))


def _stream_name(stream: BinaryIO) -> str:
    name = getattr(stream, "name", None)
    return name if isinstance(name, str) and name != "<stdin>" else "standard input"


def _read(
    stack: ExitStack,
    data: Input,
    file: Path | None,
    asked: Format | None,
    hints: NameHints,
    iq: bool | None,
    reading: Reading,
) -> Recording:
    suffix = "" if file is None else file.suffix.lower()
    is_raw = asked is not None and asked.kind == "raw"
    if file is not None and suffix in PAIR_SUFFIXES and not (is_raw and suffix == ".sigmf-data"):
        return read_pair(stack, file, reading)
    if not data.peek(1):
        raise RecordingError(f"{data.name}: is empty; there is nothing to read")
    if asked is not None and is_raw and asked.sample_format is not None:
        if has_header(data):
            reading.warn(f"{data.name}: has a header, which --format makes part of the samples")
        return read_raw(data, asked, iq, reading)
    reader = sniff(data)
    if reader == "wav":
        return read_wav(stack, data, reading)
    if reader == "sigmf" or (file is not None and is_compressed(file)):
        return read_archive(stack, data, reading)
    if reader == "sndfile":
        return read_sndfile(stack, data, reading)
    if suffix == ".plc" or has_magic(data.peek(len(MAGIC))):
        raise RecordingError(f"{data.name}: is already a .plc file; use plc decode to restore it")
    named = asked or suffix_format(suffix)
    if hints.format is not None and named in (None, Format("raw")):
        named = parse_format(hints.format)
    if named is not None and named.kind == "raw":
        return read_raw(data, named, iq, reading)
    # A pipe is spooled only on some evidence, since raw samples from a radio never end.
    if data.size is not None or asked is not None or may_be_mp3(data):
        return read_sndfile(stack, data, reading)
    raise RecordingError(
        f"{data.name}: not a known type of recording; "
        "for raw samples give --format (cu8, cs8, cs16, cf32)"
    )


def _settle(
    found: Recording, hints: NameHints, rate: float | None, frequency: float | None, iq: bool | None
) -> Source:
    source = found.source
    states_domain = source.kind in ("raw", "sigmf")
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
            frequency=hints.frequency if source.frequency is None else source.frequency,
            start_time=source.start_time or hints.start_time,
        )
    return replace(
        source,
        rate=source.rate if rate is None else rate,
        frequency=source.frequency if frequency is None else frequency,
    )


def _inferences(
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


def _keep_suffix(source: Source, file: Path) -> Source:
    """Note the file's suffix if it is a fitting one that decoding would not choose anyway."""
    suffix = file.suffix.lower()
    noted = replace(source, extras={**source.extras, "suffix": suffix})
    is_news = default_suffix(source) != suffix == default_suffix(noted)
    return noted if is_news and suffix not in PAIR_SUFFIXES else source
