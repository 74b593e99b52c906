"""A recording as an RTL-SDR dongle would have received it, wherever a client tunes.

In rtl_tcp the server sends a greeting, and then I and Q as unsigned bytes. The client sends
commands, which are never answered. Numbers are big-endian:

    greeting   "RTL0"   tuner (4 bytes)   number of gains (4 bytes)
    command    code (1 byte)   value (4 bytes)
"""

import math
import struct
from collections import deque
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from plccodec.dsp.pcm import Encoding
from plccodec.dsp.tuner import Tuner
from plccodec.support.arrays import Samples, real_values
from plccodec.support.quantities import format_hertz

#: An R820T with its 29 gains, which every client knows.
GREETING = struct.pack(">4sII", b"RTL0", 5, 29)
_COMMAND = struct.Struct(">BI")
_SET_FREQUENCY, _SET_RATE = 1, 2
# In Hz. A real dongle takes 225 kHz to 3.2 MHz, and the recording's own rate is always taken.
_LOWEST_RATE, _HIGHEST_RATE = 1000, 10_000_000
# This bounds the output of one of the tuner's blocks.
_HIGHEST_RATIO = 1024
# A band that overlaps the recording by less than this share of the lower rate counts as outside it.
_SLIVER = 1 / 16
# The gain follows the highest level of this many seconds. A few values may clip, so that one glitch
# does not turn it down.
_HOLD, _CLIPPED = 10, 4
#: Seconds of silence at the end. rtl_433 takes a message to be complete only after 0.1 s of quiet.
TAIL = 0.125


class Piece(NamedTuple):
    """Samples of shape (n, 1), and what they are."""

    samples: Samples
    rate: float
    frequency: float | None
    has_8_bits: bool

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate


class Dongle:
    """Takes one client's commands, and turns pieces of a recording into its bytes."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn, self._unread = warn, b""
        self._frequency: int | None = None
        self._first_frequency: int | None = None
        self._rate: int | None = None
        self._setting: tuple[float, Fraction] | None = None
        self._tuner = Tuner(None, 0, Fraction(1), is_complex=True)
        self._is_outside, self._has_8_bits, self._served_rate = False, True, 0.0
        self._time, self._levels = 0.0, deque[tuple[float, float]]()

    @property
    def is_tuned(self) -> bool:
        return self._frequency is not None and self._rate is not None

    def obey(self, data: bytes) -> None:
        """Take any bytes of the client's. Gains and the like mean nothing to a recording."""
        data = self._unread + data
        whole = len(data) - len(data) % _COMMAND.size
        self._unread = data[whole:]
        for code, value in _COMMAND.iter_unpack(data[:whole]):
            if code == _SET_FREQUENCY:
                self._frequency, self._first_frequency = value, self._first_frequency or value
            elif code == _SET_RATE:
                self._rate = value

    def play(self, piece: Piece) -> bytes:
        rest = b""
        if (setting := self._setting_for(piece)) != self._setting:
            rest = self._bytes(self._tuner.finish())
            self._retune(piece, *setting)
        self._time, self._has_8_bits = self._time + piece.seconds, piece.has_8_bits
        samples = np.zeros_like(piece.samples) if self._is_outside else piece.samples
        return rest + self._bytes(self._tuner.feed(samples))

    def finish(self) -> bytes:
        return self._bytes(self._tuner.finish()) + b"\x80\x80" * round(TAIL * self._served_rate)

    def _setting_for(self, piece: Piece) -> tuple[float, Fraction]:
        """The client's frequency from the centre in Hz, and the ratio of its rate."""
        # A centre that is unknown, or that the protocol cannot state, is where the client began.
        is_known = piece.frequency is not None and 0 < piece.frequency < 2**32
        centre = round(piece.frequency or 0) if is_known else self._first_frequency
        offset = 0 if self._frequency is None or centre is None else self._frequency - centre
        if self._rate is None or abs(self._rate - piece.rate) < 1:
            return offset, Fraction(1)
        highest = min(max(_HIGHEST_RATE, piece.rate), _HIGHEST_RATIO * piece.rate)
        if not _LOWEST_RATE <= self._rate <= highest:
            self._warn(
                f"ignored a client's rate of {format_hertz(self._rate)}; it must be "
                f"{format_hertz(_LOWEST_RATE)} to {format_hertz(highest)}"
            )
            return offset, self._setting[1] if self._setting else Fraction(1)
        return offset, self._rate / Fraction(piece.rate)

    def _retune(self, piece: Piece, offset: float, ratio: Fraction) -> None:
        shift, was_outside = offset / piece.rate, self._is_outside
        self._is_outside = (1 + ratio) / 2 - abs(shift) < _SLIVER * min(float(ratio), 1)
        self._tuner = Tuner(None, 0 if self._is_outside else shift, ratio, is_complex=True)
        self._setting, self._served_rate = (offset, ratio), piece.rate * ratio
        if self._is_outside and not was_outside:
            wanted = self._frequency or 0
            low, high = (format_hertz(wanted - offset + e * piece.rate) for e in (-0.5, 0.5))
            self._warn(
                f"a client tuned to {format_hertz(wanted)} gets silence, since the recording "
                f"holds {low} to {high}"
            )

    def _bytes(self, blocks: Iterable[Samples]) -> bytes:
        if not (parts := [real_values(block) for block in blocks]):
            return b""
        values = np.concatenate(parts)
        return bytes(Encoding("u8").encode(values if self._has_8_bits else self._scaled(values)))

    def _scaled(self, values: Samples) -> Samples:
        """By the power of two that puts the recent level in the upper half of 8 bits."""
        rank = max(len(values) - 1 - _CLIPPED, 0)
        level, levels = float(np.partition(abs(values), rank)[rank]), self._levels
        while levels and levels[-1][1] <= level:
            levels.pop()
        levels.append((self._time, level))
        while levels[0][0] < self._time - _HOLD:
            levels.popleft()
        scaled: Samples = np.ldexp(values, -math.frexp(levels[0][1])[1])
        return scaled
