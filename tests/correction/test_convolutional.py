import heapq
import itertools
import random

import pytest

from plccodec import kernels
from plccodec.correction.convolutional import MAX_COPIES, coded_size, decode, encode, find_sync

TAPS = (0o463, 0o535, 0o733, 0o745)
SYNC = bytes.fromhex("1acffc1d")


@pytest.fixture(params=kernels.simd_paths())
def every_path(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("PLC_SIMD", request.param)


def outputs(register: int) -> list[int]:
    return [(register & taps).bit_count() % 2 for taps in TAPS]


def reference_encode(data: bytes) -> bytes:
    register = coded = 0
    for byte in data + b"\0":
        for place in reversed(range(8)):
            register = (2 * register + (byte >> place & 1)) % 512
            for bit in outputs(register):
                coded = 2 * coded + bit
    return coded.to_bytes(coded_size(len(data)), "big")


def distance(a: bytes, b: bytes) -> int:
    return sum((x ^ y).bit_count() for x, y in zip(a, b, strict=True))


def flipped(data: bytes, p: float, rng: random.Random) -> bytes:
    return bytes(byte ^ sum((rng.random() < p) << i for i in range(8)) for byte in data)


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize("size", [0, 1, 6, 16, 300])
def test_matches_the_reference_and_round_trips(size: int) -> None:
    data = random.Random(size).randbytes(size)
    assert encode(data) == reference_encode(data)
    assert decode([encode(data)]) == (data, 0)


def test_free_distance_is_24() -> None:
    paths, seen = [(sum(outputs(1)), 1)], set()
    while paths[0][1] != 0:
        weight, state = heapq.heappop(paths)
        if state not in seen:
            seen.add(state)
            for register in (2 * state, 2 * state + 1):
                heapq.heappush(paths, (weight + sum(outputs(register)), register % 256))
    assert paths[0][0] == 24


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize("count", [1, 2, 3, MAX_COPIES])
def test_finds_the_nearest_codeword(count: int) -> None:
    rng = random.Random(count)
    codewords = [encode(bytes([byte])) for byte in range(256)]
    for copies in ([rng.randbytes(8) for _ in range(count)], [rng.randbytes(8)] * count):
        totals = [sum(distance(word, copy) for copy in copies) for word in codewords]
        data, flips = decode(copies)
        assert flips == totals[data[0]] == min(totals)


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize(("count", "p"), [(1, 0.08), (3, 0.2)])
def test_repairs_and_counts_flips(count: int, p: float) -> None:
    rng = random.Random(count)
    for _ in range(100):
        data = rng.randbytes(16)
        copies = [flipped(encode(data), p, rng) for _ in range(count)]
        assert decode(copies) == (data, sum(distance(encode(data), copy) for copy in copies))


@pytest.mark.parametrize(
    "copies", [[], [b""], [bytes(7)], [bytes(8), bytes(12)], [bytes(8)] * (MAX_COPIES + 1)]
)
def test_refuses_what_is_not_copies_of_a_codeword(copies: list[bytes]) -> None:
    with pytest.raises(ValueError, match="copies"):
        decode(copies)


@pytest.mark.usefixtures("every_path")
def test_find_sync_gives_the_first_near_match() -> None:
    data = random.Random(0).randbytes(2000) + SYNC
    for start, limit in itertools.product([0, 700, 2000, 2001, 1 << 70], [0, 7, 9, 32]):
        offsets = range(start, len(data) - 3)
        expected = next((i for i in offsets if distance(data[i : i + 4], SYNC) <= limit), -1)
        assert find_sync(data, SYNC, start, limit) == expected
        assert find_sync(bytearray(data), SYNC, start, limit) == expected


def test_find_sync_needs_four_bytes() -> None:
    assert find_sync(bytearray(), SYNC, 0, 32) == find_sync(SYNC[:3], SYNC, 0, 32) == -1
    with pytest.raises(ValueError, match="4 bytes"):
        find_sync(SYNC, SYNC[:3], 0, 0)
    with pytest.raises(ValueError, match="start"):
        find_sync(SYNC, SYNC, -1, 0)
