"""Making a WAV come back byte for byte, or saying what will differ."""

from collections.abc import Sequence
from dataclasses import replace

from plccodec.dsp.pcm import Encoding
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.original import Original
from plccodec.recordings.common.recording import Reading
from plccodec.recordings.wav.fields import CAPPED_FREQUENCIES
from plccodec.recordings.wav.kept import MAX_KEPT_BYTES, kept_chunks, kept_stamps
from plccodec.recordings.wav.metadata import chunks_for
from plccodec.recordings.wav.shell import Framing, Shell, with_shell
from plccodec.recordings.wav.writer import WavBuilder
from plccodec.source import Source

_RESIZED = "its header does not state the true size of the samples, and decoding corrects that"
_LATE = "the bytes after its samples cannot be kept from a pipe or a compressed file"
_TOO_LARGE = f"the bytes around its samples are over the limit of {MAX_KEPT_BYTES >> 20} MiB"


class OriginalWav(Original):
    """A WAV's bytes around its samples.

    Attributes:
        framing: None if they cannot be known, or kept.
        lost: Names for the metadata that only they hold.
    """

    def __init__(self, data: Input, reading: Reading, encoding: Encoding, lost: Sequence[str]):
        super().__init__(data, reading.warn)
        self.framing: Framing | None = None
        self.lost = tuple(lost)
        self._reading, self._encoding = reading, encoding

    def read_gaps(self, runs: Sequence[range], size: int, stride: int) -> None:
        """Read what lies around `runs`, the places of a file's `size` bytes of samples."""
        data = self._data
        self.length = size // stride
        runs = [*runs[:-1], runs[-1][: max(0, len(runs[-1]) - size % stride)]]
        starts, ends = [0, *(run.stop for run in runs)], [*(run.start for run in runs), data.size]
        if (data.size or 0) - sum(map(len, runs)) > 4 * MAX_KEPT_BYTES:
            self.differs(_TOO_LARGE)
            return
        gaps = []
        for start, end in zip(starts, ends, strict=True):
            data.seek(start)
            gaps.append(data.read((end or 0) - start))
        self.framing = Framing(gaps, [len(run) for run in runs])

    def read_head(self, start: int, size: int | None, end: int, stride: int) -> None:
        """Read what precedes a pipe's samples: `size` bytes from `start`, in a file up to `end`."""
        if size is None or size % stride:
            self.differs(_RESIZED)
        elif end > start + size + 8:  # a chunk follows
            self.differs(_LATE)
        else:
            self._data.rewind()
            self.length = size // stride
            tail = bytes(size % 2 if end > start + size else 0)
            self.framing = Framing([self._data.peek(start), tail], [size])

    def check_end(self, size: int) -> None:
        """Hold a pipe, which has ended after `size` bytes of samples, to what its head promised."""
        if self.framing:
            gaps, runs = self.framing
            if size != sum(runs):
                self.differs(_RESIZED)
            elif self._data.position != size + sum(map(len, gaps)):
                self.differs(_LATE)

    def sealed(self, stated: Source, source: Source) -> Source:
        kept = None
        if self.framing and self.length is not None:
            if source.rate is None or source.rate != stated.rate:
                self.differs("its header will state another sample rate")
            elif _is_overruled(stated, source) and "kiwi" not in source.extras:
                self.differs(
                    "its header will state what the options say about IQ and the frequency"
                )
            else:
                kept = self._with_shell(source, self.framing, self.length)
        if kept is None:
            self._reading.leave_out(self._data.name, self.lost)
        return kept or source

    def _with_shell(self, source: Source, framing: Framing, length: int) -> Source | None:
        chunks, known = kept_chunks(source.extras), replace(source, length=length)
        builder = WavBuilder(known, round(source.rate or 0), chunks, kept_stamps(source.extras))
        built = builder(sum(framing.runs))
        is_usual = self._encoding == Encoding(source.sample_format) and built == framing
        is_usual = is_usual and chunks_for(source) == chunks
        # Without a shell, a pipe's length would be unknown until its end.
        if is_usual and source.length is not None:
            return source
        if not (is_usual or self._reading.metadata):
            self.differs("its metadata is left out, as --no-metadata asks")
        elif (built.gaps[1:-1], built.runs) != (framing.gaps[1:-1], framing.runs):
            self.differs("its data chunks are joined into one, or their sizes corrected")
        else:
            shell = Shell(framing.gaps[0], framing.gaps[-1], length, self._encoding, self.lost)
            if kept := with_shell(source, shell):
                return kept
            self.differs(_TOO_LARGE)
        return None


def _is_overruled(stated: Source, source: Source) -> bool:
    """Whether `source` contradicts the file, as against adding to it or unwrapping a frequency."""
    moved = (source.frequency or 0) - stated.frequency if stated.frequency else 0
    is_capped = stated.frequency in CAPPED_FREQUENCIES
    return stated.is_complex > source.is_complex or (moved % 2**32 != 0 and not is_capped)
