"""SNR at equal size, beside the lossy compressors that aim at a small error: SZ3 and WavPack.

Usage: python benchmarks/lossy.py CORPUS

A peer codes each recording in CORPUS/audio and CORPUS/iq at about a size. Then plc, with no parity,
gets the bytes that the peer took, and no more. SZ3 needs the package pysz.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import lossless_peers
import numpy as np
import usage
from lossless_peers import Original

import plccodec
from plccodec.support.arrays import Floats, real_values, sample_type

# An exact copy counts as this many dB.
EXACT = 96
# The search for SZ3's error bound halves a range of 24 octaves this many times.
HALVINGS = 11

#: Bytes, and dB.
Score = tuple[int, float]


def snr(original: Original, decoded: Floats) -> float:
    error = np.square(original.values - decoded.ravel(), dtype=float).sum()
    with np.errstate(divide="ignore"):
        ratio = np.square(original.values, dtype=float).sum() / error
    return min(float(10 * np.log10(ratio)), EXACT)


def sz3(original: Original, bits: float) -> Score:
    """At the least error bound that fits, with the better of its two predictors.

    Its output is rounded to the recording's own integers, if that helps.
    """
    from pysz import sz, szAlgorithm, szConfig, szErrorBoundMode

    tracks = original.values.reshape(-1, original.source.width).T
    row, unit, scores = tracks.ravel(), original.source.unit, []
    for algorithm in (szAlgorithm.INTERP_LORENZO, szAlgorithm.LORENZO_REG):
        octaves, best = -10.0, None
        for halving in range(HALVINGS):
            config = szConfig()
            config.cmprAlgo, config.errorBoundMode = algorithm, szErrorBoundMode.ABS
            config.absErrorBound = float(abs(row).max()) * 2**octaves
            data = sz.compress(row, config)[0]
            if fits := 8 * len(data) <= bits * len(row):
                best = data
            octaves += (-6 if fits else 6) / 2**halving
        if best is not None:
            back = sz.decompress(best, np.float32, row.shape)[0].reshape(tracks.shape).T
            outputs = [back, np.rint(back / unit) * unit] if unit else [back]
            scores.append((len(best), max(snr(original, each) for each in outputs)))
    return max(scores, key=lambda score: score[1])


def wavpack(original: Original, bits: float) -> Score:
    """Its hybrid mode, without the noise shaping that would cost it SNR."""
    stored = original.stored
    size, back = lossless_peers.wavpack(stored, f"-hh -x6 -s0 -b{bits}")
    return size, snr(original, np.frombuffer(back, stored.dtype) * (original.source.unit or 1))


def plc(original: Original, size: int) -> float:
    _, source, values = original
    samples = values.view(sample_type(source.is_complex)).reshape(-1, source.channels)
    options = plccodec.FastOptions(bits=8 * size / len(values))
    data = plccodec.encode(samples, source.rate, engine=options, protect=0)
    if len(data) > size:
        sys.exit(f"{original.path}: plc took {len(data)} bytes, and the peer {size}")
    return snr(original, real_values(plccodec.decode(data).samples))


#: By name: what it needs, how it is run, and the sizes. WavPack goes no lower than 2 bits.
PEERS: dict[str, tuple[str, Callable[[Original, float], Score], tuple[float, ...]]] = {
    "SZ3": ("pysz", sz3, (0.5, 1, 2, 3)),
    "WavPack": ("wavpack", wavpack, (2, 3)),
}


def compare(name: str, bits: float, originals: list[Original]) -> None:
    rows = {}
    for original in originals:
        size, theirs = PEERS[name][1](original, bits)
        rows[original.path.name] = 8 * size / len(original.values), theirs, plc(original, size)
    print(
        "  {} in {:.2f} bits: {:.1f} dB, plc {:.1f} dB".format(name, *np.mean([*rows.values()], 0))
    )
    for recording, (size_in_bits, theirs, ours) in rows.items():
        if theirs > ours:
            print(f"    ahead on {recording} in {size_in_bits:.2f}: {theirs:.1f}, plc {ours:.1f}")


def main(corpus: Path) -> None:
    names = [
        name for name, (need, _, _) in PEERS.items() if lossless_peers.is_installed(name, need)
    ]
    for kind in ("audio", "iq"):
        if originals := list(lossless_peers.originals(corpus / kind)):
            print(f"{kind}: means over {len(originals)} recordings", flush=True)
            for name in names:
                for bits in PEERS[name][2]:
                    compare(name, bits, originals)


if __name__ == "__main__":
    warnings.simplefilter("ignore", plccodec.PlcWarning)
    main(usage.corpus(__doc__))
