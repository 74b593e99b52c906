"""Fields in a string of bytes: big-endian structs, and numbers of variable length."""

import struct
from typing import Any

from plccodec.errors import FormatError


def varint(value: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    out = bytearray()
    while value >= 128:
        out.append(128 | value & 127)
        value >>= 7
    out.append(value)
    return bytes(out)


def counted(data: bytes) -> bytes:
    return varint(len(data)) + data


class Fields:
    """Reads fields in order, and raises FormatError where they run out or break a limit."""

    def __init__(self, data: bytes, name: str) -> None:
        self._data = data
        self._name = name
        self._at = 0

    def take(self, size: int) -> bytes:
        if size > len(self._data) - self._at:
            raise FormatError(f"the {self._name} is cut short")
        self._at += size
        return self._data[self._at - size : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._at)

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(">" + layout, self.take(struct.calcsize(">" + layout)))

    def varint(self, what: str, limit: int) -> int:
        value = 0
        for shift in range(0, 63, 7):
            (byte,) = self.take(1)
            value |= (byte & 127) << shift
            if byte < 128 and value <= limit:
                return value
            if byte < 128:
                break
        raise FormatError(f"{what} in the {self._name} is over its limit of {limit}")

    def counted(self) -> bytes:
        return self.take(self.varint("a size", len(self._data)))
