"""engine-1.md: the range code."""

from .basics import require


class RangeDecoder:
    def __init__(self, data: bytes) -> None:
        require(data and 1 <= data[0] <= 8, "an agility from 1 to 8")
        self.agility = data[0]
        self.rest = iter(data[1:])
        self.value = sum(next(self.rest, 0) << shift for shift in (24, 16, 8, 0))
        self.range = 2**32 - 1
        self.quick = self.slow = 65536
        self.odds: dict[tuple[int, int], tuple[int, int]] = {}

    def bit(self, p: int = 32768) -> int:
        split = (self.range >> 16) * p
        bit = int(self.value < split)
        if bit:
            self.range = split
        else:
            self.value, self.range = self.value - split, self.range - split
        while self.range < 2**24:
            self.value = (256 * self.value + next(self.rest, 0)) % 2**32
            self.range *= 256
        return bit

    def plain(self, bits: int) -> int:
        return sum(self.bit() << shift for shift in reversed(range(bits)))

    def answer(self, m: int, j: int) -> int:
        yes = 2 * m * m if j else m * (256 + 6 * m)
        no = 256 * (m + 256 * (j + 1) if j else 256 + 2 * m)
        p, seen = self.odds.get((m, j), (256 + 65024 * yes // (yes + no), 16))
        bit, pace = self.bit(p), seen.bit_length() - 1
        p = p + ((65535 - p) >> pace) if bit else p - (p >> pace)
        self.odds[m, j] = p, min(seen + 1, 256)
        return bit

    def number(self) -> int:
        mean = (self.quick + self.slow) >> 9
        k = max(mean.bit_length() - 10, 0)
        dropped = max((mean >> k).bit_length() - 3, 0)
        m = 1 + (mean >> k >> dropped << dropped)
        high = 0
        while high < 24 and self.answer(m, min(high, 15)):
            high += 1
        if high == 24:
            bits = 0
            while bits < 27 and self.bit():
                bits += 1
            high += 2**bits - 1 + self.plain(bits)
        size = min((high << k) + self.plain(k), 2**27)
        self.quick += (size << 16 >> self.agility) - (self.quick >> self.agility)
        self.slow += (size << 16 >> (self.agility + 3)) - (self.slow >> (self.agility + 3))
        return -size if size and self.bit() else size


def numbers(data: bytes, count: int) -> list[int]:
    decoder = RangeDecoder(data)
    return [decoder.number() for _ in range(count)]
