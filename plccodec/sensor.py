"""Acquisition with no converter, for hardware that sets a level and reads a comparator."""

from dataclasses import fields
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plccodec.codec.framing import Framer, stated
from plccodec.engines.fast import FastOptions
from plccodec.engines.fast.signs.engine import SignsEngine
from plccodec.engines.fast.signs.sensing import SignsSensing
from plccodec.engines.paper import PaperOptions
from plccodec.engines.paper.sensing import PaperSensing
from plccodec.engines.protocol import Engine
from plccodec.errors import OptionError, PlcError, RecordingError
from plccodec.source import Source
from plccodec.support.arrays import Floats, Samples

MIN_SCALE, MAX_SCALE = 1e-30, 1e30

# Every other field of `FastOptions` asks for a size or a quality.
_SETTINGS = ("effort", "tau", "window", "memory", "block", "grid")


class _Sensing(Protocol):
    """An engine's loops, one for each channel. A part is a real value: one, or I and Q."""

    def levels(self) -> Floats:
        """For the next sample, shaped (channels, parts)."""

    def take(self, above: NDArray[np.bool_]) -> None:
        """Answers shaped (samples, channels, parts), which must fit in the segment."""

    def end_segment(self) -> tuple[bytes, float, float]:
        """The payload of what has been taken, and the peak and the rms that its frame states."""


