"""Conversion between stored sample values and floats with a full scale of 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.errors import RecordingError
from plccodec.source import SAMPLE_FORMATS
from plccodec.support.arrays import Floats

_COMPANDED = ("ulaw", "alaw")
_PRECISION = {"ulaw": 14, "alaw": 13, "f32": 25, "f64": 54}


@dataclass(frozen=True)
class Encoding:
    """How one real value is stored.

    Attributes:
        sample_format: A key of `SAMPLE_FORMATS`.
        headroom: Unused bits at the top of an integer, as in ALSA's 24 bits in 32.
        is_zero_filled: Those bits are written as 0, and not as copies of the sign.
    """

    sample_format: str
    big_endian: bool = False
    headroom: int = 0
    is_zero_filled: bool = False

    @property
    def size(self) -> int:
        """Bytes in a value."""
        return 1 if self.sample_format in _COMPANDED else int(self.sample_format[1:]) // 8

    @property
    def _dtype(self) -> str:
        order = ">" if self.big_endian else "<"
        return f"{order}{self.sample_format[0]}{4 if self.size == 3 else self.size}"

    def decode(
        self, data: bytes | memoryview, name: str, wide: bool = False, may_round: bool = False
    ) -> Floats:
        """Return the values in `data` as a new flat array.

        Args:
            name: The file's, for errors.
            wide: Give float64, exactly, in place of float32.
            may_round: Round a 64-bit integer that float64 cannot hold, instead of refusing it.
        """
        real = np.float64 if wide else np.float32
        if self.sample_format in _COMPANDED:
            levels: Floats = _levels(self.sample_format).astype(real, copy=False)
            return levels.take(np.frombuffer(data, np.uint8))
        stored = self._widen(data) if self.size == 3 else np.frombuffer(data, self._dtype)
        if stored.dtype.kind == "f":
            return stored.astype(real) if wide else narrow(stored, name)
        if self.size <= 2 and not self.headroom:
            return _short_floats(stored).astype(real, copy=False)
        bits = 8 * stored.itemsize
        if stored.dtype.kind == "u":
            # Flipping the top bit takes the offset away before anything is rounded.
            stored = (stored ^ (1 << bits - 1)).view(f"i{stored.itemsize}")
        if self.headroom:
            stored = stored << self.headroom
        values: Floats = stored.astype(real)
        if wide and bits == 64 and not may_round:
            _check_exact(values, stored, name)
        values *= 2.0 ** (1 - bits)
        return values

    def encode(self, values: Floats) -> memoryview:
        """Return the bytes of `values`. Integers are rounded and clipped; floats are neither."""
        values = values.reshape(-1)
        stored: NDArray[Any]
        if self.sample_format in _COMPANDED:
            stored = _codes(self.sample_format).take(_short_integers(values, "<u2"))
            if self.sample_format == "ulaw":
                stored[(stored == 0xFF) & np.signbit(values)] = 0x7F  # the law's negative zero
        elif self.sample_format[0] == "f":
            # Beyond float32's range a value becomes infinite, which `Writer` counts as rounded.
            with np.errstate(over="ignore"):
                stored = np.ascontiguousarray(values, self._dtype)
        elif self.size <= 2:
            stored = _short_integers(values, self._dtype)
        else:
            steps = quantise(values, 8 * self.size - self.headroom)
            if self.sample_format[0] == "u":
                steps += 2.0 ** (8 * self.size - 1)
            elif self.is_zero_filled:
                steps = steps.astype(np.float64) % 2.0 ** (8 * self.size - self.headroom)
            stored = steps.astype(self._dtype)
        octets = stored.view(np.uint8)
        if self.size == 3:
            words = octets.reshape(-1, 4)
            octets = np.empty(3 * len(words), np.uint8)
            for byte in range(3):
                octets[byte::3] = words[:, byte + self.big_endian]
        return octets.data

    def _widen(self, data: bytes | memoryview) -> NDArray[Any]:
        """Read 24-bit values as overlapping 32-bit ones, and clear the neighbour's byte."""
        padded = b"".join((data, b"\0") if self.big_endian else (b"\0", data))
        words: NDArray[np.int32] = np.ndarray(len(data) // 3, self._dtype, padded, strides=(3,))
        return words & -256


def narrow(values: Floats, name: str) -> Floats:
    """Copy to float32. NaN and infinity pass, but a finite value must stay finite."""
    try:
        with np.errstate(over="raise", under="ignore", invalid="ignore"):
            return values.astype(np.float32)
    except FloatingPointError:
        raise RecordingError(
            f"{name}: holds values beyond 3.4e38; scale them down, or check the sample format"
        ) from None


def quantise(values: Floats, bits: int) -> Floats:
    """Round and clip to the whole numbers of a signed integer. NaN becomes 0."""
    scale = 2.0 ** (bits - 1)
    # 2^63 - 1 has no float64; the nearest below is 1024 less than 2^63.
    top = 1 - max(1 / scale, 2.0**-53)
    real = np.promote_types(values.dtype, np.float32 if bits <= 24 else np.float64)
    steps: Floats = np.clip(values.astype(real, copy=False), -1, top)
    steps[np.isnan(steps)] = 0
    steps *= scale
    return np.rint(steps, out=steps)


def _short_integers(values: Floats, dtype: str) -> NDArray[Any]:
    """What `quantise` gives, as integers of 8 or 16 bits, signed or offset."""
    stored = np.empty(len(values), dtype[1:])
    if values.itemsize > 4:  # narrowing them first would round twice
        values = quantise(values, 8 * stored.itemsize) * 2.0 ** (1 - 8 * stored.itemsize)
    kernels.call("pcm", "from_floats", _plain(values, "f4"), *_layout(stored), stored)
    return stored.astype(dtype, copy=False)


def _short_floats(stored: NDArray[Any]) -> Floats:
    """The reverse of `_short_integers`, in float32."""
    values = np.empty(len(stored), np.float32)
    kernels.call("pcm", "to_floats", _plain(stored, stored.dtype.str[1:]), *_layout(stored), values)
    return values


def _plain(array: NDArray[Any], dtype: str) -> NDArray[Any]:
    """As a kernel takes it: contiguous, aligned, and in this machine's order of bytes."""
    return np.require(array, dtype, ["CONTIGUOUS", "ALIGNED"])


def _layout(stored: NDArray[Any]) -> tuple[int, int, bool]:
    return len(stored), stored.itemsize, stored.dtype.kind == "u"


def _check_exact(values: Floats, stored: NDArray[Any], name: str) -> None:
    is_changed = np.minimum(values, 2.0**63 - 1024).astype(np.int64) != stored
    if is_changed.any():
        raise RecordingError(
            f"{name}: the i64 value {stored[is_changed.argmax()]} has over 53 significant bits, "
            "so it cannot be kept exactly; convert the recording to 32 bits, or accept a loss"
        )


def is_float(sample_format: str) -> bool:
    return sample_format.startswith("f")


def nearest_format(wanted: str, offered: Sequence[str]) -> str:
    """Return `wanted` if offered, else the smallest that loses nothing, else the most precise."""
    if wanted in offered:
        return wanted

    def precision(name: str) -> int:
        return SAMPLE_FORMATS[name] or _PRECISION[name]

    linear = [name for name in offered if name not in _COMPANDED] or list(offered)
    enough = [
        name
        for name in linear
        if precision(name) >= precision(wanted) and (is_float(name) or not is_float(wanted))
    ]
    return min(enough, key=precision) if enough else max(linear, key=precision)


@cache
def _levels(law: str) -> Floats:
    """The value of each code of ITU-T G.711."""
    code = np.arange(256) ^ (0xFF if law == "ulaw" else 0x55)
    exponent, mantissa = (code >> 4) & 7, code & 15
    if law == "ulaw":
        magnitude = ((8 * mantissa + 132) << exponent) - 132
        negative = code >= 128
    else:
        magnitude = np.where(exponent == 0, 16 * mantissa + 8, (8 * mantissa + 132) << exponent)
        negative = code < 128
    return np.asarray(np.where(negative, -1.0, 1.0) * magnitude / 2**15, np.float32)


@cache
def _codes(law: str) -> NDArray[np.uint8]:
    """The nearest code to each 16-bit value, from -32768 up."""
    order = np.argsort(_levels(law), kind="stable")
    levels = _levels(law)[order] * 2**15
    edges = (levels[1:] + levels[:-1]) / 2
    return np.asarray(order[np.searchsorted(edges, np.arange(-(2**15), 2**15), "right")], np.uint8)
