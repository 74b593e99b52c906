"""Time and memory of whole `plc` processes, as ratios to peers in the same run.

Usage: python benchmarks/speed.py CORPUS

The mono 44.1 kHz clips in CORPUS/audio are looped to make the music, and the .cu8 files in
CORPUS/iq to make the capture. It needs opus-tools and GNU time.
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


def main(corpus: Path) -> None:
    short = {
        "opusenc": "opusenc --quiet --bitrate 44 4.wav 4.opus",
        "encode": "plc encode -f 4.wav 4.plc",
        "encode, one thread": "plc encode -f 4.wav 4.plc --threads 1",
        "encode --bits 1": "plc encode -f 4.wav bits.plc --bits 1",
        "opusdec": "opusdec --quiet 4.opus out.wav",
        "decode": "plc decode -f 4.plc out.wav",
        "decode, one thread": "plc decode -f 4.plc out.wav --threads 1",
        "decode of --bits 1": "plc decode -f bits.plc out.wav",
        "corrupt": "plc corrupt -f 4.plc bad.plc --p 0.025",
        "decode --ec": "plc decode -f bad.plc out.wav --ec",
        "import numpy": "python -c __import__('numpy')",
        "info": "plc info 4.plc",
    }
    long = {
        "encode 40 min": "plc encode -f 40.wav 40.plc",
        "decode 40 min": "plc decode -f 40.plc out.wav",
        "encode 40 min --bits 1": "plc encode -f 40.wav bits.plc --bits 1",
        "encode cu8, one thread": "plc encode -f iq.cu8 iq.plc --rate 2.4M --threads 1",
        "decode cu8, one thread": "plc decode -f iq.plc out.cu8 --threads 1",
    }
    with tempfile.TemporaryDirectory() as folder:
        make_inputs(corpus, folder)
        costs = measure(short, folder, RUNS) | measure(long, folder, 1)
    costs["real time"] = Cost(CAPTURE_SECONDS, 0)
    peer_of = {name: "opusenc" if name[0] == "e" else "opusdec" for name in short if "code" in name}
    peer_of |= {"decode --ec": "decode", "info": "import numpy"}
    peer_of |= {
        name: "real time" if "cu8" in name else name.replace(" 40 min", "") for name in long
    }
    for name, peer in peer_of.items():
        ours, theirs = costs[name], costs[peer]
        print(
            f"{name:24} {ours.seconds:6.2f} s {ours.megabytes:4.0f} MB"
            f"   {ours.seconds / theirs.seconds:5.2f} × {peer} ({theirs.seconds:.2f} s)"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
