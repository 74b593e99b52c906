"""Checks the samples that an encoder is given, and cuts them into spans."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plccodec.dsp.measures import peak
from plccodec.engines.protocol import Engine
from plccodec.errors import RecordingError
from plccodec.source import Source
from plccodec.support.arrays import Samples, real_values, sample_type

#: Leaves float32 room for the sums in the loops and the resampler. Lossless coding needs none.
MAX_MAGNITUDE = float(np.float32(1e30))
_CHECKED_VALUES = 2**18


class SampleError(RecordingError):
    """A block holds a value that cannot be coded. None of the block has been taken.

    Attributes:
        row: The first such sample in the block.
        fault: What it is, as in "NaN".
    """

    row: int
    fault: str


@dataclass(frozen=True)
class Span:
    """`length` samples from sample `start` of the recording, which follow `lead` in `samples`."""

    samples: Samples
    lead: int
    length: int
    start: int
    is_last: bool

    @property
    def own(self) -> Samples:
        return self.samples[self.lead : self.lead + self.length]


class Cutter:
    """Copies each sample once, into the span that it belongs to.

    Args:
        length: Samples in a span.
        margin: Those that a span has on each side, where the recording does.
        scrap: An end of no more than this many samples joins the span before it.
        is_measured: Whether a span must keep precision that the engine has no use for, so that the
            result can be held against the caller's own samples.

    Attributes:
        taken: Samples so far.
    """

    def __init__(
        self,
        source: Source,
        engine: Engine,
        length: int,
        margin: int,
        scrap: int,
        *,
        is_measured: bool,
    ) -> None:
        self._source, self._type = source, sample_type(source.is_complex, engine.is_wide)
        self._is_lossless, self._is_measured = engine.goal.is_lossless, is_measured
        self._length, self._margin, self._scrap = length, margin, scrap
        self.taken = self._start = self._lead = 0
        self._buffer = self._fresh(np.zeros((0, source.channels), self._type))

    def add(self, samples: ArrayLike) -> Iterator[Span]:
        """The spans that these samples complete."""
        block = self._checked(samples)
        if block.dtype.kind in "fc":
            self._require_range(block)
        if self._is_measured and not self._is_lossless and _is_finer(block, self._buffer):
            self._type = sample_type(self._source.is_complex, is_wide=True)
            self._buffer = self._fresh(self._buffer[: self._filled])
        while len(block):
            count = min(len(block), len(self._buffer) - self._filled)
            self._copy(block[:count], room := self._buffer[self._filled : self._filled + count])
            if self._is_lossless and _is_finer(block, room):
                self._require_exact(block[:count], room)
            self.taken, block = self.taken + count, block[count:]
            if self._filled == len(self._buffer):
                yield from self.rest() if self.taken == self._source.length else [self._cut()]

    def rest(self) -> Iterator[Span]:
        """The spans that remain when no more samples will come."""
        while self._start < self.taken:
            left = self.taken - self._start
            yield self._cut(left if left <= self._length + self._scrap else None)

    @property
    def _filled(self) -> int:
        return self._lead + self.taken - self._start

    def _cut(self, last: int | None = None) -> Span:
        length, samples = last or self._length, self._buffer[: self._filled]
        end = self._lead + length
        span = Span(samples[: end + self._margin], self._lead, length, self._start, bool(last))
        self._start, self._lead = self._start + length, min(end, self._margin)
        self._buffer = self._fresh(samples[end - self._lead :])
        return span

    def _fresh(self, kept: Samples) -> Samples:
        """Room for all that must be seen before the next span can be cut."""
        size, total = self._length + self._margin, self._source.length
        if total is None:
            size = max(size, self._length + self._scrap + bool(self._scrap))
        elif total - self._start <= max(size, self._length + self._scrap):
            size = total - self._start
        buffer: Samples = np.empty((self._lead + size, self._source.channels), self._type)
        buffer[: len(kept)] = kept
        return buffer

    def _checked(self, samples: ArrayLike) -> Samples:
        block, source = np.asarray(samples), self._source
        block = block[:, None] if block.ndim == 1 else block
        if block.dtype.kind not in "fciu":
            raise RecordingError(
                f"the samples are {block.dtype}; give floats, complex numbers or integers"
            )
        if block.ndim != 2 or block.shape[1] != source.channels:
            raise RecordingError(
                f"the samples have shape {block.shape}; it must be (length, {source.channels})"
            )
        if np.iscomplexobj(block) and not source.is_complex:
            raise RecordingError("the samples are complex, but the source is described as real")
        if source.length is not None and self.taken + len(block) > source.length:
            got = self.taken + len(block)
            raise RecordingError(f"got {got} samples of the {source.length} announced")
        return block

    def _copy(self, block: Samples, room: Samples) -> None:
        if block.dtype.kind in "iu":
            scale = 2.0 ** (8 * block.itemsize - 1)
            room[:] = block / scale - (block.dtype.kind == "u")
        else:
            with np.errstate(all="ignore"):
                room[:] = block

    def _require_range(self, block: Samples) -> None:
        limit = float(np.finfo(self._buffer.dtype).max) if self._is_lossless else MAX_MAGNITUDE
        # In pieces, since an array that is not contiguous is copied for this.
        step = max(_CHECKED_VALUES // self._source.width, 1)
        for start in range(0, len(block), step):
            piece = block[start : start + step]
            if not peak(piece) <= limit:
                sizes = np.maximum(abs(piece.real), abs(piece.imag)).max(axis=1)
                with np.errstate(invalid="ignore"):  # widening a signalling NaN is invalid
                    row = int(np.argmin(sizes <= np.array([limit])))
                fault = f"beyond ±{limit:g}"
                if not np.isfinite(sizes[row]):
                    fault = "NaN" if np.isnan(sizes[row]) else "infinite"
                    fault += "; if a recorder lost samples there, --zero-gaps makes them 0"
                error = SampleError(f"sample {self.taken + start + row} is {fault}")
                error.row, error.fault = start + row, fault
                raise error

    def _require_exact(self, block: Samples, room: Samples) -> None:
        is_changed = room != block
        if block.dtype.kind in "iu":
            values = room.real.astype(np.float64)
            whole = (values + (block.dtype.kind == "u")) * 2.0 ** (8 * block.itemsize - 1)
            with np.errstate(invalid="ignore"):  # a value that was rounded up to 1 overflows
                is_changed = (values == 1) | (whole.astype(block.dtype) != block)
        if is_changed.any():
            way_out = "describe the source with the array's own sample format"
            if self._source.is_wide:
                way_out = "a lossless file holds 53 significant bits"
            raise RecordingError(
                f"sample {self.taken + np.argwhere(is_changed)[0, 0]} is {block.dtype} with more "
                f"precision than {room.real.dtype} has, so it cannot be kept exactly; {way_out}"
            )


def narrowed(samples: Samples) -> Samples:
    """Within the range and the precision that the fallback's loop takes."""
    values = np.clip(real_values(samples), -MAX_MAGNITUDE, MAX_MAGNITUDE).astype(np.float32)
    return values.view(sample_type(np.iscomplexobj(samples))).reshape(samples.shape)


def _is_finer(block: Samples, room: Samples) -> bool:
    """Whether `block` can hold values that `room` would round."""
    return block.real.itemsize + (block.dtype.kind in "iu") > room.real.itemsize
