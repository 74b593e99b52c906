import random

import pytest

from plccodec.correction.sync import Place, find_sync

SYNC = bytes.fromhex("1acffc1d")


def matches(data, usual):
    number, word = int.from_bytes(data, "big"), int.from_bytes(SYNC, "big")
    for bit in range(8 * (len(data) - 4)):
        flips = ((number >> 8 * len(data) - 32 - bit ^ word) & 2**32 - 1).bit_count()
        for is_inverted in (False, True):
            is_usual = (bit % 8, is_inverted) == (usual.bit % 8, usual.is_inverted)
            if (32 - flips if is_inverted else flips) <= (7 if is_usual else 5):
                yield Place(bit, is_inverted)


@pytest.mark.parametrize("usual", [Place(0), Place(803, True)])
def test_every_near_match_is_found_in_turn(usual, each_simd_path):
    data = random.Random(0).randbytes(4000) + SYNC + b"\0"
    expected = [*matches(data, usual)]
    assert len(expected) > 4
    for _ in each_simd_path:
        found, start = [], 0
        while place := find_sync(data, SYNC, start, 1 << 70, usual):
            found, start = [*found, place], place.bit + 1
        assert found == expected
        assert find_sync(bytearray(data), SYNC, 0, expected[0].bit, usual) is None


def test_the_search_stays_inside_the_data():
    assert find_sync(bytearray(), SYNC, 0, 32, Place(0)) is None
    assert find_sync(SYNC, SYNC, 0, 32, Place(0)) is None
    with pytest.raises(ValueError, match="4 bytes"):
        find_sync(SYNC, SYNC[:3], 0, 0, Place(0))
    with pytest.raises(ValueError, match="start"):
        find_sync(SYNC, SYNC, -1, 0, Place(0))
