"""Short words under a checksum and the convolutional code: the file's stamp and frame heads."""

from binascii import crc_hqx
from collections.abc import Sequence
from functools import lru_cache

from plccodec.correction import convolutional
from plccodec.correction.confidence import SoftBytes, Tally, resembles, tally_of

# Random bits lie about 22% from the nearest codeword, so this rejects most of them by itself.
_MOST_FLIPS = 0.2


def word_size(size: int) -> int:
    return convolutional.coded_size(size + 2)


def _checksum(fields: bytes, seed: int) -> bytes:
    # The set bit keeps a stretch of zeroed bytes from passing for a word.
    return crc_hqx(fields, seed & 0xFFFF | 1).to_bytes(2, "big")


def seal_word(fields: bytes, seed: int) -> bytes:
    return convolutional.encode(fields + _checksum(fields, seed))


def open_word(copies: Sequence[bytes], seed: int) -> tuple[bytes, Tally] | None:
    """The fields and their flipped bits, or None if these are not copies of a word."""
    signs = tuple(map(bytes, copies))
    sizes = b"".join(copy.sizes for copy in copies if isinstance(copy, SoftBytes))
    if not sizes:
        return _opened(signs, seed)
    received = SoftBytes(b"".join(signs), sizes)
    for each in (copies, signs):  # the signs alone, in case the sizes mislead
        data = convolutional.decode(each)[0]
        if _checksum(data[:-2], seed) == data[-2:]:
            sent = convolutional.encode(data) * len(copies)
            if resembles(received, sent, int(_MOST_FLIPS * 8 * len(sent))):
                return data[:-2], tally_of(received, sent)
    return None


# A file's first heads are read once to learn what it holds, and again to decode it.
@lru_cache(maxsize=16)
def _opened(copies: tuple[bytes, ...], seed: int) -> tuple[bytes, Tally] | None:
    (data, flips), bits = convolutional.decode(copies), 8 * sum(map(len, copies))
    if flips > _MOST_FLIPS * bits or _checksum(data[:-2], seed) != data[-2:]:
        return None
    return data[:-2], Tally(flips, bits)
