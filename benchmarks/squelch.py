"""The weakest signals that --squelch keeps 99 times in 100, and what it takes for noise.

Usage: python benchmarks/squelch.py [TRIALS]

Each trial is 8-bit IQ: white noise of 4 steps rms, and one signal at a random time, frequency and
phase, which may lie across the seam of two segments or spans. The signal counts as kept if the
cells that the file keeps hold 95% of its energy. The level rises by 1 dB until no more than one
trial in 100 fails.
"""

import io
import sys
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from plccodec import Encoder, FastOptions, Source
from plccodec.codec.restoring import versions
from plccodec.support.arrays import Complexes

RATE, NOISE = 250_000, 4 / 128
#: Longer than a span, so that there is a seam of each kind.
LENGTH = 1_300_000
#: Brief signals do not disturb each other, so one recording holds this many trials.
BRIEF = 25
Random = np.random.Generator


def tone(length: int) -> Callable[[Random], Complexes]:
    return lambda random: np.exp(2j * np.pi * random.uniform(-0.4, 0.4) * np.arange(length))


def fsk(random: Random) -> Complexes:
    """100 bits at 10 kbit/s, shifted by 10 kHz each way."""
    shifts = np.repeat(random.choice([-0.04, 0.04], 100), 25) + random.uniform(-0.35, 0.35)
    return np.exp(2j * np.pi * np.cumsum(shifts))


#: How each is made, how many share a recording, and the SNR in dB from which to search.
SIGNALS = {
    "steady tone": (tone(LENGTH), 10, -33),
    "tone of 0.5 s": (tone(125_000), 5, -29),
    "tone of 10 ms": (tone(2500), BRIEF, -12),
    "FSK burst of 10 ms, 30 kHz wide": (fsk, BRIEF, -8),
    "pulse of 4 samples": (tone(4), BRIEF, 11),
    "pulse of 1 sample": (tone(1), BRIEF, 15),
}


def noise(random: Random) -> Complexes:
    return random.standard_normal(2 * LENGTH, np.float32).view(np.complex64) * np.float32(NOISE)


def encoded(samples: Complexes) -> bytes:
    source = Source(RATE, is_complex=True, length=LENGTH, sample_format="u8")
    encoder = Encoder(source, FastOptions(squelch=True), protect=0, threads=1)
    return encoder.write(np.round(samples * 128) / 128) + encoder.finish()


def trials(make: Callable[[Random], Complexes], each: int, snr: float) -> Iterator[bool]:
    """Whether each signal was kept. The SNR is over the noise in the whole band."""
    for seed in count(1000):
        random = np.random.default_rng(seed)
        clean, placed = np.zeros(LENGTH, np.complex64), []
        for slot in range(each):
            signal = make(random) * np.exp(2j * np.pi * random.random())
            signal *= NOISE * 2**0.5 * 10 ** (snr / 20)
            room = LENGTH // each if each * len(signal) < LENGTH else 0
            start = slot * room + int(random.integers(max(room - len(signal), 1)))
            clean[start : start + len(signal)] += signal
            placed.append((slice(start, start + len(signal)), signal))
        # With the signals alone as the original, what is put back is what was dropped of them.
        file = io.BytesIO(encoded(clean + noise(random)))
        dropped = np.concatenate([v.restored - v.kept for v in versions(file, [clean[:, None]])])
        for place, signal in placed:
            yield abs(np.vdot(signal, dropped[place])) < 0.05 * np.vdot(signal, signal).real


def holds(outcomes: Iterator[bool], total: int) -> bool:
    failures = 0
    for _, is_kept in zip(range(total), outcomes, strict=False):
        if (failures := failures + (not is_kept)) > total // 100:
            return False
    return True


def main(total: int) -> None:
    sizes = [len(encoded(noise(np.random.default_rng(seed)))) for seed in range(10)]
    print(f"{'noise alone':32} {4 * np.mean(sizes) / LENGTH:.4f} bits a sample", flush=True)
    for name, (make, each, first) in SIGNALS.items():
        levels = (snr for snr in range(first, first + 20) if holds(trials(make, each, snr), total))
        print(f"{name:32} {next(levels, None)} dB", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
