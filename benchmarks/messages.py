"""Messages that real decoders still find, against size, beside the peers.

Usage: python benchmarks/messages.py RECORDINGS OUTPUT [PATTERN]

RECORDINGS has a folder for each decoder in decoders.py, of .cu8 and 16-bit .wav files. OUTPUT gets
messages_by_size.png and a cache of what the decoders found. PATTERN picks rows by their names.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import zstandard
from decoders import DECODERS, receive
from matplotlib.figure import Figure

from plccodec.dsp.floor import find_floor

#: Writes a recording as it is after a round trip, and returns the bytes that it was stored in.
Codec = Callable[[Path, Path], int]


class Whole(NamedTuple):
    """A recording as 16-bit integers, of which the lowest `unused` bits are 0."""

    values: np.ndarray
    rate: int
    unused: int

    @classmethod
    def read(cls, path: Path) -> "Whole":
        if path.suffix == ".cu8":
            # No peer's result depends on a rate, and FLAC takes none as high as a dongle's.
            values = np.fromfile(path, np.uint8).astype(np.int16) - 128
            return cls(values.reshape(-1, 2) << 8, 48_000, 8)
        return cls(*soundfile.read(path, dtype="int16", always_2d=True), 0)

    def write(self, path: Path) -> None:
        if path.suffix == ".cu8":
            ((self.values >> 8) + 128).astype(np.uint8).tofile(path)
        else:
            soundfile.write(path, self.values, self.rate, "PCM_U8" if self.unused else "PCM_16")


def run(*words: object) -> None:
    subprocess.run(list(map(str, words)), check=True, capture_output=True)


def plc(options: str, original: Path, back: Path) -> int:
    coded = back.with_suffix(".plc")
    run(sys.executable, "-m", "plccodec", "encode", original, coded, *options.split())
    run(sys.executable, "-m", "plccodec", "decode", coded, back)
    return coded.stat().st_size


def through_wav(encoder: str, decoder: str, suffix: str, original: Path, back: Path) -> int:
    before, after = back.with_name("before.wav"), back.with_name("after.wav")
    whole, coded = Whole.read(original), back.with_suffix(suffix)
    whole.write(before)
    run(*encoder.split(), before, "-o", coded)
    run(*decoder.split(), coded, "-o", after)
    whole._replace(values=Whole.read(after).values).write(back)
    return coded.stat().st_size


def zstd(original: Path, back: Path) -> int:
    back.write_bytes(original.read_bytes())
    return len(zstandard.compress(original.read_bytes(), 19))


def requantised(deviations: float, original: Path, back: Path) -> int:
    """Round to a step of so many deviations of the floor that plc finds, then zstd."""
    whole = Whole.read(original)
    values, unit = whole.values.astype(np.float32), 2**whole.unused
    channel = values.view(np.complex64) if original.suffix == ".cu8" else values
    density = find_floor(channel[:, 0] / 2**15, unit / 2**15, whole.rate).density
    step = max(round(deviations * 2**15 * float(np.median(density)) ** 0.5 / unit), 1) * unit
    steps = np.round(values / step)
    whole._replace(values=(steps * step).clip(-(2**15), 2**15 - 1).astype(np.int16)).write(back)
    stored = steps.astype(np.int8 if abs(steps).max() < 128 else np.int16)
    return len(zstandard.compress(stored.tobytes(), 19))


FAMILIES: dict[str, dict[str, Codec]] = {
    "plc --loss": {
        loss: partial(plc, f"--loss {loss} --protect 0") for loss in ("3", "1", "0.25", "0.1")
    },
    "plc --bits": {bits: partial(plc, f"--bits {bits} --protect 0") for bits in "12"},
    "plc": {"with no options": partial(plc, "")},
    "plc --lossless": {"": partial(plc, "--lossless --protect 0")},
    "wavpack": {
        f"-b{bits}": partial(through_wav, f"wavpack -b{bits}", "wvunpack", ".wv") for bits in "234"
    },
    "requantised, then zstd": {
        f"at {step} deviations": partial(requantised, step) for step in (2, 1)
    },
    "flac": {"-8": partial(through_wav, "flac -8 --no-padding", "flac -d", ".flac")},
    "zstd": {"-19": zstd},
}


def score(codec: Codec, decoder: str, paths: list[Path], cache: Path) -> tuple[int, float]:
    """The messages kept, and the mean bits for each real sample."""
    kept, bits = 0, []
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            back = Path(folder, path.name)
            bits.append(8 * codec(path, back) / Whole.read(path).values.size)
            kept += len(receive(decoder, path, cache) & receive(decoder, back, cache))
    return kept, float(np.mean(bits))


def main(recordings: Path, output: Path, pattern: str = "") -> None:
    found = {name: sorted(recordings.glob(f"{name}/*")) for name in DECODERS}
    sets, cache = {name: paths for name, paths in found.items() if paths}, output / "messages"
    totals = [sum(len(receive(name, path, cache)) for path in sets[name]) for name in sets]
    if not sum(totals):
        sys.exit(f"{recordings}: no messages in folders named {', '.join(DECODERS)}")
    print("Messages kept, and bits a sample. The last size is the mean over the decoders.")
    heads = [f"{name} ({total})" for name, total in zip(sets, totals, strict=True)]
    print(f"{'':40}", *(f"{head:>16}" for head in [*heads, f"all ({sum(totals)})"]))
    figure = Figure((8, 4.5), 100, layout="constrained")
    axes = figure.subplots()
    for family, codecs in FAMILIES.items():
        points = []
        for setting, codec in codecs.items():
            if re.search(pattern, row := f"{family} {setting}"):
                scores = [score(codec, name, paths, cache) for name, paths in sets.items()]
                kept, bits = sum(each[0] for each in scores), np.mean(scores, axis=0)[1]
                cells = (f"{count:10} {size:5.2f}" for count, size in [*scores, (kept, bits)])
                print(f"{row:40}", *cells, flush=True)
                points.append((bits, 100 * kept / sum(totals)))
        if points:
            axes.plot(*np.transpose(points), "o-" if len(points) > 1 else "D", ms=5, label=family)
    axes.set(xlabel="file bits for each real sample", ylabel=f"% kept of {sum(totals)} messages")
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(output / "messages_by_size.png")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:])
