"""Runs the commands on mutated .plc and WAV files, each under a cap of 1 GB and 10 seconds.

Usage: python scripts/fuzz.py COUNT [FOLDER OF MORE WAV FILES]

Checksums would stop nearly every mutation of a .plc file, so half are made beneath them.
A failing input is kept in the current folder. It needs POSIX.
"""

import importlib
import io
import os
import pkgutil
import random
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import soundfile

import plccodec
from plccodec.cli.app import run
from plccodec.container import blocks, frames, header
from plccodec.container.scanner import Scanner

CONFORMANCE = Path(__file__).parent.parent / "formats" / "conformance"
EDGES = [
    b"\0",
    b"\xff",
    b"\x7f",
    b"\x80",
    b"\0" * 4,
    b"\xff" * 4,
    b"\x7f\xc0\0\0",
    b"\xff\xff\xff\x7f",
]
PLC_LINES = ["decode in out.wav", "decode in out.wav --ec --spectrum s.npz", "info in", "test in"]
PLC_LINES += ["decode in out.sigmf --ec --start 0.01 --duration 0.1", "corrupt in out --signs-only"]
WAV_LINES = ["encode in out.plc", "encode in out.plc --bits 1", "compare in in"]
CRASHED = 99


def mutated(data: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.randint(1, 4)):
        # Most fields lie near the start.
        at = chance.randint(0, min(len(data), chance.choice([24, 80, len(data)])))
        new = chance.choice([chance.choice(EDGES), chance.randbytes(chance.randint(1, 4))])
        gone = chance.choice([len(new)] * 8 + [0, chance.randint(0, 200), len(data)])
        data = data[:at] + new + data[at + gone :]
    return data


def mutated_inside(data: bytes, chance: random.Random) -> bytes:
    """A file with its header, heads or payloads mutated, and right checksums over them."""
    summary = plccodec.read_header(data)
    opening, level, target = summary.opening, summary.opening.header.level, chance.randrange(4)
    body = data[header.PRELUDE_SIZE : opening.size]
    fields = blocks.unseal(body, blocks.data_size(len(body), 7) or 0, 7, repair=False).data
    fields = mutated(fields, chance) if target == 0 else fields
    out, seed = header.seal_header(fields), zlib.crc32(fields)
    for frame in Scanner(opening, summary.timeline, opening.size).through([data[opening.size :]]):
        contents = frames.open_frame(frame, level, opening.seed, repair=False)
        assert contents
        payload = mutated(contents.payload, chance) if target >= 2 else contents.payload
        head = replace(contents.head, size=len(payload))
        if target == 1:
            head = frames.Head.unpack(mutated(head.pack(), chance).ljust(14)[:14])
        out += frames.pack_frame(head, payload, level, seed)
    return out


def wav_files() -> list[bytes]:
    files, samples = [], np.sin(np.arange(2400) / 9).reshape(-1, 2) / 2
    for kind in ("WAV", "WAVEX", "RF64"):
        for subtype in ("PCM_U8", "PCM_16", "PCM_24", "FLOAT", "DOUBLE", "ULAW"):
            soundfile.write(stream := io.BytesIO(), samples, 8000, subtype, format=kind)
            files.append(stream.getvalue())
    return files


def status_of(line: str, folder: str) -> int:
    """Run one command in a forked process, which saves starting Python each time."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    try:
        os.chdir(folder)
        for descriptor in (1, 2):
            os.dup2(os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
        if "asan" not in os.environ.get("LD_PRELOAD", ""):  # it reserves terabytes of addresses
            resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        signal.alarm(10)
        warnings.simplefilter("error", RuntimeWarning)
        sys.argv = ["plc", *line.split()]
        os._exit(run())
    except BaseException:
        traceback.print_exc()
        os._exit(CRASHED)


def main(count: int, more: list[Path]) -> int:
    coded = [path.read_bytes() for path in sorted(CONFORMANCE.glob("u*/*.plc"))]
    sounds = wav_files() + [path.read_bytes()[:20_000] for path in more]
    for module in pkgutil.walk_packages(plccodec.__path__, "plccodec."):
        if ".lib" not in module.name:  # once here, and not in every forked process
            importlib.import_module(module.name)
    statuses: Counter[int] = Counter()
    for seed in range(count):
        chance = random.Random(seed)
        if seed % 3:
            data = (mutated if seed % 3 == 1 else mutated_inside)(chance.choice(coded), chance)
        else:
            data = mutated(chance.choice(sounds), chance)
        line = chance.choice(PLC_LINES if seed % 3 else WAV_LINES)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in").write_bytes(data)
            status, log = status_of(line, folder), Path(folder, "log").read_text(errors="replace")
        if (
            status not in range(4)
            or "out of memory" in log
            or "Sanitizer" in log
            or "runtime error" in log
        ):
            status = CRASHED
            Path(f"fuzz-{seed}.bin").write_bytes(data)
            print(f"fuzz-{seed}.bin fails plc {line}\n{log[-1500:]}", flush=True)
        statuses[status] += 1
    failed = statuses.pop(CRASHED, 0)
    print(
        f"{count - failed} passed, {failed} failed; exit statuses {dict(sorted(statuses.items()))}"
    )
    return 1 if failed else 0


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    sys.exit(
        main(int(sys.argv[1]), sorted(Path(sys.argv[2]).glob("*.wav")) if sys.argv[2:] else [])
    )
