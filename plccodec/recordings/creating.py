"""Creating a recording of any type."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from plccodec.arrays import Floats, Samples
from plccodec.dsp.pcm import Encoding, is_float, nearest_format
from plccodec.errors import OptionError, RecordingError
from plccodec.outputs import open_output
from plccodec.recordings.common.formats import Format, is_big_endian, output_format
from plccodec.recordings.common.recording import Report, ignore, interleave
from plccodec.recordings.common.untrusted import well_typed
from plccodec.recordings.raw.writer import raw_sink
from plccodec.recordings.sigmf import fields as sigmf_fields
from plccodec.recordings.sigmf.building import build_metadata
from plccodec.recordings.sigmf.reader import PAIR_SUFFIXES
from plccodec.recordings.sigmf.writer import write_archive, write_pair
from plccodec.recordings.sndfile import writer as sndfile_writer
from plccodec.recordings.wav.reader import CODES
from plccodec.recordings.wav.writer import write_wav
from plccodec.source import SAMPLE_FORMATS, Source


class Writer:
    """Takes the samples of a recording, a block at a time.

    Attributes:
        clipped: How many values of a float source lay beyond an integer file's full scale.
    """

    def __init__(self, sink: Callable[[Floats], None], source: Source, stored: Source) -> None:
        self.clipped = 0
        self._sink = sink
        self._source = source
        self._is_complex = stored.is_complex
        self._may_clip = is_float(source.sample_format) and not is_float(stored.sample_format)

    def write(self, block: Samples) -> None:
        """Append an array of shape (n, channels), complex if and only if the source is."""
        source = self._source
        if block.shape[1:] != (source.channels,) or np.iscomplexobj(block) != source.is_complex:
            raise OptionError(
                f"a block of shape {block.shape} and type {block.dtype} does not suit "
                f"{source.channels} {'complex' if source.is_complex else 'real'} channels"
            )
        if not len(block):
            return
        values = interleave(block.astype(np.complex64, copy=False) if self._is_complex else block)
        if self._may_clip:
            self.clipped += int(np.count_nonzero(np.abs(values) > 1))
        self._sink(values)


@contextmanager
def create_recording(
    path: Path | None,
    source: Source,
    *,
    format: str | None = None,
    force: bool = False,
    inputs: Iterable[Path] = (),
    warn: Report = ignore,
) -> Iterator[Writer]:
    """Write a recording to `path`, or to standard output for None, as `open_output` does.

    Args:
        format: Such as "flac", "cu8" or "wav:f32". By default the suffix decides, else the source.
        warn: Gets a line for each thing that the format cannot hold.
    """
    name = "standard output" if path is None else str(path)
    source = well_typed(source)
    target = output_format(path, source, format)
    stored = replace(source, kind=target.kind, sample_format=_sample_format(target, source, name))
    if target.is_complex and source.width % 2:
        warn(f"{name}: the recording is real; wrote it as I, with Q at 0")
        stored = replace(stored, is_complex=True)
    encoding = Encoding(stored.sample_format, is_big_endian(target, source))
    with ExitStack() as stack:
        sink = _open_sink(stack, path, name, stored, encoding, force, tuple(inputs), warn)
        writer = Writer(sink, source, stored)
        yield writer
    if writer.clipped:
        warn(f"{name}: clipped {writer.clipped} values at full scale; a float format keeps them")


def _open_sink(
    stack: ExitStack,
    path: Path | None,
    name: str,
    stored: Source,
    encoding: Encoding,
    force: bool,
    inputs: tuple[Path, ...],
    warn: Report,
) -> Callable[[Floats], None]:
    output = open_output(path, force=force, inputs=inputs)
    if stored.kind == "raw":
        return raw_sink(stack.enter_context(output).write, encoding)
    if stored.kind == "sigmf":
        metadata = build_metadata(stored, encoding, name, warn)
        if path is not None and path.suffix.lower() in PAIR_SUFFIXES:
            dataset = write_pair(path, metadata, force, inputs)
        else:
            stem = "" if path is None else path.stem.lstrip("._")
            dataset = write_archive(stack.enter_context(output), stem or "recording", metadata)
        return raw_sink(stack.enter_context(dataset).write, encoding)
    rate = _whole_rate(stored, name, warn)
    stream = stack.enter_context(output)
    if stored.kind == "wav":
        return stack.enter_context(write_wav(stream, name, stored, rate))
    return stack.enter_context(sndfile_writer.write_sndfile(stream, name, stored, rate, warn))


def _sample_format(target: Format, source: Source, name: str) -> str:
    own = {"raw": SAMPLE_FORMATS, "wav": CODES, "sigmf": sigmf_fields.SAMPLE_FORMATS}
    offered = list(own.get(target.kind) or sndfile_writer.sample_formats(target.kind))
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
