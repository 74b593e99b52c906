"""Encode a tune, flip 2.5% of the file's bits, and decode it with and without correction.

Usage: python demo.py FOLDER
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

RATE = 44_100


def chimes() -> np.ndarray:
    """Six seconds of overlapping notes, each a few decaying partials."""
    time = np.arange(6 * RATE) / RATE
    sound = np.zeros_like(time)
    for beat, semitones in enumerate([0, 4, 7, 12, 7, 9, 5, 0]):
        age = np.maximum(time - 0.6 * beat, 0)
        for partial in (1, 2, 3, 4.2):
            envelope = np.exp(-age * partial) * (1 - np.exp(-age * 60)) / partial**2
            sound += envelope * np.sin(2 * np.pi * 330 * 2 ** (semitones / 12) * partial * age)
    return 0.8 * sound / abs(sound).max()


def plc(folder: Path, line: str, status: int = 0) -> str:
    print(f"$ plc {line}", flush=True)
    command = [sys.executable, "-m", "plccodec", *line.split()]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True)
    if done.returncode != status:
        sys.exit(f"plc ended with status {done.returncode}")
    return done.stdout


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / "in.wav", chimes(), RATE, "PCM_16")
    plc(folder, "encode -f in.wav out.plc")
    plc(folder, "corrupt -f out.plc bad.plc --p 0.025")
    plc(folder, "decode -f bad.plc back.wav --ec")
    plc(folder, "decode -f bad.plc uncorrected.wav", status=3)
    repaired, damaged = (
        json.loads(plc(folder, f"compare in.wav {name} --json"))["snr_db"]
        for name in ("back.wav", "uncorrected.wav")
    )
    print(f"\nSNR with --ec: {repaired:.1f} dB\nSNR without:   {damaged:.1f} dB")
    print(f"The files are in {folder}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))
