"""What a demodulator's soft values gain over its hard decisions, and what they cost.

Usage: python benchmarks/soft.py CORPUS [PICTURE.png]
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import peers
import usage
from matplotlib.figure import Figure

import plccodec
from plccodec.correction.confidence import flip_rate_at

# In dB, and closer together where a code gives way.
LEVELS = (-4, -3.5, -3, -2.5, -2, -1.5, -1, -0.5, 0.5, 1, 1.25, 1.5, 2, 2.5, 2.75, 3, 3.5, 4)
FORMATS = {"bits": "hard decisions", "s8": "soft values"}
FLIP_RATE, SEEDS = 0.04, range(4000, 4020)


def snr(clip: peers.Clip, data: bytes, es_n0: float, soft: str, seed: int) -> float:
    """A file whose header is lost counts as silence."""
    heard = plccodec.corrupt(data, flip_rate_at(es_n0), seed=seed, soft=soft)
    try:
        samples = plccodec.decode(heard, soft=soft).samples
    except plccodec.FormatError:
        return 0.0
    samples = np.pad(samples, ((0, len(clip.samples) - len(samples)), (0, 0)))
    return plccodec.compare(clip.samples, samples).snr


def draw(clips: list[peers.Clip], files: list[bytes], picture: Path | None) -> None:
    figure = Figure((7, 4), 100, layout="constrained")
    axes = figure.add_subplot(xlabel="Es/N0 (dB)", ylabel="mean SNR (dB)")
    print("| Es/N0, dB |", *(f"{level} |" for level in LEVELS))
    for soft, name in FORMATS.items():
        pairs = list(enumerate(zip(clips, files, strict=True), SEEDS.stop))
        snrs = [
            np.mean([snr(*pair, level, soft, seed) for seed, pair in pairs]) for level in LEVELS
        ]
        print(f"| {name} |", *(f"{each:.1f} |" for each in snrs), flush=True)
        axes.plot(LEVELS, snrs, "o-", ms=4, label=name)
    axes.set_title("Default audio files over BPSK in Gaussian noise")
    axes.grid(alpha=0.3)
    axes.legend()
    if picture:
        figure.savefig(picture)


def count_exact(files: list[bytes]) -> None:
    """A file counts if `repair` gives back its very bytes."""
    for soft, p in (("s8", FLIP_RATE), ("f32", FLIP_RATE), ("bits", 0.03), ("bits", FLIP_RATE)):
        seeds = SEEDS[:2] if soft == "bits" else SEEDS
        exact = [
            plccodec.repair(plccodec.corrupt(data, p, seed=seed, soft=soft), soft=soft)[0] == data
            for data in files
            for seed in seeds
        ]
        print(f"{soft} at p = {p}: {sum(exact)} of {len(exact)} exact", flush=True)


def cost(*words: object) -> tuple[float, float]:
    """The command's CPU seconds, and its peak memory in MB."""
    # A child's peak starts from its parent's, so a small process stands between.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "u = resource.getrusage(resource.RUSAGE_CHILDREN); print(u[0] + u[1], u[2] / 1000)"
    )
    command = [sys.executable, "-c", measure, sys.executable, "-m", "plccodec", *map(str, words)]
    seconds, megabytes = map(float, subprocess.check_output(command).split())
    return seconds, megabytes


def time_commands(clips: list[peers.Clip]) -> None:
    samples = np.concatenate([clip.samples[:, 0] for clip in clips])
    with tempfile.TemporaryDirectory() as folder:
        for repeats in (1, 4):
            data = plccodec.encode(np.tile(samples, repeats), 44100)
            print(f"{repeats * len(samples) / 44100:.0f} s at 44.1 kHz, on one thread:")
            peer, heard = 0.0, Path(folder, "heard")
            for soft, p in ((None, 0.025), ("s8", FLIP_RATE), ("f32", FLIP_RATE)):
                heard.write_bytes(plccodec.corrupt(data, p, seed=SEEDS[0], soft=soft))
                flag = f"--soft={soft}" if soft else "--ec"
                words = "decode", heard, os.devnull, flag, "--format=wav", "--threads=1", "-q"
                seconds, megabytes = min(cost(*words) for _ in range(3))
                peer = peer or seconds
                print(
                    f"  {flag}, p = {p}: {seconds:.2f} s ({seconds / peer:.2f}), {megabytes:.0f} MB"
                )


def main(corpus: Path, picture: Path | None = None) -> None:
    clips = peers.clips(corpus / "audio")
    files = [plccodec.encode(clip.samples, clip.rate) for clip in clips]
    count_exact(files)
    draw(clips, files, picture)
    time_commands(clips)


if __name__ == "__main__":
    warnings.simplefilter("ignore", plccodec.PlcWarning)
    main(usage.corpus(__doc__, 2), *map(Path, sys.argv[2:]))
