"""The start of a file of any version: the magic, and a stamp that gives the version."""

from plccodec.container.words import open_word, seal_word, word_size
from plccodec.support.magic import MAGIC
from plccodec.version import FORMAT_VERSION

_SEED = 0xFFFF
_STAMP_SIZE = word_size(4)
PRELUDE_SIZE = len(MAGIC) + _STAMP_SIZE
#: The bytes that tell the version. Version 1 has its stamp three times.
START_SIZE = len(MAGIC) + 3 * _STAMP_SIZE


def pack_prelude(version: int = FORMAT_VERSION, size: int = 0, stamps: int = 1) -> bytes:
    """Only version 1 has a use for `size`."""
    return MAGIC + stamps * seal_word(bytes([version]) + size.to_bytes(3, "big"), _SEED)


def read_stamp(start: bytes) -> tuple[int, int] | None:
    """The version and the size, from the first `START_SIZE` bytes."""
    copies = [start[at : at + _STAMP_SIZE] for at in range(len(MAGIC), START_SIZE, _STAMP_SIZE)]
    tries = (open_word(some, _SEED) for some in [*([copy] for copy in copies), copies])
    stamp = next(filter(None, tries), None)
    return stamp and (stamp[0][0], int.from_bytes(stamp[0][1:], "big"))
