"""Runs the commands on mutated .plc files and recordings, each under a cap of 1 GB and 10 seconds.

Usage: python scripts/fuzz.py COUNT [FOLDER OF MORE RECORDINGS]

Checksums would stop nearly every mutation of a .plc file, so half are made beneath them.
The others must not exit 0 with samples that differ from the original's.
Some of those are given as a demodulator's soft values. A third of the cases are recordings, and one
that --lossless takes with no warning must come back byte for byte. They run on all cores.
A failing input is kept in the current folder. It needs POSIX.
"""

import importlib
import io
import multiprocessing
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
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import soundfile

import plccodec
from plccodec.cli.app import run
from plccodec.codec.receiver import segment_length_of
from plccodec.container import blocks, frames, version1
from plccodec.container.prelude import pack_prelude
from plccodec.container.scanner import Scanner
from plccodec.container.words import seal_word
from plccodec.support.workers import all_cores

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
PLC_LINES += ["repair in out", "repair in out --protect 0.05 --tag a=b", "decode - out.wav --ec"]
PLC_LINES += [
    "info in --signals",
    "decode in out.wav --resample 300",
    "decode in out.sigmf --band 9:99",
]
RECORDING_LINES = ["encode in out.plc", "encode in out.plc --bits 1", "compare in in"]
RECORDING_LINES += ["encode in out.plc --loss 1", "encode in out.plc --squelch"]
RECORDING_LINES += ["encode - out.plc --split 0.1", *2 * ["encode in out.plc --lossless --verify"]]
CRASHED = 99


def mutated(data: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.randint(1, 4)):
        # Most fields lie near the start.
        at = chance.randint(0, min(len(data), chance.choice([24, 80, len(data)])))
        new = chance.choice([chance.choice(EDGES), chance.randbytes(chance.randint(1, 4))])
        gone = chance.choice([len(new)] * 8 + [0, chance.randint(0, 200), len(data)])
        data = data[:at] + new + data[at + gone :]
    return data


def garbled(data: bytes, other: bytes, chance: random.Random) -> bytes:
    """A file as a bad link, or careless handling, might leave it."""
    cut, join = chance.randint(0, len(data)), chance.randint(0, len(other))
    faults = {"drop": chance.choice([0, 0.05]), "slip": chance.choice([0, 1e-4]), "drop_length": 99}
    p, invert = chance.choice([0, 0.02, 0.08, 0.12]), chance.random() < 0.3
    sent = plccodec.corrupt(data, p, seed=chance.getrandbits(32), invert=invert, **faults)
    return chance.choice([mutated(data, chance), sent, data[cut:], data[:cut] + other[join:]])


def softened(data: bytes, kind: str, chance: random.Random) -> bytes:
    """Soft values for a file's bits, among which are any bytes at all."""
    values = plccodec.corrupt(data[:4000], chance.choice([0, 0.03, 0.1]), seed=0, soft=kind)
    return mutated(values, chance) if values else values


def mutated_inside(data: bytes, chance: random.Random) -> bytes:
    """A file with its header, heads or payloads mutated, and right checksums over them."""
    opening, target = plccodec.read_header(data).opening, chance.randrange(4)
    fields = mutated(opening.fields, chance) if target == 0 else opening.fields
    seed, is_old = zlib.crc32(fields), opening.version == 1
    out = version1.seal_header(fields) if is_old else pack_prelude()
    for frame in Scanner(segment_length_of).through([data]):
        if not (contents := frame.opened(repair=False).contents):
            out += data[frame.offset : frame.offset + frame.size] if frame.head else b""
            continue
        head, payload = contents.head, contents.payload.replace(opening.fields, fields)
        if target >= 2 and head.kind not in (frames.Kind.HEADER, frames.Kind.END):
            payload = mutated(payload, chance)
        is_hit = target == 1 and chance.random() < 0.4
        if is_old:
            numbers = zip(
                (head.number >> 32, head.length or 0, len(payload)), (4, 3, 3), strict=True
            )
            word = b"".join(value.to_bytes(size, "big") for value, size in numbers) + head.label[3:]
            word = mutated(word, chance).ljust(14)[:14] if is_hit else word
            body = blocks.seal(word + payload, zlib.crc32(word + payload, seed), head.protection)
            out += frames.SYNC + seal_word(word, seed) + body
        else:
            label = mutated(head.label, chance).ljust(7)[:7] if is_hit else head.label
            head = frames.Head.of(label, len(payload))
            out += frames.pack_frame(head, payload, seed & 0xFFFF, contents.link or 0)[0]
    return out


def fresh_files() -> list[bytes]:
    """Of the current version, with several frames each."""
    tones, files = np.sin(np.arange(9000) / 9).reshape(-1, 2) / 2, []
    notes = {"tags": {"long": random.Random(0).randbytes(150).hex()}, "frequency": 1e6 / 3}
    fast = plccodec.FastOptions
    for engine in (fast(), fast(bits=4), fast(snr=30), plccodec.PaperOptions(window=4)):
        for length in (len(tones), None):
            source = plccodec.Source(500, 2, length=length, **(notes if length else {}))
            delay = 2 if isinstance(engine, fast) and not length else None
            encoder = plccodec.Encoder(source, engine, delay=delay, threads=1, warn=lambda _: None)
            files.append(encoder.write(tones) + encoder.finish())
    return files