class Sensor:
    """Turns the answers of comparators into the bytes of a .plc file. It never sees a sample.

    Args:
        source: What is being measured. Its rate is that of the comparisons; its length may be None.
        options: The loop's settings. With `FastOptions` it finds the signal's level by itself.
        scale: For a paper preset that works in units of rms, the rms to expect in each real value.
        protect: The flip rate that parity is to survive.

    >>> from plccodec import compare, decode
    >>> tone = np.sin(0.02 * np.arange(2000))
    >>> sensor = Sensor(Source(rate=8000), FastOptions())
    >>> data = b"".join(sensor.write(x >= sensor.level) for x in tone) + sensor.finish()
    >>> compare(tone, decode(data).samples).snr > 25
    True
    """

    def __init__(
        self,
        source: Source,
        options: FastOptions | PaperOptions,
        scale: float | None = None,
        *,
        protect: float = 0.0,
    ) -> None:
        if isinstance(options, FastOptions):
            engine, self._sensing = _fast(source, options, scale)
        elif isinstance(options, PaperOptions):
            engine, self._sensing = _paper(source, options, scale)
        else:
            raise OptionError(f"a sensor takes FastOptions or PaperOptions, not {options!r}")
        self.source = source
        self._framer = Framer(source, engine, protect)
        self._segment_length, self._length = engine.segment_length, 0
        self._is_finished, self._takes_blocks = False, isinstance(options, FastOptions)

    @property
    def level(self) -> Samples:
        """What each channel's next sample is to be compared with, in the source's units.

        Its shape is (channels,). For IQ it is complex: I's level, and Q's as the imaginary part.
        """
        kind = np.complex128 if self.source.is_complex else np.float64
        return self._sensing.levels().view(kind)[:, 0]

    def write(self, above: ArrayLike) -> bytes:
        """Take the answers for one sample or for a block, and return the bytes that are ready.

        A sample has a boolean for each channel, or for IQ two, I before Q. True says that the
        signal was at or above its `level`. A block has one more axis, in front. It comes from a
        device that has worked out the same levels, so only the loop of `FastOptions` takes one.
        """
        answers, pieces = self._checked(above), []
        while len(answers):
            room = self._segment_length - self._length % self._segment_length
            taken, answers = answers[:room], answers[room:]
            self._sensing.take(taken)
            self._length += len(taken)
            if len(taken) == room:
                pieces.append(self._end_segment(self._segment_length))
        return b"".join(pieces)

    def finish(self) -> bytes:
        """Return the rest of the file."""
        self._require_open()
        if self.source.length not in (None, self._length):
            raise RecordingError(
                f"got {self._length} samples of the {self.source.length} announced"
            )
        self._is_finished = True
        rest = self._length % self._segment_length
        return (self._end_segment(rest) if rest else b"") + self._framer.finish()

    def _require_open(self) -> None:
        if self._is_finished:
            raise PlcError("the sensor has been finished")

    def _checked(self, above: ArrayLike) -> NDArray[np.bool_]:
        """The answers, shaped (samples, channels, parts)."""
        self._require_open()
        answers, channels, width = np.asarray(above), self.source.channels, self.source.width
        is_sample = answers.size == width and (answers.ndim < 2 or len(answers) == channels)
        row_shapes = [(width,), (channels, width // channels), *[()] * (width == 1)]
        is_block = self._takes_blocks and not is_sample and answers.shape[1:] in row_shapes
        count = len(answers) if is_block else 1
        if self.source.length is not None and self._length + count > self.source.length:
            raise RecordingError(f"got more than the {self.source.length} samples announced")
        is_binary = answers.dtype.kind in "iu" and not (answers >> 1).any()
        if count and answers.dtype != bool and not is_binary:
            raise RecordingError("the answers must be booleans, or 0 and 1; not samples or signs")
        if not (is_sample or is_block):
            is_iq = self.source.is_complex
            each = "two for each channel, I before Q" if is_iq else "one for each channel"
            blocks = f". A block has shape (samples, {width})" if self._takes_blocks else ""
            raise RecordingError(
                f"the answers have shape {answers.shape}; a sample has {width}: {each}{blocks}"
            )
        return answers.astype(bool, copy=False).reshape(count, channels, width // channels)

    def _end_segment(self, length: int) -> bytes:
        payload, peak, rms = self._sensing.end_segment()
        return self._framer.add(payload, length, peak, rms)


def _fast(source: Source, options: FastOptions, scale: float | None) -> tuple[Engine, _Sensing]:
    if scale is not None:
        raise OptionError("with FastOptions a sensor finds the level itself; leave out the scale")
    for name in (field.name for field in fields(FastOptions)):
        if name not in _SETTINGS and getattr(options, name) is not getattr(FastOptions, name):
            raise OptionError(
                f"a sensor makes one comparison a sample, so it cannot keep to {name}; leave it out"
            )
    if options.effort > 1:
        raise OptionError("a sensor has no samples to try predictors on; leave out effort")
    if options.block not in (None, 32):
        raise OptionError("a sensor needs a new step every 32 samples; leave out block")
    engine = options.build(source)
    assert isinstance(engine, SignsEngine)
    _check_ratio(engine.ratio in (None, 1))
    return engine, SignsSensing(engine)


def _paper(source: Source, options: PaperOptions, scale: float | None) -> tuple[Engine, _Sensing]:
    engine = options.build(source)
    _check_ratio(engine.ratio == 1)
    unit, parts = _unit(scale, is_relative=engine.is_relative), 2 if source.is_complex else 1
    return engine, PaperSensing(engine, source.channels, parts, unit)


def _check_ratio(is_one: bool) -> None:
    if not is_one:
        raise OptionError(
            "a sensor makes one comparison a sample; leave out tau, and give 1/tau as the rate"
        )


def _unit(scale: float | None, *, is_relative: bool) -> float:
    """The loop's unit of amplitude, as the decoder will have it."""
    if not is_relative:
        if scale is not None:
            raise OptionError("this preset works in the source's own units; leave out the scale")
        return 1.0
    if scale is None:
        raise OptionError(
            "this preset works in units of rms, which a sensor cannot measure; "
            "give the rms that you expect as the scale"
        )
    if not MIN_SCALE <= scale <= MAX_SCALE:
        raise OptionError(f"the scale is {scale:g}; it must be {MIN_SCALE:g} to {MAX_SCALE:g}")
    return stated(float(scale))
