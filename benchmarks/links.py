"""What default files keep beyond their parity, and what a short delay costs.

Usage: python benchmarks/links.py CORPUS
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import peers
import usage

import plccodec

FLIP_RATES = (0, 0.025, 0.05, 0.08, 0.1)
DELAYS = (None, 1, 0.5, 0.25, 0.1, 0.05)
SEED = 3000


def score(clips: list[peers.Clip], flip_rates: tuple[float, ...], **settings: Any) -> list[float]:
    """The mean size in bits a sample, and the mean SNR at each flip rate."""
    rows = []
    for clip in clips:
        data = plccodec.encode(clip.samples, clip.rate, **settings)
        received = (plccodec.corrupt(data, p, seed=SEED) for p in flip_rates)
        decoded = (plccodec.decode(each, ec=True).samples for each in received)
        snrs = [plccodec.compare(clip.samples, each).snr for each in decoded]
        rows.append([8 * len(data) / clip.values, *snrs])
    return list(np.mean(rows, axis=0))


def main(corpus: Path) -> None:
    warnings.simplefilter("ignore", plccodec.PlcWarning)
    audio, iq = (peers.clips(corpus / kind) for kind in ("audio", "iq"))
    print("| Default files | Bits a sample |", *(f"p = {p} |" for p in FLIP_RATES))
    for name, clips in (("Audio", audio), ("IQ", iq)):
        for fallback, flag in ((None, ""), (False, ", `--no-fallback`")):
            bits, *snrs = score(clips, FLIP_RATES, fallback=fallback)
            print(f"| {name}{flag} | {bits:.2f} |", *(f"{snr:.1f} dB |" for snr in snrs))
    print("\n| Delay, s |", *(f"{delay or 'none'} |" for delay in DELAYS))
    wide = [clip for clip in audio if clip.rate >= 44100]
    one_bit = plccodec.FastOptions(bits=1)
    for name, clips, settings in (
        ("`--bits 1`", audio, {"engine": one_bit}),
        ("`--bits 1`, 44.1 and 48 kHz", wide, {"engine": one_bit}),
        ("`--bits 1 --protect 0`, the same", wide, {"engine": one_bit, "protect": 0}),
        ("Default, the same", wide, {}),
    ):
        cells = (score(clips, (0,), delay=delay, **settings) for delay in DELAYS)
        print(f"| {name} |", *(f"{snr:.1f} dB, {bits:.2f} |" for bits, snr in cells), flush=True)


if __name__ == "__main__":
    main(usage.corpus(__doc__))
