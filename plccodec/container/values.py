"""A demodulator's output, with one value for each bit, turned into bytes and their confidence."""

from plccodec import kernels
from plccodec.correction.confidence import SIZES_PER_BYTE, SoftBytes
from plccodec.support.magic import MAGIC, has_magic
from plccodec.support.soft import WIDTHS, SoftFormat, check_soft

# The bytes that are looked at together, to see where floats start.
_RUN = 512
# So many of the latest bytes are kept, to say what is wrong with them.
_SAMPLE = 4096


class SoftValues:
    """Takes the values' bytes in pieces of any size, which do not change the result."""

    def __init__(self, format: SoftFormat) -> None:
        check_soft(format)
        self._format, self._width = format, WIDTHS[format]
        self._held = self._start = self._latest = b""
        self._size = 0
        # A stream of floats may have been joined inside one.
        self._is_in_step = self._width == 1

    @property
    def is_packed(self) -> bool:
        """Whether these are plainly no values, but a .plc file."""
        return self._start == MAGIC

    def take(self, data: bytes) -> bytes:
        """The bytes that these values complete."""
        data = bytes(data)
        self._size += len(data)
        self._start += data[: len(MAGIC) - len(self._start)]
        self._latest = (self._latest + data[-_SAMPLE:])[-_SAMPLE:]
        held, step = self._held + data, 8 * self._width
        if not self._is_in_step:
            found = kernels.call("soft", "find_floats", len(held) // _RUN, _RUN, held)
            if found < 0:
                step = _RUN
            else:
                held, self._is_in_step = held[: found - found % 4] + held[found:], True
        end = len(held) - len(held) % step
        self._held = held[end:]
        return self._split(held, end)

    def finish(self) -> bytes:
        """The last few values, filled up to a byte with zeros."""
        held, self._held = self._held[: len(self._held) // self._width * self._width], b""
        held += bytes(-len(held) % (8 * self._width))
        return self._split(held, len(held))

    def refusal(self) -> str:
        """Why there may be no frame in them."""
        if not self._size:
            return "the file is empty"
        if has_magic(self._start):
            return "it is a .plc file, with eight bits in each byte; leave out --soft"
        advice = "check the format, and that there is one for each bit"
        if self._format == "bits" and max(self._latest) > 1:
            advice = "the bytes are not all 0 or 1, so try --soft s8 or f32"
        count = self._size // self._width
        return f"found no .plc frame in {count:,} values of format {self._format}; {advice}"

    def _split(self, values: bytes, end: int) -> bytes:
        size, code = end // (8 * self._width), list(WIDTHS).index(self._format)
        data = bytearray(size)
        sizes = None if self._format == "bits" else bytearray(SIZES_PER_BYTE * size)
        kernels.call("soft", "split", code, size, values, bytearray(8 * size), data, sizes)
        return bytes(data) if sizes is None else SoftBytes(data, bytes(sizes))
