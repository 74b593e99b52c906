"""A tree of one-second recordings through `plc encode -r` and `plc decode -r`.

The peer is one file of the same total length, timed in turn with the tree. Three of the tree's
files are bad. It checks that they are named, and that the rest keep names, dates and modes.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

BAD = {
    "00/empty.wav": b"",
    "01/text.wav": b"no sound\n" * 99,
    "02/cut.wav": b"RIFF\0\1\0\0WAVEfmt ",
}


def second(rate: int, random: np.random.Generator) -> np.ndarray:
    """A few fading tones in faint noise."""
    times = np.arange(rate, dtype=np.float32)[:, None] / rate
    hertz, damping = random.uniform([80, 0], [rate / 10, 4], (6, 2)).astype(np.float32).T
    tones = np.sin(2 * np.pi * hertz * times) * np.exp(-damping * times)
    return tones.sum(axis=1) / 8 + random.normal(0, 1e-3, rate)


def seconds(rate: int, sounds: Path | None) -> Iterator[np.ndarray]:
    """Without end: made up, or cut from the first channel of the WAV files in `sounds`."""
    if sounds is None:
        random = np.random.default_rng(0)
        return (second(rate, random) for _ in itertools.count())
    read = (soundfile.read(path, always_2d=True)[0][:, 0] for path in sorted(sounds.glob("*.wav")))
    joined = np.concatenate(list(read))
    return itertools.cycle(joined[: len(joined) // rate * rate].reshape(-1, rate))


def build(folder: Path, count: int, rate: int, sounds: Path | None) -> None:
    source = seconds(rate, sounds)
    for number in range(20):
        (folder / f"tree/{number:02}").mkdir(parents=True)
    with soundfile.SoundFile(folder / "one.wav", "w", rate, 1) as whole:
        for number in range(count - len(BAD)):
            path, samples = folder / f"tree/{number % 20:02}/{number}.wav", next(source)
            whole.write(samples)
            soundfile.write(path, samples, rate)
            path.chmod(0o600 if number % 2 else 0o644)
            os.utime(path, (10**9, 10**9 + number))
    for name, data in BAD.items():
        (folder / "tree" / name).write_bytes(data)


def timed(folder: Path, line: str, status: int = 0) -> tuple[float, float]:
    """Seconds by the clock, and of CPU."""
    command = [sys.executable, "-m", "plccodec", *line.split()]
    start, before = time.perf_counter(), os.times()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    wall, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
    unnamed = [name for name in BAD if status and f"{Path('tree', name)}:" not in done.stderr]
    if done.returncode != status or unnamed:
        sys.exit(f"plc {line}: exit status {done.returncode}, unnamed {unnamed}\n{done.stderr}")
    return wall, cpu


def listing(root: Path) -> dict[str, tuple[int, int]]:
    found = {path.relative_to(root).as_posix(): path.stat() for path in root.rglob("*.wav")}
    return {name: (s.st_mode, s.st_mtime_ns) for name, s in found.items() if name not in BAD}


def one_round(folder: Path, flags: str) -> list[tuple[float, float]]:
    times = [
        timed(folder, f"encode -r tree --output-dir out/coded {flags}", 1),
        timed(folder, f"encode one.wav out/one.plc {flags}"),
        timed(folder, "decode -r out/coded --output-dir out/back"),
        timed(folder, "decode out/one.plc out/one.wav"),
    ]
    if listing(folder / "out/back") != listing(folder / "tree"):
        sys.exit("names, dates or modes have changed")
    shutil.rmtree(folder / "out")
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sounds", type=Path, nargs="?", help="a folder of WAV files to cut up")
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--rate", type=int, default=48_000)
    parser.add_argument("--rounds", type=int, default=3, help="the median is shown")
    parser.add_argument("--flags", default="", help="for plc encode, as --flags='--bits 1'")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        build(Path(name), given.files, given.rate, given.sounds)
        rounds = [one_round(Path(name), given.flags) for _ in range(given.rounds)]
    encode, decode = np.median(rounds, axis=0).reshape(2, 2, 2)
    print("| | Tree, s | One file, s | Ratio | Ratio of CPU time |\n" + "| --- " * 5 + "|")
    for step, (tree, one) in {"encode": encode, "decode": decode, "both": encode + decode}.items():
        wall, cpu = tree / np.maximum(one, 1e-9)
        print(f"| {step} | {tree[0]:.2f} | {one[0]:.2f} | {wall:.2f} | {cpu:.2f} |")


if __name__ == "__main__":
    main()
