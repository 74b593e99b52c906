"""Opening a recording of any type."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal

from plccodec.errors import OptionError, RecordingError
from plccodec.recordings.common import sniffing
from plccodec.recordings.common.compression import (
    Decompressed,
    compression,
    inner_path,
    not_compressed,
    stored_name,
)
from plccodec.recordings.common.formats import Format, parse_format, suffix_format
from plccodec.recordings.common.inputs import Input, open_input
from plccodec.recordings.common.recording import Reading, Recording, Report, ignore
from plccodec.recordings.gaps import with_zeroed_gaps
from plccodec.recordings.names import NameHints, read_path
from plccodec.recordings.raw import gnuradio, portapack
from plccodec.recordings.raw.reader import read_raw
from plccodec.recordings.settling import inferences, keep_suffix, settle, without_metadata
from plccodec.recordings.sigmf.pairs import PAIR_SUFFIXES
from plccodec.recordings.wav.layout import without_usual_layout
from plccodec.recordings.wav.reader import read_wav
from plccodec.source import MAX_CHANNELS
from plccodec.support.magic import MAGIC, has_magic

#: The readers that need a file, and so copy a pipe to one first.
_SPOOLED = ("sndfile", "w64", "sigmf")


@contextmanager
def open_recording(
    path: str | Path | BinaryIO,
    *,
    format: str | None = None,
    rate: float | None = None,
    frequency: float | None = None,
    iq: bool | None = None,
    notify: Report = ignore,
    warn: Report = ignore,
    wide: bool | Literal["nearest"] = False,
    metadata: bool = True,
    zero_gaps: bool = False,
    channels: int | None = None,
    exact: bool = False,
    stream: BinaryIO | None = None,
) -> Iterator[Recording]:
    """Open a file, or a stream, which need not be seekable and is left open.

    The arguments beat what the file states, which beats what its name suggests.

    Args:
        format: A raw format such as "cu8", or a file type.
        iq: Whether each two channels are I and Q.
        notify: Gets a line on what was inferred, and one if a pipe must be read to its end first.
        warn: Gets a line for each flaw that reading survives, also while blocks are read.
        wide: Give exact float64 or complex128 blocks if `source.is_wide`. A 64-bit integer that
            those cannot hold is refused, or with "nearest" rounded.
        metadata: Keep the tags, the start time, WAV's chunks and SigMF's annotations.
        zero_gaps: Give 0 for NaN and infinity, and warn of where they were.
        channels: How many channels of its format a raw file interleaves.
        exact: As `wide`, and keep what it takes to write a WAV again byte for byte, or else warn.
        stream: The file at `path`, if the caller has opened it already.
    """
    if channels is not None and not 1 <= channels <= MAX_CHANNELS:
        raise OptionError(f"{channels} channels; there must be 1 to {MAX_CHANNELS}")
    path = Path(path) if isinstance(path, str) else path
    asked = None if format is None else parse_format(format)
    may_round = wide == "nearest" and not exact
    reading = Reading(warn, bool(wide) or exact, metadata, exact, may_round, rate is not None)
    with ExitStack() as stack:
        if isinstance(path, Path):
            data = Input(stream, str(path)) if stream else stack.enter_context(open_input(path))
            named = inner_path(path)
        else:
            data, named = Input(path, _stream_name(path)), Path()
        suffix = named.suffix.lower()
        is_bare = asked is not None and asked.kind == "raw" and suffix == ".sigmf-data"
        if isinstance(path, Path) and suffix in PAIR_SUFFIXES and not is_bare:
            from plccodec.recordings.sigmf.reader import read_pair

            found, hints = read_pair(stack, path, data, reading), NameHints()
        else:
            if suffix_format(suffix) is None and compression(data):
                named = _stored_path(data) or named
            hints = read_path(named)
            if suffix == gnuradio.HEADER_SUFFIX and sniffing.sniff(data) == "gnuradio":
                raise RecordingError(f"{data.name}: holds only headers; name {named.stem} instead")
            beside = gnuradio.header_beside(inner_path(path)) if isinstance(path, Path) else None
            is_packed = isinstance(path, Path) and inner_path(path) != path
            clues = _Clues(named.suffix.lower(), hints, asked, iq, channels, beside, is_packed)
            if data.size is None and not clues.is_raw and sniffing.sniff(data) in _SPOOLED:
                notify(
                    f"{data.name}: this type is read to its end before any of it is used; "
                    "for a live recording, pipe WAV or raw samples"
                )
            found = _read(stack, data, clues, reading)
            if isinstance(path, Path):
                if found.source.kind == "raw" and suffix in portapack.SUFFIXES:
                    found = portapack.with_side_file(found, inner_path(path), warn)
                found = replace(found, paths=(path, *found.paths))
        source = settle(found, hints, rate, frequency, iq)
        if channels not in (None, source.channels, source.width, found.source.channels):
            raise OptionError(
                f"{found.name}: states its own number of channels, {source.channels}; "
                "leave out --channels, which is for raw samples"
            )
        source = without_usual_layout(source if metadata else without_metadata(source))
        if found._original:
            source = found._original.sealed(found.source, source)
        if facts := inferences(source, asked, rate, frequency, iq):
            notify(f"{found.name}: read as {', '.join(facts)}")
        found = replace(found, source=keep_suffix(source, named))
        yield with_zeroed_gaps(found, warn) if zero_gaps else found


@dataclass(frozen=True)
class _Clues:
    """What the name and the options say of the type.

    Attributes:
        beside: A file with GNU Radio's headers for this one.
        is_packed: Whether the name ends in a compressor's suffix.
    """

    suffix: str
    hints: NameHints
    asked: Format | None
    iq: bool | None
    channels: int | None
    beside: Path | None
    is_packed: bool

    @property
    def is_raw(self) -> bool:
        """Whether the options demand bare samples, whatever header there may be."""
        asked = self.asked
        return asked is not None and asked.kind == "raw" and asked.sample_format is not None


def _stream_name(stream: BinaryIO) -> str:
    name = getattr(stream, "name", None)
    return name if isinstance(name, str) and name != "<stdin>" else "standard input"


def _stored_path(data: Input) -> Path | None:
    """The name inside a compressed file, if it tells a type."""
    path = Path(stored_name(data) or "")
    return path if suffix_format(path.suffix) else None


def _read(stack: ExitStack, data: Input, clues: _Clues, reading: Reading) -> Recording:
    method = compression(data)
    if method is None:
        if clues.is_packed and data.peek(1) and sniffing.sniff(data) is None:
            sniffing.refuse_unreadable(data)
            raise not_compressed(data.name)
        return _read_plain(stack, data, clues, reading, data.size is not None)
    content = Decompressed(data, method, reading.warn)
    inner = content.as_input()
    if compression(inner):
        raise RecordingError(f"{data.name}: is compressed twice; decompress it first")
    if not clues.is_raw and data.size is not None and sniffing.sniff(inner) == "sigmf":
        data.rewind()
        return _read_rarer("sigmf", stack, data, reading)
    content.is_spooled = True
    is_named = suffix_format(clues.suffix) is not None
    found = _read_plain(stack, inner, clues, reading, data.size is not None and is_named)
    # By now a reader that needs a file has made it, and the others stream.
    content.is_spooled = False
    return found


def _read_plain(
    stack: ExitStack, data: Input, clues: _Clues, reading: Reading, is_finite: bool
) -> Recording:
    if not data.peek(1):
        raise RecordingError(f"{data.name}: is empty; there is nothing to read")
    sniffing.refuse_unreadable(data)
    if clues.asked is not None and clues.is_raw:
        if clues.beside:
            reading.leave_out(
                data.name, [f"what {clues.beside.name} says"], "--format overrules it"
            )
        if sniffing.has_header(data):
            reading.warn(f"{data.name}: has a header, which --format makes part of the samples")
        return read_raw(data, clues.asked, clues.iq, clues.channels, reading)
    reader = sniffing.sniff(data)
    if reader == "wav":
        return read_wav(stack, data, reading)
    if reader == "gnuradio" or (reader is None and clues.beside):
        beside = None if reader else clues.beside
        return gnuradio.read_gnuradio(stack, data, beside, suffix_format(clues.suffix), reading)
    if reader is not None:
        return _read_rarer(reader, stack, data, reading)
    if clues.suffix == ".plc" or has_magic(data.peek(len(MAGIC))):
        raise RecordingError(f"{data.name}: is already a .plc file; use plc decode to restore it")
    named = clues.asked or suffix_format(clues.suffix)
    if named == Format("sdriq"):
        return _read_rarer("sdriq", stack, data, reading)
    if clues.hints.format is not None and named in (None, Format("raw")):
        named = parse_format(clues.hints.format)
    if named is not None and named.kind == "raw":
        iq = clues.hints.iq if clues.iq is None else clues.iq
        return read_raw(data, named, iq, clues.channels, reading)
    if data.peek(2) == sniffing.UTF16_MARK and named != Format("mp3"):
        raise sniffing.saved_as_text(data.name, "UTF-16")
    # A pipe is spooled only on some evidence, since raw samples from a radio never end.
    if is_finite or clues.asked is not None or sniffing.may_be_mp3(data):
        return _read_rarer("sndfile", stack, data, reading)
    raise RecordingError(
        f"{data.name}: not a known type of recording; "
        "for raw samples give --format (cu8, cs8, cs16, cf32)"
    )


def _read_rarer(reader: str, stack: ExitStack, data: Input, reading: Reading) -> Recording:
    """These readers are imported on use, so that WAV and raw samples start sooner."""
    if reader == "sigmf":
        from plccodec.recordings.sigmf.reader import read_archive

        return read_archive(stack, data, reading)
    if reader == "sdriq":
        from plccodec.recordings.raw.sdrangel import read_sdriq

        return read_sdriq(data, reading)
    if reader == "w64":
        from plccodec.recordings.wav.wave64 import read_wave64

        return read_wave64(stack, data, reading)
    from plccodec.recordings.sndfile.reader import read_sndfile

    return read_sndfile(stack, data, reading)
