"""The search for a sync word in bits that may be flipped, shifted or inverted."""

from typing import NamedTuple

from plccodec import kernels
from plccodec.correction.confidence import SIZES_PER_BYTE

# Of 32 bits. The first misses 1% of sync words at the highest flip rate, and passes 0.1% of other
# places. The second is for the fifteen other alignments, which together pass as many.
_NEAR, _FAR = 7, 5


class Place(NamedTuple):
    """Where something starts in a stream of bits, and whether it is inverted there."""

    bit: int
    is_inverted: bool = False

    def after(self, size: int) -> "Place":
        """`size` bytes on."""
        return Place(self.bit + 8 * size, self.is_inverted)


def find_sync(
    data: bytes | bytearray,
    word: bytes,
    start: int,
    stop: int,
    usual: Place,
    sizes: bytes | bytearray | None = None,
) -> Place | None:
    """The first likely place of a 4-byte word, from bit `start` up to bit `stop`.

    More flips are allowed where it is aligned as `usual` is. The last 4 bytes begin no word.
    With the `sizes` of soft values, a place whose flips are all unsure may have more.

    >>> find_sync(bytes.fromhex("000e53003e2f00"), bytes.fromhex("1acffc1d"), 0, 99, Place(0))
    Place(bit=12, is_inverted=True)
    """
    if len(word) != 4 or start < 0:
        raise ValueError("the search takes a word of 4 bytes and a start of 0 or more")
    if sizes is not None and len(sizes) != SIZES_PER_BYTE * len(data):
        raise ValueError("there must be a size for each bit")
    stop = min(stop, 8 * (len(data) - 4))
    if start >= stop:
        return None
    alignment = 2 * (usual.bit % 8) + usual.is_inverted
    arguments = data, sizes, int.from_bytes(word, "big"), start, stop, alignment, _NEAR, _FAR
    found = kernels.call("viterbi", "find_sync", *arguments)
    return None if found < 0 else Place(found // 2, bool(found % 2))
