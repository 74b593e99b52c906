import heapq
import random

import pytest

from plccodec import kernels
from plccodec.correction.convolutional import MAX_COPIES, coded_size, decode, encode

TAPS = (0o463, 0o535, 0o733, 0o745)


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
