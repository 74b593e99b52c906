"""Creating a recording of any type."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from plccodec.dsp.pcm import Encoding, is_float, nearest_format
from plccodec.errors import OptionError, RecordingError
from plccodec.recordings.common.formats import LOSSY_KINDS, Format, is_big_endian, output_format
from plccodec.recordings.common.recording import Report, ignore, interleave, left_out
from plccodec.recordings.common.untrusted import well_typed
from plccodec.recordings.excerpts import cut_off
from plccodec.recordings.losses import unheld
from plccodec.recordings.names import read_path
from plccodec.recordings.raw import portapack, sdrangel
from plccodec.recordings.raw.writer import raw_sink
from plccodec.recordings.sigmf import fields as sigmf_fields
from plccodec.recordings.sigmf.pairs import PAIR_SUFFIXES
from plccodec.recordings.wav.layout import CODES
from plccodec.recordings.wav.writer import as_named, write_wav
from plccodec.source import SAMPLE_FORMATS, Source
from plccodec.support.arrays import Floats, Samples
from plccodec.support.outputs import open_output

#: The sample formats of the types that are written without libsndfile.
_OWN_FORMATS: dict[str, Iterable[str]] = {
    "raw": SAMPLE_FORMATS,
    "wav": CODES,
    "sigmf": sigmf_fields.SAMPLE_FORMATS,
    "sdriq": sdrangel.SAMPLE_FORMATS,
}


class Writer:
    """Takes the samples of a recording, a block at a time.

    Attributes:
        sample_format: The one that the file stores.
        clipped: How many values lay beyond the full scale of a type that has one.
        rounded: How many values the sample format changed; counted only if `exact` was asked for.
    """

    def __init__(
        self,
        sink: Callable[[Floats], None],
        source: Source,
        stored: Source,
        flush: Callable[[], None] = lambda: None,
        exact: bool = False,
    ) -> None:
        self.sample_format = stored.sample_format
        self.clipped = 0
        self.rounded = 0
        self._sink = sink
        self._flush = flush
        self._source = source
        self._stored = stored
        is_bounded = not is_float(stored.sample_format) or stored.kind in LOSSY_KINDS
        # SDRangel's 24 bits can overshoot full scale, which only its own files have room for.
        may_overshoot = is_float(source.sample_format) or source.kind == "sdriq" != stored.kind
        self._may_clip = may_overshoot and is_bounded
        self._may_round = exact and stored.sample_format != source.sample_format

    def write(self, block: Samples) -> None:
        """Append an array of shape (n, channels), complex if and only if the source is.

        A block of float64 or complex128 keeps all the precision that the file can hold.
        """
        source = self._source
        if block.shape[1:] != (source.channels,) or np.iscomplexobj(block) != source.is_complex:
            raise OptionError(
                f"a block of shape {block.shape} and type {block.dtype} does not suit "
                f"{source.channels} {'complex' if source.is_complex else 'real'} channels"
            )
        if not len(block):
            return
        values = interleave(block, self._stored.is_complex)
        if self._may_clip and not -1 <= values.min() <= values.max() <= 1:
            self.clipped += int(np.count_nonzero(np.abs(values) > 1))
        if self._may_round:
            encoding = Encoding(self._stored.sample_format)
            held = encoding.decode(encoding.encode(values), "the output", wide=True)
            self.rounded += int(np.count_nonzero(held != values.ravel()))
        self._sink(values)

    def flush(self) -> None:
        """Pass on what has been written. Only WAV, raw and sdriq reach a pipe before the end."""
        self._flush()


@contextmanager
def create_recording(
    path: str | Path | BinaryIO | None,
    source: Source,
    *,
    format: str | None = None,
    force: bool = False,
    inputs: Iterable[Path] = (),
    warn: Report = ignore,
    like: Path | None = None,
    exact: bool = False,
) -> Iterator[Writer]:
    """Write a recording to `path`, or to standard output for None, as `open_output` does.

    A binary stream in place of the path is left open.

    Args:
        format: Such as "flac", "cu8" or "wav:f32". By default the suffix decides, else the source.
        warn: Gets a line for each thing that the format cannot hold.
        like: The file whose mode and times the new one takes.
        exact: The samples are the source's very own, so warn if the format changes any.
    """
    inputs, path = tuple(inputs), Path(path) if isinstance(path, str) else path
    opening: AbstractContextManager[BinaryIO]
    if path is None or isinstance(path, Path):
        name = "standard output" if path is None else str(path)
        opening = open_output(path, force=force, inputs=inputs, like=like)
    else:
        name, opening, path = "the output", nullcontext(path), None
    source = well_typed(source)
    target = output_format(path, source, format)
    if format is not None and target.kind == "wav":
        source = as_named(source, target, name, warn)
    stored = replace(source, kind=target.kind, sample_format=_sample_format(target, source, name))
    if (target.is_complex or target.kind == "sdriq") and source.width % 2:
        warn(f"{name}: the recording is real; wrote it as I, with Q at 0")
        stored = replace(stored, is_complex=True)
    encoding = Encoding(stored.sample_format, is_big_endian(target, source))
    with ExitStack() as stack:
        output = _Output(path, name, opening, force, inputs, like, exact)
        beside = _describe_beside(stack, output, source, stored)
        sink, stream = _open_sink(stack, output, source, stored, encoding, beside, warn)
        if lost := cut_off(source):
            warn(left_out(name, lost, "its positions lie outside this output, or cannot be moved"))
        if lost := unheld(source, stored.kind, beside):
            warn(left_out(name, lost, f"{stored.kind} has no place for that"))
        writer = Writer(sink, source, stored, stream.flush, exact)
        yield writer
    if writer.clipped:
        warn(f"{name}: clipped {writer.clipped} values at full scale; a float format keeps them")
    if writer.rounded:
        warn(
            f"{name}: {stored.sample_format} samples cannot hold {writer.rounded} of the values "
            f"exactly; {source.sample_format} can"
        )


@dataclass(frozen=True)
class _Output:
    path: Path | None
    name: str
    opening: AbstractContextManager[BinaryIO]
    force: bool
    inputs: tuple[Path, ...]
    like: Path | None
    exact: bool


def _describe_beside(stack: ExitStack, output: _Output, source: Source, stored: Source) -> Source:
    """Write any side file, and return what that and the output's name say."""
    if output.path is None or not (stored.kind == "raw" or stored.kind == source.kind == "wav"):
        return Source()
    hints = read_path(output.path)
    side = Source(is_complex=bool(hints.iq) and stored.width == 2)
    if stored.kind == "raw":
        side = portapack.write_side_file(stack, output.path, stored, output.force, output.like)
    return replace(side, frequency=side.frequency or hints.frequency, start_time=hints.start_time)


