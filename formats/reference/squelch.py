"""squelch.md: the descriptions after the last track, and the cells that their boxes keep."""

from dataclasses import dataclass

from .basics import Cursor, require


@dataclass(frozen=True)
class Description:
    """A box is its start, end, low, high and level. A curve has a level for each place."""

    boxes: list[tuple[int, int, int, int, int]]
    spectrum: list[int]
    gains: list[int]
    seed: int
    is_tight: bool = False


def read(fields: Cursor, ticks: int) -> Description:
    boxes, start, count = [], 0, fields.var()
    require(count <= 1024, "at most 1,024 boxes")
    for _ in range(count):
        wait, length, below, above, level = (fields.var() for _ in range(5))
        start += wait
        require(start + length < ticks and below + above < 8192 and level < 256, "a valid box")
        boxes.append((start, start + length + 1, below, 8192 - above, level))
    if not (spectrum := curve(fields, 128)):
        return Description(boxes, [], [], 0)
    gains, seed = curve(fields, ticks) or [0] * ticks, fields.var()
    require(seed < 2**32, "a seed of 32 bits")
    return Description(boxes, spectrum, gains, seed, fields.data[fields.at :][:1] == b"\x01")


def curve(fields: Cursor, places: int) -> list[int]:
    levels, level, count = list[int](), 0, fields.var()
    for piece in range(count):
        move = fields.var()
        level += move // 2 if move % 2 == 0 else -((move + 1) // 2)
        left = places - len(levels)
        length = fields.var() + 1 if piece < count - 1 else left
        require(abs(level) <= 3200 and 1 <= length <= left, "a valid piece")
        levels += [level] * length
    return levels


def kept(description: Description, sizes: list[int], parts: int, lead: int) -> list[bool]:
    """For each cell of these blocks."""
    cells: list[bool] = []
    padded = [2 * lead, *sizes, 2 * lead]
    for i, size in enumerate(sizes):
        at, count, own = len(cells) // parts, size * parts, set[int]()
        left, right = min(size, padded[i]), min(size, padded[i + 2])
        for start, end, low, high, level in description.boxes:
            if 64 * start < at + size + right // 2 and 64 * end > at - left // 2:
                leak = 1 + 2 ** (level // 36)
                if description.is_tight:
                    octaves = next(n for n in range(16) if (high - low) * count << n >= 32768)
                    level = max(level - 6 * octaves, 0)
                    leak = 1 + 2 ** (level // 36) if level >= 36 else 1
                reach = min(leak * min(size // min(left, right), 2 ** (level // 12)), count)
                places = range(low * count // 8192 - reach, -(-high * count // 8192) + reach)
                own |= {k % count if parts == 2 else k for k in places}
        cells += [k in own for k in range(count)]
    return cells
