"""A demodulator's output, with one value for each bit, turned into bytes and their confidence."""

from plccodec import kernels
from plccodec.correction.confidence import SIZES_PER_BYTE, SoftBytes
from plccodec.support.soft import WIDTHS, SoftFormat, check_soft

# The bytes that are looked at together, to see where floats start.
_RUN = 512


class SoftValues:
    """Takes the values' bytes in pieces of any size, which do not change the result."""

    def __init__(self, format: SoftFormat) -> None:
        check_soft(format)
        self.format, self._width = format, WIDTHS[format]
        self._held, self._size = b"", 0
        # A stream of floats may be joined inside one, or lose some bytes of one.
        self._is_in_step = self._width == 1
        # The latest bytes, which do not fill a run yet. They end with those that are held.
        self._unchecked = b""

    @property
    def count(self) -> int:
        """The values so far."""
        return self._size // self._width

    def take(self, data: bytes) -> bytes:
        """The bytes that these values complete."""
        data = bytes(data)
        self._size += len(data)
        held = self._held + data if self._width == 1 else self._realigned(data)
        end = len(held) - len(held) % (8 * self._width if self._is_in_step else _RUN)
        self._held = held[end:]
        return self._split(held, end)

    def finish(self) -> bytes:
        """The last few values, filled up to a byte with zeros."""
        held, self._held = self._held[: len(self._held) // self._width * self._width], b""
        held += bytes(-len(held) % (8 * self._width))
        return self._split(held, len(held))

    def _realigned(self, data: bytes) -> bytes:
        """The bytes not yet passed on, with the floats in step.

        Once in step, values do not wait for their run, so a run that shows a slip is garbled. The
        float that it ends inside is then read again, which keeps the count if bytes were lost.
        """
        values, passed = bytearray(self._unchecked + data), len(self._unchecked) - len(self._held)
        at = 0
        while True:
            arguments = at, len(values), _RUN, self._is_in_step, values
            if (found := kernels.call("soft", "find_floats", *arguments)) < 0:
                break
            at = found - found % 4
            if self._is_in_step:
                at += _RUN
                values[at:at] = values[found + _RUN - 4 : at]
            else:
                del values[at:found]
                self._is_in_step = True
        self._unchecked = bytes(values[len(values) - len(values) % _RUN :])
        return bytes(values[passed:])

    def _split(self, values: bytes, end: int) -> bytes:
        size, code = end // (8 * self._width), list(WIDTHS).index(self.format)
        data = bytearray(size)
        sizes = None if self.format == "bits" else bytearray(SIZES_PER_BYTE * size)
        kernels.call("soft", "split", code, size, values, bytearray(8 * size), data, sizes)
        return bytes(data) if sizes is None else SoftBytes(data, bytes(sizes))
