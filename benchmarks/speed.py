"""Time and memory of whole `plc` processes, as ratios to peers in the same run.

Usage: python benchmarks/speed.py CORPUS

The mono 44.1 kHz clips in CORPUS/audio are looped to make the music, and the .cu8 files in
CORPUS/iq to make the capture. It needs opus-tools, flac, wavpack and GNU time.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peers
import soundfile
from numpy.typing import NDArray

RUNS = 7
CAPTURE_SECONDS = 10
PLC = str(Path(sys.executable).with_name("plc"))


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(line: str, folder: str) -> Cost:
    words = [{"plc": PLC, "python": sys.executable}.get(word, word) for word in line.split()]
    start = time.perf_counter()
    done = subprocess.run(["time", "-f", "%M", *words], cwd=folder, capture_output=True, check=True)
    return Cost(time.perf_counter() - start, int(done.stderr.split()[-1]) * 1024 / 1e6)


def measure(lines: dict[str, str], folder: str, runs: int) -> dict[str, Cost]:
    """The median time and the highest peak. The commands take turns, so drift affects all alike."""
    rounds = [[cost(line, folder) for line in lines.values()] for _ in range(runs)]
    return {
        name: Cost(statistics.median(c.seconds for c in costs), max(c.megabytes for c in costs))
        for name, costs in zip(lines, zip(*rounds, strict=True), strict=True)
    }


def make_inputs(corpus: Path, folder: str) -> None:
    clips = [c for c in peers.clips(corpus / "audio") if (c.rate, c.samples.shape[1]) == (44100, 1)]
    music = np.resize(np.concatenate([clip.samples[:, 0] for clip in clips]), 240 * 44100)
    for minutes in (4, 40):
        with soundfile.SoundFile(f"{folder}/{minutes}.wav", "w", 44100, 1, "PCM_16") as file:
            for _ in range(minutes // 4):
                file.write(music)
    captures = [np.fromfile(path, np.uint8) for path in sorted((corpus / "iq").glob("*.cu8"))]
    np.resize(np.concatenate(captures), CAPTURE_SECONDS * 4_800_000).tofile(f"{folder}/iq.cu8")
    idle_capture().tofile(f"{folder}/idle.cu8")


def idle_capture() -> NDArray[np.uint8]:
    """Noise, with a burst of FSK for 20 ms in every 400."""
    random = np.random.default_rng(0)
    samples = 4 * random.standard_normal(CAPTURE_SECONDS * 4_800_000, np.float32).view(np.complex64)
    for start in range(100_000, len(samples), 960_000):
        shifts = np.repeat(random.choice([-0.02, 0.02], 1000), 48) + random.uniform(-0.3, 0.3)
        samples[start : start + 48_000] += 40 * np.exp(2j * np.pi * np.cumsum(shifts))
    return np.rint(samples.view(np.float32) + 127.4).clip(0, 255).astype(np.uint8)


ENCODE, DECODE = "plc encode -f 4.wav", "plc decode -f"
CAPTURE = "plc encode -f iq.cu8 --rate 2.4M"
FLAC = "flac -s -f --force-raw-format --endian=little --sign=unsigned"
#: Each command's line, and the name of its peer. A decoder follows the encoder of its input.
COMMANDS = {
    "opusenc": ("opusenc --quiet --bitrate 44 4.wav 4.opus", None),
    "encode": (f"{ENCODE} 4.plc", "opusenc"),
    "encode, one thread": (f"{ENCODE} 4.plc --threads 1", "opusenc"),
    "encode --bits 1": (f"{ENCODE} bits.plc --bits 1", "opusenc"),
    "encode listening": (f"{ENCODE} ear.plc --tune listening", "opusenc"),
    "opusdec": ("opusdec --quiet 4.opus out.wav", None),
    "decode": (f"{DECODE} 4.plc out.wav", "opusdec"),
    "decode, one thread": (f"{DECODE} 4.plc out.wav --threads 1", "opusdec"),
    "decode --bits 1": (f"{DECODE} bits.plc out.wav", "opusdec"),
    "decode listening": (f"{DECODE} ear.plc out.wav", "opusdec"),
    "corrupt": ("plc corrupt -f 4.plc bad.plc --p 0.025", None),
    "decode --ec": (f"{DECODE} bad.plc out.wav --ec", "decode"),
    "import numpy": ("python -c __import__('numpy')", None),
    "info": ("plc info 4.plc", "import numpy"),
    "wavpack": ("wavpack -q -y -b2 --raw-pcm=2400000,8,2 iq.cu8 -o iq.wv", None),
    "cu8 encode": (f"{CAPTURE} iq.plc", "wavpack"),
    "cu8 --bits 2": (f"{CAPTURE} iq2.plc --bits 2", "wavpack"),
    "cu8 --bits 2, one thread": (f"{CAPTURE} iq2.plc --bits 2 --threads 1", "cu8 --bits 2"),
    "cu8 --bits 2 --effort 0": (f"{CAPTURE} quick.plc --bits 2 --effort 0", "wavpack"),
    "cu8 --loss": (f"{CAPTURE} loss.plc --loss 0.25", "wavpack"),
    "cu8 --loss, one thread": (f"{CAPTURE} loss.plc --loss 0.25 --threads 1", "cu8 --loss"),
    "cu8 --loss --effort 0": (f"{CAPTURE} quick.plc --loss 0.25 --effort 0", "wavpack"),
    "cu8 --lossless": (f"{CAPTURE} exact.plc --lossless", "wavpack"),
    "flac": (f"{FLAC} --channels=2 --bps=8 --sample-rate=48000 idle.cu8 -o idle.flac", None),
    "idle cu8 --squelch": ("plc encode -f idle.cu8 --rate 2.4M idle.plc --squelch", "flac"),
    "flac -d": (f"{FLAC} -d idle.flac -o out.raw", None),
    "idle cu8 decode --squelch": (f"{DECODE} idle.plc out.cu8", "flac -d"),
    "wvunpack": ("wvunpack -q -y --raw iq.wv -o out.raw", None),
    "cu8 decode": (f"{DECODE} iq.plc out.cu8", "wvunpack"),
    "cu8 decode --bits 2": (f"{DECODE} iq2.plc out.cu8", "wvunpack"),
    "cu8 decode --loss": (f"{DECODE} loss.plc out.cu8", "wvunpack"),
    "cu8 decode --lossless": (f"{DECODE} exact.plc out.cu8", "wvunpack"),
}
#: Ten times as long, and run once: time should grow tenfold, and memory not at all.
LONG = {
    "40 min encode": ("plc encode -f 40.wav 40.plc", "encode"),
    "40 min decode": (f"{DECODE} 40.plc out.wav", "decode"),
    "40 min --bits 1": ("plc encode -f 40.wav 40.plc --bits 1", "encode --bits 1"),
    "40 min listening": ("plc encode -f 40.wav 40.plc --tune listening", "encode listening"),
    "40 min decode listening": (f"{DECODE} 40.plc out.wav", "decode listening"),
}


def main(corpus: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        make_inputs(corpus, folder)
        costs = {}
        for commands, runs in ((COMMANDS, RUNS), (LONG, 1)):
            costs |= measure({name: line for name, (line, _) in commands.items()}, folder, runs)
    for name, (_, peer) in (COMMANDS | LONG).items():
        if peer:
            ours, theirs = costs[name], costs[peer]
            print(
                f"{name:26} {ours.seconds:6.2f} s {ours.megabytes:4.0f} MB"
                f"   {ours.seconds / theirs.seconds:5.2f} × {peer} ({theirs.seconds:.2f} s)"
            )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
