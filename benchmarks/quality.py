"""SNR against size and against flip rate, beside the peers, and STOI on speech.

Usage: python benchmarks/quality.py CORPUS PICTURES

CORPUS has folders `audio` and `iq`; clips whose names start with `speech` count as speech.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import peers
from matplotlib.figure import Figure
from peers import Clip, Coded
from pystoi import stoi

import plccodec

Codec = Callable[[Clip], Coded]

SIZES = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6)
FLIP_RATES = (0, 0.001, 0.005, 0.0125, 0.025, 0.0375, 0.05, 0.065, 0.08)


def by_size(kind: str) -> dict[str, list[Codec]]:
    codecs: dict[str, list[Codec]] = {
        "plc --bits, no parity": [partial(peers.plc, bits=bits, protect=0) for bits in SIZES],
        "plc --bits, default parity": [partial(peers.plc, bits=b, protect=0.025) for b in SIZES],
        "plc, one comparison a sample": [partial(peers.plc, bits=None, protect=0)],
    }
    if kind == "iq":
        quantisers = [partial(peers.block_quantiser, bits=bits) for bits in (1, 2, 3, 4, 6)]
        return codecs | {"block quantiser": [*quantisers]}
    opus: list[Codec] = [partial(peers.opus, bits=bits) for bits in SIZES[:-1]]
    return codecs | {"Opus": opus, "DFPWM": [peers.dfpwm], "CVSD": [peers.cvsd]}


def at_one_bit(kind: str) -> dict[str, Codec]:
    codecs: dict[str, Codec] = {
        f"plc --protect {protect}": partial(peers.plc, bits=1, protect=protect)
        for protect in (0, 0.025, 0.05, 0.08)
    }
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
    bits, snr = np.mean(rows, axis=0)
    return bits, snr


def intelligibility(clips: list[Clip]) -> None:
    print("\nSTOI at one bit a sample, at p = 0 and 0.025:", ", ".join(clip.name for clip in clips))
    for name, codec in at_one_bit("audio").items():
        scores = [
            stoi(clip.samples[:, 0], received(codec(clip), p, 0)[:, 0], int(clip.rate))
            for p in (0, 0.025)
            for clip in clips
        ]
        print(f"  {name:30}", *(f"{each:6.3f}" for each in scores), flush=True)


def main(corpus: Path, pictures: Path) -> None:
    figures = {name: Figure((10, 4), 100, layout="constrained") for name in ("size", "flips")}
    for column, kind in enumerate(("audio", "iq"), 1):
        clips = peers.clips(corpus / kind)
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
        flips.set_xlabel("flip rate, at one bit a sample")
        for axes in (sizes, flips):
            axes.set(title={"iq": "IQ"}.get(kind, "Audio"), ylabel="mean SNR (dB)")
            axes.set_ylim(top=axes.get_ylim()[1] * (1.5 if axes is flips else 1.1))
            axes.grid(alpha=0.3)
            axes.legend(fontsize=8, loc="upper left", ncols=2 if axes is flips else 1)
        if kind == "audio":
            intelligibility([clip for clip in clips if clip.name.startswith("speech")])
    pictures.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(pictures / f"snr_by_{name}.png")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
