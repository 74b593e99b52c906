"""The size of --lossless beside FLAC, WavPack, xz and Pcodec, and its speed as ratios in one run.

Usage: python benchmarks/lossless.py CORPUS [sizes | speed]

Every recording in CORPUS/audio and CORPUS/iq must come back exactly. For speed, the 8-bit captures
and each float capture are looped to a length at which starting Python does not decide the result.
That needs flac, wavpack and GNU time. For sizes, a peer that is not installed is skipped.
"""

import filecmp
import sys
import tempfile
from pathlib import Path

import lossless_peers
import numpy as np
import speed
import usage
from lossless_peers import FLAC, PEERS, Original, is_installed, originals

import plccodec
from plccodec.support.arrays import Floats

RUNS = 5
# 10 s of IQ at 2.4 MS/s, and 96 MB of floats.
CU8_VALUES, FLOAT_VALUES = 48_000_000, 24_000_000
WAVPACK = "wavpack -q -y -hh --raw-pcm=48000,32f"
EXACT = "--lossless --protect 0"


def own_size(original: Original, effort: int) -> int:
    path, source, values = original
    with tempfile.TemporaryDirectory() as folder:
        coded, options = Path(folder, "a.plc"), plccodec.FastOptions(lossless=True, effort=effort)
        plccodec.encode_file(path, coded, engine=options, protect=0, iq=source.is_complex)
        if plccodec.decode(coded).samples.tobytes() != values.tobytes():
            sys.exit(f"{path} does not come back exactly")
        return coded.stat().st_size


def show_sizes(folder: Path, peers: list[str]) -> None:
    """Bits a sample, in one table for integers and one for floats, which FLAC does not take."""
    tables: dict[tuple[str, ...], dict[str, list[float]]] = {}
    for original in originals(folder):
        sizes = {"plc": own_size(original, 1), "plc --effort 3": own_size(original, 3)}
        for name in peers:
            if original.source.unit or not name.startswith("flac"):
                sizes[name] = lossless_peers.size(name, original)
        row = [8 * size / len(original.values) for size in sizes.values()]
        tables.setdefault(tuple(sizes), {})[original.path.name] = row
    for names, rows in tables.items():
        print(f"\n{folder.name:26}", *(f"{name:>15}" for name in names), " smallest")
        rows[f"mean of {len(rows)}"] = np.mean(list(rows.values()), axis=0).tolist()
        for name, row in rows.items():
            print(f"{name:26}", *(f"{bits:15.2f}" for bits in row), "", names[np.argmin(row)])


def race(name: str, values: Floats, suffix: str, rate: float, peer: tuple[str, str]) -> None:
    """`peer` has the lines that encode `in.SUFFIX` and decode it again."""
    lines = {
        # Only plc waits for the disk before it replaces a file, so every run writes a new one.
        "clear": f"rm -f a.flac a.wv a.plc peer.raw out.{suffix}",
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
    for path, source, values in originals(folder):
        if source.sample_format == "f32":
            race(path.stem, np.resize(values, FLOAT_VALUES), "cf32", source.rate or 1e6, peer)


def main(corpus: Path, parts: list[str]) -> None:
    if "sizes" in parts:
        peers = [name for name, (need, _) in PEERS.items() if is_installed(name, need)]
        show_sizes(corpus / "audio", peers)
        show_sizes(corpus / "iq", peers)
    if "speed" in parts:
        show_speeds(corpus / "iq")


if __name__ == "__main__":
    if sys.argv[2:] not in ([], ["sizes"], ["speed"]):
        sys.exit(__doc__)
    main(usage.corpus(__doc__, 2), sys.argv[2:] or ["sizes", "speed"])
