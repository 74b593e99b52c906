"""For each strength of parity: its rate, the blocks lost at its stated flip rate, and its speed.

Speeds are data bits per second of CPU time on full blocks, and their ratio to zlib's compression
of the same random data at its default strength, timed in turn with them.
"""

import argparse
import time
import zlib
from collections.abc import Callable

import numpy as np

from plccodec import kernels
from plccodec.correction.parity import FLIP_RATES, MAX_BLOCK, parity, parity_size, repair


def flipped(data: bytes, p: float, rng: np.random.Generator) -> bytes:
    bits = 8 * len(data)
    flips = np.zeros(bits, np.bool_)
    flips[rng.choice(bits, rng.binomial(bits, p), replace=False)] = True
    return (np.frombuffer(data, np.uint8) ^ np.packbits(flips)).tobytes()


def lost_blocks(strength: int, count: int, rng: np.random.Generator, is_lean: bool) -> int:
    """Half the sizes are spread evenly from 1 byte to a full block, and half logarithmically.

    Lean parity differs only on short blocks, so it is tried on those.
    """
    most = 512 if is_lean else MAX_BLOCK
    even = rng.integers(1, most + 1, count // 2)
    logarithmic = np.rint(most ** rng.random(count - count // 2))
    p, lost = FLIP_RATES[strength], 0
    for size in sorted(map(int, (*even, *logarithmic))):
        data = rng.bytes(size)
        received = flipped(data, p, rng), flipped(parity(strength, data, is_lean), p, rng)
        lost += repair(strength, *received, is_lean) != data
    return lost


def seconds(function: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def speeds(strength: int, rng: np.random.Generator) -> list[float]:
    """Median Mbit/s of zlib, encoding and repairing."""
    p, times = FLIP_RATES[strength], []
    for _ in range(200):
        data = rng.bytes(MAX_BLOCK)
        damaged = flipped(data, p, rng), flipped(parity(strength, data), p, rng)
        peer, encoding = seconds(zlib.compress, data), seconds(parity, strength, data)
        times.append((peer, encoding, seconds(repair, strength, *damaged)))
    return [8e-6 * MAX_BLOCK / median for median in np.median(times, axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=20_000, help="blocks for each strength")
    parser.add_argument("--seed", type=int, default=2718)
    parser.add_argument("--lean", action="store_true", help="count losses of short, lean blocks")
    options = parser.parse_args()

    print(f"SIMD path: {kernels.simd_path()}\n")
    print(
        f"| Strength | Flip rate | Rate, 2,000 B | Rate, {MAX_BLOCK:,} B "
        f"| Lost in {options.blocks:,} | Encode, Mbit/s (× zlib) | Repair, Mbit/s (× zlib) |"
    )
    print("| --- " * 7 + "|")
    for strength in range(1, len(FLIP_RATES)):
        rng = np.random.default_rng([options.seed, strength])
        lost = lost_blocks(strength, options.blocks, rng, options.lean)
        peer, *own = speeds(strength, rng)
        rates = [f"{size / (size + parity_size(strength, size)):.3f}" for size in (2000, MAX_BLOCK)]
        timings = [f"{speed:,.0f} ({speed / peer:.2f})" for speed in own]
        print(
            "|", *(f"{cell} |" for cell in (strength, FLIP_RATES[strength], *rates, lost, *timings))
        )


if __name__ == "__main__":
    main()
