"""The streaming encoder."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plccodec.arrays import Samples, sample_type
from plccodec.codec.allowance import Allowance
from plccodec.codec.spans import Packed, SpanEncoder
from plccodec.container.frames import end_size, pack_end
from plccodec.container.header import Header, pack_header
from plccodec.correction.parity import level_for
from plccodec.dsp.measures import decibels, peak
from plccodec.engines.fast import FastOptions
from plccodec.engines.protocol import Options
from plccodec.errors import PlcError, RecordingError
from plccodec.source import Source
from plccodec.workers import Workers

#: Leaves float32 room for the sums in the loops and the resampler.
MAX_MAGNITUDE = 1e30


@dataclass
class Totals:
    """What an encoder has done so far.

    Attributes:
        length: Samples taken, in each channel.
        size: Bytes given out.
        payload_size: Those of them that are not header, framing or parity.
    """

    width: int
    length: int = 0
    size: int = 0
    payload_size: int = 0
    signal: float = 0.0
    noise: float = 0.0

    @property
    def bits(self) -> float | None:
        """File bits for each real sample."""
        return 8 * self.size / (self.length * self.width) if self.length else None

    @property
    def snr(self) -> float | None:
        """In dB, if it was measured: with `verify`, or a goal of SNR."""
        return decibels(self.signal, self.noise) if self.signal else None


class Encoder:
    """Turns blocks of samples into the bytes of a .plc file, in bounded memory.

    The bytes do not depend on how the samples are split into blocks, nor on the threads.

    Args:
        source: What the samples are. Its length may be None.
        engine: Which engine, with what settings.
        protect: The flip rate to survive: 0.025 for the fast engine and 0 for the paper's.
        verify: Decode each frame again, check it against the encoder, and measure the SNR.
        threads: How many spans to encode at once; all cores by default.
        executor: Where to encode them, in place of threads of its own.
    """

    def __init__(
        self,
        source: Source,
        engine: Options | None = None,
        *,
        protect: float | None = None,
        verify: bool = False,
        threads: int | None = None,
        executor: Executor | None = None,
    ) -> None:
        options = engine or FastOptions()
        self.source = source
        self.totals = Totals(source.width)
        self._engine = built = options.build(source)
        level = level_for(options.usual_protection if protect is None else protect)
        header = Header(built.number, built.pack(), level, source)
        self._unsent, self._opening = pack_header(header)
        self._job = SpanEncoder(built, level, self._opening.seed, verify)
        self._workers = Workers[Packed](threads, executor)
        self._allowance = None
        if (bits := options.budget(source)) is not None:
            overhead = self._opening.size + end_size(self._opening)
            self._allowance = Allowance(bits, level, source.channels, overhead)
        self._span = built.span * built.segment_length
        # A scrap at the end could not pay for its own frame, so it joins the span before it.
        self._kept = self._span // 2 if self._allowance else 0
        self._waiting: list[Samples] = []
        self._submitted = 0
        self._is_finished = False

    def __enter__(self) -> "Encoder":
        return self

    def __exit__(self, *_: Any) -> None:
        self._workers.close()

    def write(self, samples: ArrayLike) -> bytes:
        """Take samples of shape (n,) or (n, channels), and return the bytes that are ready."""
        block = self._checked(samples)
        ready: list[bytes] = []
        for start in range(0, len(block), self._span):
            self._waiting.append(self._converted(block[start : start + self._span]))
            self.totals.length += len(self._waiting[-1])
            if self.totals.length - self._submitted > self._span + self._kept:
                self._submit(self._span, is_last=False)
                ready += self._collect(wait=False)
        return self._sent([*ready, *self._collect(wait=False)])

    def finish(self) -> bytes:
        """Return the rest of the file."""
        self._require_open()
        self._is_finished = True
        length = self.totals.length
        if self.source.length not in (None, length):
            raise RecordingError(f"got {length} samples of the {self.source.length} announced")
        if length > self._submitted:
            self._submit(length - self._submitted, is_last=True)
        with self:
            ready = list(self._collect(wait=True))
        frames = -(-length // self._engine.segment_length)
        last = length - max(frames - 1, 0) * self._engine.segment_length
        return self._sent([*ready, pack_end(frames, last, self._opening)])

    def _require_open(self) -> None:
        if self._is_finished:
            raise PlcError("the encoder has been finished")

    def _checked(self, samples: ArrayLike) -> Samples:
        self._require_open()
        block = np.asarray(samples)
        block = block[:, None] if block.ndim == 1 else block
        if block.dtype.kind not in "fc":
            raise RecordingError(
                f"the samples are {block.dtype}; give floats or complex numbers, with full scale 1"
            )
        if block.ndim != 2 or block.shape[1] != self.source.channels:
            raise RecordingError(
                f"the samples have shape {block.shape}; it must be (length, {self.source.channels})"
            )
        if np.iscomplexobj(block) and not self.source.is_complex:
            raise RecordingError("the samples are complex, but the source is described as real")
        return block

    def _converted(self, block: Samples) -> Samples:
        """A copy, since the caller may use its buffer again."""
        with np.errstate(all="ignore"):
            copy = block.astype(sample_type(self.source.is_complex), order="C")
        if not peak(copy) <= MAX_MAGNITUDE:
            values = copy.view(np.float32)
            row, column = np.argwhere(~(abs(values) <= MAX_MAGNITUDE))[0]
            cause = f"beyond ±{MAX_MAGNITUDE:g}" if np.isfinite(block[row]).all() else "infinite"
            cause = "NaN" if math.isnan(values[row, column]) else cause
            raise RecordingError(f"sample {self.totals.length + row} is {cause}")
        return copy

    def _submit(self, length: int, *, is_last: bool) -> None:
        joined = np.concatenate(self._waiting)
        samples, self._waiting = joined[:length], [joined[length:].copy()]
        index = self._submitted // self._engine.segment_length
        self._submitted += length
        room = None
        if self._allowance:
            segments = -(-length // self._engine.segment_length)
            room = self._allowance.room(length * self.source.width, segments, is_last=is_last)
            if (samples == samples[0]).all():
                packed = self._job(samples, index, room)
                self._allowance.refund(room.size - len(packed.data))
                self._workers.put(packed)
                return
        self._workers.submit(self._job, samples, index, room)

    def _collect(self, *, wait: bool) -> Iterator[bytes]:
        for packed in self._workers.results(wait=wait):
            self.totals.payload_size += packed.payload_size
            self.totals.signal += packed.signal
            self.totals.noise += packed.noise
            yield packed.data

    def _sent(self, pieces: list[bytes]) -> bytes:
        data, self._unsent = b"".join([self._unsent, *pieces]), b""
        self.totals.size += len(data)
        return data