def is_misread(data: bytes, originals: list[bytes], soft: str | None) -> bool:
    """Whether it decodes as exact to anything but these files' samples, alone or in turn."""
    result = plccodec.decode(data, ec=True, refine=False, threads=1, soft=soft)
    first, second = (
        plccodec.decode(o, refine=False, threads=1).samples.tobytes() for o in originals
    )
    return result.report.is_exact and result.samples.tobytes() not in (
        first,
        second,
        first + second,
    )


def is_restored(original: bytes) -> bool:
    """Whether out.plc gives back a WAV file's very bytes. Other types promise only samples."""
    is_wav = plccodec.read_header("out.plc").source.kind == "wav"
    return not is_wav or original == plccodec.decode_file("out.plc", "back.wav").path.read_bytes()


def recordings() -> list[bytes]:
    files, samples = [], np.sin(np.arange(2400) / 9).reshape(-1, 2) / 2
    for kind in ("WAV", "WAVEX", "RF64"):
        for subtype in ("PCM_U8", "PCM_16", "PCM_24", "FLOAT", "DOUBLE", "ULAW"):
            soundfile.write(stream := io.BytesIO(), samples, 8000, subtype, format=kind)
            files.append(stream.getvalue())
    for kind in ("FLAC", "AIFF", "CAF", "W64", "AU"):
        soundfile.write(stream := io.BytesIO(), samples, 8000, "PCM_16", format=kind)
        files.append(stream.getvalue())
    return files


def status_of(line: str, folder: str, originals: list[bytes]) -> int:
    """Run one command in a forked process, which saves starting Python each time."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    try:
        os.chdir(folder)
        for descriptor in (1, 2):
            os.dup2(os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
        os.dup2(os.open("in", os.O_RDONLY), 0)
        if "asan" not in os.environ.get("LD_PRELOAD", ""):  # it reserves terabytes of addresses
            resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        signal.alarm(10)
        warnings.simplefilter("error", RuntimeWarning)
        sys.argv = ["plc", *line.split()]
        status = run()
        if not status and originals and line.startswith("decode") and "--start" not in line:
            soft = line.partition("--soft ")[2] or None
            assert not is_misread(Path("in").read_bytes(), originals, soft), "wrong samples"
        if (
            not status
            and "--lossless" in line
            and "warning" not in Path("log").read_text("latin-1")
        ):
            assert is_restored(Path("in").read_bytes()), "wrong bytes"
        os._exit(status)
    except BaseException:
        traceback.print_exc()
        os._exit(CRASHED)


def run_cases(seeds: range, coded: list[bytes], sounds: list[bytes]) -> Counter[int]:
    statuses: Counter[int] = Counter()
    # A cut may leave one whole recording of a file that has several, and that is no misreading.
    single = [data for data in coded if not plccodec.read_header(data).following]
    for seed in seeds:
        chance = random.Random(seed)
        originals = chance.choices(single, k=2) if seed % 3 == 1 else []
        if originals:
            data = garbled(originals[0], originals[1], chance)
        elif seed % 3:
            data = mutated_inside(chance.choice(coded), chance)
        else:
            data = mutated(chance.choice(sounds), chance)
        line = chance.choice(PLC_LINES if seed % 3 else RECORDING_LINES)
        if originals and chance.random() < 0.2:
            kind = chance.choice(["s8", "f32", "bits"])
            data, line = (
                softened(data, kind, chance),
                f"decode {chance.choice(['in', '-'])} out.wav --soft {kind}",
            )
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in").write_bytes(data)
            status = status_of(line, folder, originals)
            log = Path(folder, "log").read_text(errors="replace")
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
    return statuses


def main(count: int, more: list[Path]) -> int:
    coded = [path.read_bytes() for path in sorted(CONFORMANCE.glob("u*/*.plc"))]
    coded += 4 * fresh_files()
    sounds = recordings() + [path.read_bytes()[:20_000] for path in more if path.is_file()]
    for module in pkgutil.walk_packages(plccodec.__path__, "plccodec."):
        if (
            ".lib" not in module.name and "gnuradio" not in module.name
        ):  # once here, and not in every forked process
            importlib.import_module(module.name)
    cores = all_cores()
    with multiprocessing.get_context("fork").Pool(cores) as pool:
        shares = [(range(first, count, cores), coded, sounds) for first in range(cores)]
        statuses = sum(pool.starmap(run_cases, shares), Counter())
    failed = statuses.pop(CRASHED, 0)
    print(
        f"{count - failed} passed, {failed} failed; exit statuses {dict(sorted(statuses.items()))}"
    )
    return 1 if failed else 0


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    sys.exit(main(int(sys.argv[1]), sorted(Path(sys.argv[2]).glob("*.*")) if sys.argv[2:] else []))
