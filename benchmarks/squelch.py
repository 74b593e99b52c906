"""The weakest signals that --squelch keeps 99 times in 100, or its sizes on real captures.

Usage: python benchmarks/squelch.py [TRIALS | FOLDER]

Each trial is 8-bit IQ: white noise of 4 steps rms, and one signal at a random time, frequency and
phase, which may lie across the seam of two segments or spans. The signal counts as kept if the
cells that the file keeps hold 95% of its energy. The level rises by 1 dB until no more than one
trial in 100 fails.

FOLDER holds .cu8 captures that rtl_433 decodes. Each is squelched as it is, and padded to 20 times
its length with noise like that of its quietest blocks. The captures take turns to lie in the
middle, at the start and at the end.
"""

import io
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

import decoders
import numpy as np
from scipy import ndimage, signal

from plccodec import Encoder, FastOptions, Source, decode_file, encode_file
from plccodec.codec.restoring import versions
from plccodec.support.arrays import Complexes, Floats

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
            wanted = make(random) * np.exp(2j * np.pi * random.random())
            wanted *= NOISE * 2**0.5 * 10 ** (snr / 20)
            room = LENGTH // each if each * len(wanted) < LENGTH else 0
            start = slot * room + int(random.integers(max(room - len(wanted), 1)))
            clean[start : start + len(wanted)] += wanted
            placed.append((slice(start, start + len(wanted)), wanted))
        # With the signals alone as the original, what is put back is what was dropped of them.
        file = io.BytesIO(encoded(clean + noise(random)))
        dropped = np.concatenate([v.restored - v.kept for v in versions(file, [clean[:, None]])])
        for place, wanted in placed:
            yield abs(np.vdot(wanted, dropped[place])) < 0.05 * np.vdot(wanted, wanted).real


def holds(outcomes: Iterator[bool], total: int) -> bool:
    failures = 0
    for _, is_kept in zip(range(total), outcomes, strict=False):
        if (failures := failures + (not is_kept)) > total // 100:
            return False
    return True


#: The spectrum of each padding, from the capture's own in 256 bins. None means no padding.
PADDINGS: dict[str, Callable[[Floats], Floats] | None] = {
    "as they are": None,
    "padded with white noise": lambda own: np.full_like(own, own.mean()),
    "padded with the smoothed spectrum": lambda own: ndimage.median_filter(own, 15, mode="wrap"),
    "padded with the spurs as humps": lambda own: own,
}


def padded(capture: bytes, shape: Callable[[Floats], Floats], seed: int) -> bytes:
    samples = np.frombuffer(capture, np.uint8).astype(np.float32).view(np.complex64)
    blocks = samples[: len(samples) // 1024 * 1024].reshape(-1, 1024)
    quiet = blocks[blocks.var(axis=1) < 1.3 * np.quantile(blocks.var(axis=1), 0.1)]
    own = signal.welch(quiet - quiet.mean(), return_onesided=False, detrend=False)[1].mean(axis=0)
    taps = np.fft.fftshift(np.fft.ifft(np.sqrt(shape(own) / 2))).astype(np.complex64)
    white = np.random.default_rng(seed).standard_normal(38 * len(samples) + 510, np.float32)
    filled = signal.oaconvolve(white.view(np.complex64), taps, "valid") + quiet.mean()
    data: bytes = np.rint(filled.view(np.float32)).clip(0, 255).astype(np.uint8).tobytes()
    at = (len(data) // 4 * 2, 0, len(data))[seed % 3]
    return data[:at] + capture + data[at:]


def round_trip(name: str, capture: bytes) -> tuple[int, int, float]:
    """The messages that are kept, those in the original, and the bits a sample."""
    with tempfile.TemporaryDirectory() as folder:
        path, coded = Path(folder, name), Path(folder, "coded.plc")
        path.write_bytes(capture)
        before = decoders.receive("rtl_433", path, Path(folder))
        encode_file(path, coded, engine=FastOptions(squelch=True), protect=0, warn=lambda _: None)
        decode_file(coded, path, force=True, warn=lambda _: None)
        after = decoders.receive("rtl_433", path, Path(folder))
        return len(before & after), len(before), 8 * coded.stat().st_size / len(capture)


def sizes(folder: Path) -> None:
    for name, shape in PADDINGS.items():
        rows = [
            round_trip(path.name, padded(data, shape, seed) if shape else data)
            for seed, path in enumerate(sorted(folder.glob("*.cu8")))
            if (data := path.read_bytes())
        ]
        kept, total, bits = zip(*rows, strict=True)
        print(
            f"{name:34} {sum(kept)} of {sum(total)} messages in {np.mean(bits):.3f} bits a sample; "
            f"median {np.median(bits):.3f}",
            flush=True,
        )


def weakest(total: int) -> None:
    idle = [len(encoded(noise(np.random.default_rng(seed)))) for seed in range(10)]
    print(f"{'noise alone':32} {4 * np.mean(idle) / LENGTH:.4f} bits a sample", flush=True)
    for name, (make, each, first) in SIGNALS.items():
        levels = (snr for snr in range(first, first + 20) if holds(trials(make, each, snr), total))
        print(f"{name:32} {next(levels, None)} dB", flush=True)


if __name__ == "__main__":
    given = sys.argv[1] if sys.argv[1:] else "300"
    if given.isdigit():
        weakest(int(given))
    else:
        sizes(Path(given))
