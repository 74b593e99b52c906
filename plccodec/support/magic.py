"""The eight bytes that open a .plc file of any version."""

MAGIC = b"\x89PLC\xd3\x2e\x75\xb8"
# Random bytes come this near about once in four million tries.
_MOST_FLIPS = 12


def has_magic(start: bytes) -> bool:
    """Whether these first bytes are near enough to the magic."""
    first = int.from_bytes(start[: len(MAGIC)].ljust(len(MAGIC)), "big")
    return (first ^ int.from_bytes(MAGIC, "big")).bit_count() <= _MOST_FLIPS
