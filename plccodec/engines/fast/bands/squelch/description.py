"""What a squelched payload says after its last track. formats/squelch.md defines the bytes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.protocol import Signal
from plccodec.errors import FormatError
from plccodec.support.packing import Fields, counted, varint

#: Times are in ticks of this many samples, from the start of a track's first block.
TICK = 64
#: A box's frequencies are in this many parts of the band, and the noise's in `COLUMNS`.
WHOLE_BAND, COLUMNS = 8192, 128
MOST_BOXES = 1024
#: A box's level is in halves of a dB, and the noise's levels are in quarters.
BOX_STEPS, NOISE_STEPS = 2, 4
MOST_LEVEL = 3200

#: A curve as level stretches: the length of each, and its level.
Pieces: TypeAlias = tuple[tuple[int, int], ...]


class Box(NamedTuple):
    """A stretch of time and frequency that was kept. A level of 0 is unknown."""

    start: int
    end: int
    low: int
    high: int
    level: int


@dataclass(frozen=True)
class Description:
    """One track's boxes, in order of their starts, and its noise.

    Attributes:
        spectrum: The noise's variance in one value, over the columns. If it is empty the whole
            track was coded, and the boxes only say where the signals are.
        gains: What multiplies that, over the ticks.
        is_tight: Whether the boxes keep fewer cells beside them where they are weak.
    """

    boxes: tuple[Box, ...] = ()
    spectrum: Pieces = ()
    gains: Pieces = ()
    seed: int = 0
    is_tight: bool = False


def signals_of(
    descriptions: Sequence[Description] | None, length: int, settings: BandsSettings
) -> list[Signal]:
    """The boxes that reach into the segment itself. With no descriptions, all of it was kept."""
    whole = Description((Box(0, settings.covered(length), 0, WHOLE_BAND, 0),))
    lowest = -0.5 * settings.source.is_complex
    found = []
    for channel, each in enumerate(descriptions or [whole] * settings.source.channels):
        for box in each.boxes:
            start, end = (min(max(TICK * at - settings.lead, 0), length) for at in box[:2])
            low, high = (lowest + (0.5 - lowest) * edge / WHOLE_BAND for edge in box[2:4])
            found.append(Signal(start, end, low, high, box.level / BOX_STEPS or None, channel))
    return [each for each in found if each.start < each.end]


def pack(descriptions: Sequence[Description]) -> bytes:
    return b"".join(counted(_pack_one(each)) for each in descriptions)


def unpack(data: bytes, channels: int, covered: int) -> list[Description] | None:
    """None if there are none, or if any is invalid: a decoder can do without them."""
    fields, ticks = Fields(data, "payload"), -(-covered // TICK)
    try:
        return [_read_one(Fields(fields.counted(), "payload"), ticks) for _ in range(channels)]
    except FormatError:
        return None


def _pack_one(description: Description) -> bytes:
    numbers, last = [len(description.boxes)], 0
    for start, end, low, high, level in description.boxes:
        numbers += [start - last, end - start - 1, low, WHOLE_BAND - high, level]
        last = start
    numbers += _numbers_of(description.spectrum)
    if description.spectrum:
        numbers += [*_numbers_of(description.gains), description.seed, *[1] * description.is_tight]
    return b"".join(map(varint, numbers))


def _numbers_of(pieces: Pieces) -> list[int]:
    """The last piece takes all that is left, so its length is not stored."""
    numbers, last = [len(pieces)], 0
    for i, (length, level) in enumerate(pieces, 1):
        move, last = level - last, level
        numbers += [2 * abs(move) - (move < 0), length - 1][: 1 + (i < len(pieces))]
    return numbers


def _read_one(fields: Fields, ticks: int) -> Description:
    boxes, start = [], 0
    for _ in range(fields.varint("the boxes", MOST_BOXES)):
        start += fields.varint("a box's start", ticks - 1 - start)
        end = start + 1 + fields.varint("a box's length", ticks - 1 - start)
        low = fields.varint("a box's band", WHOLE_BAND - 1)
        high = WHOLE_BAND - fields.varint("a box's band", WHOLE_BAND - 1 - low)
        boxes.append(Box(start, end, low, high, fields.varint("a box's level", 255)))
    if not (spectrum := _read_pieces(fields, COLUMNS)):
        return Description(tuple(boxes))
    gains = _read_pieces(fields, ticks) or ((ticks, 0),)
    seed = fields.varint("the seed", 2**32 - 1)
    return Description(tuple(boxes), spectrum, gains, seed, fields.rest()[:1] == b"\x01")


def _read_pieces(fields: Fields, left: int) -> Pieces:
    pieces, level = [], 0
    for more in reversed(range(fields.varint("the pieces", left))):
        move = fields.varint("a level", 4 * MOST_LEVEL)
        level += -(move + 1) // 2 if move % 2 else move // 2
        if abs(level) > MOST_LEVEL:
            raise FormatError("a level of the noise is out of range")
        length = 1 + fields.varint("a piece's length", left - more - 1) if more else left
        pieces.append((length, level))
        left -= length
    return tuple(pieces)
