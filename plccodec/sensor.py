"""The paper's acquisition loop, for hardware that sets a level and reads a comparator."""

import math

import numpy as np
from numpy.typing import ArrayLike

from plccodec.codec.framing import Framer, stated
from plccodec.engines.paper import PaperOptions
from plccodec.engines.paper.loop import Stepper
from plccodec.engines.paper.segments import UNKNOWN_PEAK
from plccodec.errors import OptionError, PlcError, RecordingError
from plccodec.source import Source
from plccodec.support.arrays import Samples

MIN_SCALE, MAX_SCALE = 1e-30, 1e30


class Sensor:
    """Turns the answers of comparators into the bytes of a .plc file. It never sees a sample.

    Args:
        source: What is being measured. Its rate is that of the comparisons; its length may be None.
        options: The loop's settings.
        scale: For a preset that works in units of rms, the rms to expect in each real value.
        protect: The flip rate that parity is to survive.

    >>> from plccodec import compare, decode
    >>> tone = np.sin(0.02 * np.arange(2000))
    >>> sensor = Sensor(Source(rate=8000), PaperOptions("robust"), scale=0.7)
    >>> data = b"".join(sensor.write(x >= sensor.level) for x in tone) + sensor.finish()
    >>> compare(tone, decode(data).samples).snr > 15
    True
    """

    def __init__(
        self,
        source: Source,
        options: PaperOptions,
        scale: float | None = None,
        *,
        protect: float = 0.0,
    ) -> None:
        if not isinstance(options, PaperOptions):
            raise OptionError("a sensor runs the paper's loop; give it PaperOptions")
        self.source = source
        self._engine = engine = options.build(source)
        if engine.ratio != 1:
            raise OptionError(
                "a sensor makes one comparison a sample; leave out tau, and give 1/tau as the rate"
            )
        self._unit = _unit(scale, is_relative=engine.is_relative)
        self._framer = Framer(source, engine, protect)
        self._parts = 2 if source.is_complex else 1
        self._length = self._at = 0
        self._is_finished = False
        self._start_segment()

    @property
    def level(self) -> Samples:
        """What each channel's next sample is to be compared with, in the source's units.

        Its shape is (channels,). For IQ it is complex: I's level, and Q's as the imaginary part.
        """
        levels = np.array([loop.levels[self._at] for loop in self._loops], np.float64) * self._unit
        return levels.view(np.complex128 if self.source.is_complex else np.float64)[:, 0]

    def write(self, above: ArrayLike) -> bytes:
        """Take one sample's answers, and return the bytes that are ready.

        `above` has a boolean for each channel, or for IQ two, I before Q. True says that the
        signal was at or above its `level`.
        """
        for loop, answers in zip(self._loops, self._checked(above), strict=True):
            loop.signs[self._at] = [1 if answer else -1 for answer in answers]
            loop.step()
        self._at, self._length = self._at + 1, self._length + 1
        return self._end_segment() if self._at == self._engine.segment_length else b""

    def finish(self) -> bytes:
        """Return the rest of the file."""
        self._require_open()
        if self.source.length not in (None, self._length):
            raise RecordingError(
                f"got {self._length} samples of the {self.source.length} announced"
            )
        self._is_finished = True
        return (self._end_segment() if self._at else b"") + self._framer.finish()

    def _require_open(self) -> None:
        if self._is_finished:
            raise PlcError("the sensor has been finished")

    def _checked(self, above: ArrayLike) -> list[list[bool]]:
        self._require_open()
        if self._length == self.source.length:
            raise RecordingError(f"got more than the {self._length} samples announced")
        answers, channels = np.asarray(above), self.source.channels
        if answers.dtype != bool and not (
            answers.dtype.kind in "iu" and set(answers.flat) <= {0, 1}
        ):
            raise RecordingError("the answers must be booleans, or 0 and 1; not samples or signs")
        if answers.size != self.source.width or (answers.ndim > 1 and len(answers) != channels):
            each = (
                "two for each channel, I before Q" if self._parts == 2 else "one for each channel"
            )
            raise RecordingError(
                f"the answers have shape {answers.shape}; a sample has {self.source.width}: {each}"
            )
        rows: list[list[bool]] = answers.reshape(channels, self._parts).tolist()
        return rows

    def _start_segment(self) -> None:
        settings, length = self._engine.settings, self._engine.segment_length
        self._loops = [Stepper(settings, length, self._parts) for _ in range(self.source.channels)]
        self._at = 0

    def _end_segment(self) -> bytes:
        length, rms = self._at, self._unit
        signs = np.stack([loop.signs[:length] for loop in self._loops], axis=1)
        if not self._engine.is_relative:
            levels = [loop.levels[:length] for loop in self._loops]
            rms = stated(math.sqrt(np.square(levels, dtype=np.float64).mean()))
        self._start_segment()
        return self._framer.add(np.packbits(signs > 0).tobytes(), length, UNKNOWN_PEAK * rms, rms)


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
