"""The part of a stream that is still needed, read from any bit and in either polarity."""

from plccodec.correction.confidence import SIZES_PER_BYTE, SoftBytes
from plccodec.correction.sync import Place, find_sync

_INVERTED = bytes(range(255, -1, -1))


class Bits:
    """Places count from the start of the stream, of which `offset` bytes were passed over.

    If it is given `SoftBytes`, it gives them.
    """

    def __init__(self, offset: int) -> None:
        self._data = bytearray()
        self._sizes = bytearray()
        self._base = 8 * offset

    @property
    def end(self) -> int:
        """The bit after the last."""
        return self._base + 8 * len(self._data)

    def add(self, data: bytes) -> None:
        self._data += data
        if isinstance(data, SoftBytes):
            self._sizes += data.sizes

    def read(self, place: Place, size: int) -> bytes:
        """Bits beyond the end read as zeros, or as unknown."""
        start, shift = divmod(place.bit - self._base, 8)
        data = bytes(self._data[start : start + size + bool(shift)])
        if shift:
            number = int.from_bytes(data.ljust(size + 1, b"\0"), "big")
            data = (number << shift).to_bytes(size + 2, "big")[1:-1]
        data = data.ljust(size, b"\0")
        data = data.translate(_INVERTED) if place.is_inverted else data
        if not self._sizes:
            return data
        first, count = (place.bit - self._base) * SIZES_PER_BYTE // 8, SIZES_PER_BYTE * size
        return SoftBytes(data, bytes(self._sizes[first : first + count]).ljust(count, b"\0"))

    def find_sync(self, word: bytes, start: int, stop: int, usual: Place) -> Place | None:
        start, stop = start - self._base, stop - self._base
        found = find_sync(self._data, word, start, stop, usual, self._sizes or None)
        return found and found._replace(bit=self._base + found.bit)

    def forget(self, bit: int) -> None:
        """Nothing before this will be read again."""
        size = max(bit - self._base, 0) // 8
        del self._data[:size], self._sizes[: SIZES_PER_BYTE * size]
        self._base += 8 * size
