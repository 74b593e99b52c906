"""SNR against size and against flip rate, beside the peers, and each recording at one bit.

Usage: python benchmarks/quality.py CORPUS [PICTURES]

CORPUS has a folder `audio`, or `iq`, or both. Without PICTURES only the last is measured.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import peers
import transform
import usage
from matplotlib.figure import Figure
from peers import Clip, Coded

import plccodec

Codec = Callable[[Clip], Coded]

SIZES = (0.1, 0.25, 0.5, 1, 1.5, 2, 3)
# An exact copy, which --bits makes where it fits, counts as this many dB.
EXACT = 96
FLIP_RATES = (0, 0.001, 0.005, 0.0125, 0.025, 0.0375, 0.05, 0.065, 0.08)


def by_size(kind: str) -> dict[str, list[Codec]]:
    codecs: dict[str, list[Codec]] = {
        "plc --bits, no parity": [partial(peers.plc, bits=bits, protect=0) for bits in SIZES],
        "plc --bits, default parity": [partial(peers.plc, bits=b, protect=0.025) for b in SIZES],
        "plc, default coder, no parity": [partial(peers.plc, bits=None, protect=0)],
    }
    if kind == "iq":
        quantisers = [partial(peers.block_quantiser, bits=bits) for bits in (1, 2, 3)]
        return codecs | {"block quantiser": [*quantisers]}
    opus: list[Codec] = [partial(peers.opus, bits=bits) for bits in SIZES[1:]]
    return codecs | {"Opus": opus, "DFPWM": [peers.dfpwm], "CVSD": [peers.cvsd]}


def at_one_bit(kind: str) -> dict[str, Codec]:
    codecs: dict[str, Codec] = {
        f"plc --protect {protect}": partial(peers.plc, bits=1, protect=protect)
        for protect in (0, 0.025, 0.05, 0.08)
    }
    codecs["plc, default (1.5 bits)"] = partial(peers.plc, bits=None, protect=0.025)
    if kind == "iq":
        return codecs | {"block quantiser": partial(peers.block_quantiser, bits=1)}
    return codecs | {
        "Opus": partial(peers.opus, bits=1),
        "DFPWM": partial(peers.dfpwm, p=0.025),
        "CVSD": partial(peers.cvsd, p=0.025),
    }


def received(coded: Coded, p: float, seed: int) -> np.ndarray:
    return coded.decode(plccodec.corrupt(coded.data, p, seed=1000 + seed))


def score(clips: list[Clip], files: list[Coded], p: float = 0) -> tuple[float, float]:
    """The mean bits a sample and the mean SNR."""
    rows = [
        (8 * len(file.data) / clip.values, plccodec.compare(clip.samples, received(file, p, i)).snr)
        for i, (clip, file) in enumerate(zip(clips, files, strict=True))
    ]
    bits, snr = np.minimum(rows, EXACT).mean(axis=0)
    return bits, snr


def each_at_one_bit(kind: str, clips: list[Clip]) -> None:
    print(f"\n{kind}: SNR of the default coder and --bits 1 (no parity), and of a transform coder")
    rows = []
    for clip in clips:
        ours = [score([clip], [peers.plc(clip, bits, 0)])[1] for bits in (None, 1)]
        rows.append([*ours, transform.snr(clip, 1)])
        print(f"  {clip.name:30}", *(f"{snr:5.1f}" for snr in rows[-1]), flush=True)
    print(f"  {'mean':30}", *(f"{snr:5.1f}" for snr in np.mean(rows, axis=0)))


def draw(corpus: dict[str, list[Clip]], pictures: Path) -> None:
    figures = {name: Figure((10, 4), 100, layout="constrained") for name in ("size", "flips")}
    for column, (kind, clips) in enumerate(corpus.items(), 1):
        sizes, flips = (figure.add_subplot(1, 2, column) for figure in figures.values())
        print(f"\n{kind}: mean bits a sample and SNR over {len(clips)} recordings")
        for name, codecs in by_size(kind).items():
            points = [score(clips, [codec(clip) for clip in clips]) for codec in codecs]
            sizes.plot(*np.transpose(points), "o-" if len(points) > 1 else "D", ms=4, label=name)
            print(f"  {name:30}", *(f"{bits:.2f}: {snr:4.1f} " for bits, snr in points), flush=True)
        print(f"\n{kind}: SNR at one bit a sample, for p in {FLIP_RATES}")
        for name, codec in at_one_bit(kind).items():
            files = [codec(clip) for clip in clips]
            snrs = [score(clips, files, p)[1] for p in FLIP_RATES]
            flips.plot(FLIP_RATES, snrs, "o-", ms=4, label=name)
            print(f"  {name:30}", *(f"{snr:5.1f}" for snr in snrs), flush=True)
        sizes.set_xlabel("file bits for each real sample")
        flips.set_xlabel("flip rate, at one bit a sample unless stated")
        for axes in (sizes, flips):
            axes.set(title={"iq": "IQ"}.get(kind, "Audio"), ylabel="mean SNR (dB)")
            axes.set_ylim(top=axes.get_ylim()[1] * (1.5 if axes is flips else 1.1))
            axes.grid(alpha=0.3)
            axes.legend(fontsize=8, loc="upper left", ncols=2 if axes is flips else 1)
    pictures.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(pictures / f"snr_by_{name}.png")


def main(folder: Path, pictures: Path | None = None) -> None:
    corpus = {
        kind: peers.clips(folder / kind) for kind in ("audio", "iq") if (folder / kind).is_dir()
    }
    if pictures:
        draw(corpus, pictures)
    for kind, clips in corpus.items():
        each_at_one_bit(kind, clips)


if __name__ == "__main__":
    warnings.simplefilter("ignore", plccodec.PlcWarning)
    main(usage.corpus(__doc__, 2), *map(Path, sys.argv[2:]))
