"""What the sink does with samples and tags, apart from GNU Radio."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from plccodec.codec.encoder import Encoder
from plccodec.files import names
from plccodec.recordings.common.times import parse_time, shift_time
from plccodec.source import Source
from plccodec.support.arrays import Samples, sample_type
from plccodec.support.outputs import check_output, is_direct
from plccodec.support.parts import open_part

# Seconds. Times are kept to a microsecond, so two of one instant may differ by this much.
_ROUNDING = 2e-6


class Recorder:
    """Writes a live capture, as `plc encode` does from a pipe.

    A header has one rate, frequency and time, so another recording follows wherever they change.

    Args:
        source: What it states overrules `describe`.
        coding: More arguments for `Encoder`.
    """

    def __init__(
        self,
        path: Path,
        source: Source,
        force: bool,
        warn: Callable[[str], None],
        **coding: Any,
    ) -> None:
        names.spare_recording(path)
        check_output(path, force=force)
        self._path, self._force, self._coding = path, force, coding
        self._warn: Callable[[str], None] = lambda line: warn(f"{path}: {line}")
        self._given = self._source = source
        self._stack, self._exists = ExitStack(), is_direct(path)
        self._append: Callable[[bytes], None] | None = None
        self._encoder: Encoder | None = None
        self._length = self._zeroed = 0
        if source.rate:  # options that do not suit are refused before the flowgraph runs
            with Encoder(source, **coding, warn=lambda _: None):
                pass

    def describe(self, **facts: Any) -> None:
        """Take the `rate`, `frequency` or `start_time` of the next sample."""
        now = self._now()
        new = replace(now, **{k: v for k, v in facts.items() if getattr(self._given, k) is None})
        expected, stated = parse_time(now.start_time), parse_time(new.start_time)
        is_on_time = expected == stated or bool(
            expected
            and stated
            and abs(stated - expected).total_seconds() < _ROUNDING + 0.5 / (now.rate or 1)
        )
        if (new.rate, new.frequency) != (now.rate, now.frequency) or not is_on_time:
            self._end_recording()
            self._source = new

    def write(self, samples: Samples) -> None:
        """NaN and infinity become 0, since a flowgraph cannot be asked for them again."""
        if not (is_finite := np.isfinite(samples)).all():
            samples = np.where(is_finite, samples, 0)
            self._zeroed += is_finite.size - int(is_finite.sum())
        self._encoder = self._encoder or Encoder(self._source, **self._coding, warn=self._warn)
        self._send(self._encoder.write(samples, wait=self._coding.get("delay") is not None))
        self._length += len(samples)

    def close(self) -> None:
        """Complete the file. Any later samples are added to it."""
        with self._stack:
            if not (self._exists or self._encoder):
                self.write(
                    np.zeros((0, self._source.channels), sample_type(self._source.is_complex))
                )
            self._end_recording()
            self._append = None
        if self._zeroed:
            self._warn(f"zeroed {self._zeroed:,} samples that were NaN or infinite")
            self._zeroed = 0

    def abandon(self, error: Exception) -> None:
        """Keep what has been written as NAME.part, which the error then names."""
        self._stack.__exit__(type(error), error, None)

    def _now(self) -> Source:
        source = self._source
        if not self._length:
            return source
        return replace(source, start_time=shift_time(source.start_time, self._length, source.rate))

    def _end_recording(self) -> None:
        encoder, self._encoder = self._encoder, None
        if encoder:
            self._send(encoder.finish())
        self._source, self._length = self._now(), 0

    def _send(self, data: bytes) -> None:
        if self._append:
            self._append(data)
        elif self._exists:
            stream = self._stack.enter_context(self._path.open("ab"))

            def append(data: bytes) -> None:
                stream.write(data)
                stream.flush()

            self._append = append
            append(data)
        else:
            part = open_part(self._path, data, force=self._force, warn=self._warn)
            self._append, self._exists = self._stack.enter_context(part), True