def _open_sink(
    stack: ExitStack,
    output: _Output,
    source: Source,
    stored: Source,
    encoding: Encoding,
    beside: Source,
    warn: Report,
) -> tuple[Callable[[Floats], None], BinaryIO]:
    """The function that takes values, and the stream that they end in."""
    path, name, opening = output.path, output.name, output.opening
    if stored.kind == "raw":
        stream = stack.enter_context(opening)
        return raw_sink(stream.write, encoding), stream
    if stored.kind == "sigmf":
        from plccodec.recordings.sigmf.building import build_metadata
        from plccodec.recordings.sigmf.writer import write_archive, write_pair

        metadata = build_metadata(stored, encoding, name, warn)
        if path is not None and path.suffix.lower() in PAIR_SUFFIXES:
            dataset = write_pair(path, metadata, output.force, output.inputs, output.like)
        else:
            stem = "" if path is None else path.stem.lstrip("._")
            dataset = write_archive(stack.enter_context(opening), stem or "recording", metadata)
        stream = stack.enter_context(dataset)
        return raw_sink(stream.write, encoding), stream
    rate = _whole_rate(stored, name, warn)
    stream = stack.enter_context(opening)
    if stored.kind == "wav":
        wav = write_wav(stream, name, stored, rate, warn, beside, output.exact)
        return stack.enter_context(wav), stream
    if stored.kind == "sdriq":
        return sdrangel.write_sdriq(stream, name, stored, rate, warn), stream
    from plccodec.recordings.sndfile.surround import ogg_order
    from plccodec.recordings.sndfile.writer import write_sndfile

    order = ogg_order(source, stored.kind, name, warn)
    writing = write_sndfile(stream, name, stored, rate, order, warn)
    return stack.enter_context(writing), stream


def _sample_format(target: Format, source: Source, name: str) -> str:
    if target.kind in _OWN_FORMATS:
        offered = list(_OWN_FORMATS[target.kind])
    else:
        from plccodec.recordings.sndfile.writer import sample_formats

        offered = sample_formats(target.kind)
    if target.sample_format is None:
        return nearest_format(source.sample_format, offered)
    if target.sample_format not in offered:
        raise OptionError(
            f"{name}: {target.kind} cannot hold {target.sample_format} samples; "
            f"choose from {', '.join(offered)}"
        )
    return target.sample_format


def _whole_rate(source: Source, name: str, warn: Report) -> int:
    if source.rate is None:
        raise RecordingError(
            f"{name}: {source.kind} needs a sample rate, and the recording has none; give --rate"
        )
    rate = round(source.rate)
    if not 1 <= rate < 2**32:
        raise RecordingError(
            f"{name}: {source.kind} cannot hold a rate of {source.rate:g} Hz; write SigMF"
        )
    if rate != source.rate:
        warn(f"{name}: rounded the rate of {source.rate:.10g} Hz to {rate}; SigMF keeps it exact")
    return rate
