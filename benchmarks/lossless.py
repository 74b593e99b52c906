"""The size of --lossless beside FLAC, WavPack and xz, and its speed as ratios in the same run.

Usage: python benchmarks/lossless.py CORPUS [sizes | speed]

Every recording in CORPUS/audio and CORPUS/iq must come back exactly. For speed, the 8-bit captures
and each float capture are looped to a length at which starting Python does not decide the result.
It needs flac, wavpack and GNU time.
"""

import filecmp
import lzma
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import speed

import plccodec
from plccodec import Source
from plccodec.recordings import open_recording
from plccodec.support.arrays import Floats, real_values

BITS = {"u8": 8, "i8": 8, "i16": 16}
RUNS = 5
# 10 s of IQ at 2.4 MS/s, and 96 MB of floats.
CU8_VALUES, FLOAT_VALUES = 48_000_000, 24_000_000
FLAC = "flac -s -f --force-raw-format --endian=little"
WAVPACK = "wavpack -q -y -hh --raw-pcm=48000,32f"
EXACT = "--lossless --protect 0"


def recordings(folder: Path) -> Iterator[tuple[Path, Source, Floats]]:
    for path in sorted(folder.glob("*")):
        if path.suffix != ".sigmf-meta":
            with open_recording(path, iq=folder.name == "iq", wide=True) as recording:
                yield path, recording.source, real_values(np.concatenate(list(recording.blocks())))


def own_size(path: Path, source: Source, values: Floats) -> int:
    with tempfile.TemporaryDirectory() as folder:
        coded, options = Path(folder, "a.plc"), plccodec.FastOptions(lossless=True)
        plccodec.encode_file(path, coded, engine=options, protect=0, iq=source.is_complex)
        if plccodec.decode(coded).samples.tobytes() != values.tobytes():
            sys.exit(f"{path} does not come back exactly")
        return coded.stat().st_size


def peer_sizes(source: Source, values: Floats) -> dict[str, int]:
    """FLAC and WavPack take I and Q as two channels."""

    def piped(line: str, data: bytes) -> int:
        return len(subprocess.run(line.split(), input=data, capture_output=True, check=True).stdout)

    if bits := BITS.get(source.sample_format):
        whole = (values * 2 ** (bits - 1)).astype(f"<i{bits // 8}")
        line = f"{FLAC} -8 --no-padding --no-seektable --sign=signed --channels={source.width}"
        return {"flac -8": piped(f"{line} --bps={bits} --sample-rate=48000 -c -", whole.tobytes())}
    if source.sample_format != "f32":
        return {}
    data = values.astype("<f4").tobytes()
    wavpack = piped(f"{WAVPACK},{source.width} -i - -o -", data)
    return {
        "wavpack -hh": wavpack,
        "xz -9e": len(lzma.compress(data, preset=9 | lzma.PRESET_EXTREME)),
    }


def show_sizes(folder: Path) -> None:
    """Bits a sample, in a table for each set of peers."""
    tables: dict[tuple[str, ...], dict[str, list[float]]] = {}
    for path, source, values in recordings(folder):
        sizes = {"plc": own_size(path, source, values)} | peer_sizes(source, values)
        row = [8 * size / len(values) for size in sizes.values()]
        tables.setdefault(tuple(sizes), {})[path.name] = row
    for names, rows in tables.items():
        print(f"\n{folder.name:30}", *(f"{name:>12}" for name in names))
        rows[f"mean of {len(rows)}"] = np.mean(list(rows.values()), axis=0).tolist()
        for name, row in rows.items():
            print(f"{name:30}", *(f"{bits:12.2f}" for bits in row))


def race(name: str, values: Floats, suffix: str, rate: float, peer: tuple[str, str]) -> None:
    """`peer` has the lines that encode `in.SUFFIX` and decode it again."""
    lines = {
        "peer encode": peer[0],
        "encode": f"plc encode -f in.{suffix} a.plc --rate {rate} {EXACT}",
        "peer decode": peer[1],
        "decode": f"plc decode -f a.plc out.{suffix}",
    }
    with tempfile.TemporaryDirectory() as folder:
        values.tofile(original := Path(folder, f"in.{suffix}"))
        costs = speed.measure(lines, folder, RUNS)
        if not filecmp.cmp(original, original.with_stem("out"), shallow=False):
            sys.exit(f"{name} does not come back exactly")
        np.tile(values, 3).tofile(original)
        long = speed.measure({step: lines[step] for step in ("encode", "decode")}, folder, 1)
    for step, line in zip(long, peer, strict=True):
        ours, theirs = costs[step], costs[f"peer {step}"]
        print(
            f"{name:24} {step} {ours.seconds:5.2f} s, {theirs.seconds / ours.seconds:4.2f} × the "
            f"speed of {line.split()[0]:8} ({theirs.seconds:.2f} s); {ours.megabytes:3.0f} MB, and "
            f"{long[step].megabytes:3.0f} MB at three times the length"
        )


def show_speeds(folder: Path) -> None:
    captures = np.concatenate(
        [np.fromfile(path, np.uint8) for path in sorted(folder.glob("*.cu8"))]
    )
    flac = f"{FLAC} --sign=unsigned"
    peer = (
        f"{flac} --channels=2 --bps=8 --sample-rate=48000 in.cu8 -o a.flac",
        f"{flac} -d a.flac -o peer.raw",
    )
    race("cu8", np.resize(captures, CU8_VALUES), "cu8", 2.4e6, peer)
    peer = f"{WAVPACK},2 in.cf32 -o a.wv", "wvunpack -q -y --raw a.wv -o peer.raw"
    for path, source, values in recordings(folder):
        if source.sample_format == "f32":
            race(path.stem, np.resize(values, FLOAT_VALUES), "cf32", source.rate or 1e6, peer)


def main(corpus: Path, parts: list[str]) -> None:
    if "sizes" in parts:
        show_sizes(corpus / "audio")
        show_sizes(corpus / "iq")
    if "speed" in parts:
        show_speeds(corpus / "iq")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["sizes"], ["speed"]):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:] or ["sizes", "speed"])
