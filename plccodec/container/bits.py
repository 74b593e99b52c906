"""The part of a stream that is still needed, read from any bit and in either polarity."""

from plccodec.correction.sync import Place, find_sync

_INVERTED = bytes(range(255, -1, -1))


class Bits:
    """Places count from the start of the stream, of which `offset` bytes were passed over."""

    def __init__(self, offset: int) -> None:
        self._data = bytearray()
        self._base = 8 * offset

    @property
    def end(self) -> int:
        """The bit after the last."""
        return self._base + 8 * len(self._data)

    def add(self, data: bytes) -> None:
        self._data += data

    def read(self, place: Place, size: int) -> bytes:
        """Bits beyond the end read as zeros."""
        start, shift = divmod(place.bit - self._base, 8)
        data = bytes(self._data[start : start + size + bool(shift)])
        if shift:
            number = int.from_bytes(data.ljust(size + 1, b"\0"), "big")
            data = (number << shift).to_bytes(size + 2, "big")[1:-1]
        data = data.ljust(size, b"\0")
        return data.translate(_INVERTED) if place.is_inverted else data

    def find_sync(self, word: bytes, start: int, stop: int, usual: Place) -> Place | None:
        found = find_sync(self._data, word, start - self._base, stop - self._base, usual)
        return found and found._replace(bit=self._base + found.bit)

    def forget(self, bit: int) -> None:
        """Nothing before this will be read again."""
        size = max(bit - self._base, 0) // 8
        del self._data[:size]
        self._base += 8 * size
