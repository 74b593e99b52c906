"""Whether every recording comes back exactly after flips in all of its file, and at what size.

Usage: python benchmarks/recovery.py CORPUS
"""

from pathlib import Path

import numpy as np
import peers
import usage

import plccodec
from plccodec.correction.parity import FLIP_RATES

SEEDS = range(2000, 2020)


def main(corpus: Path) -> None:
    clips = peers.clips(corpus / "audio") + peers.clips(corpus / "iq")
    for p in FLIP_RATES[1:]:
        exact, sizes = 0, []
        for clip in clips:
            data, decode = peers.plc(clip, None, p)
            expected = decode(data)
            damaged = (plccodec.corrupt(data, p, seed=seed) for seed in SEEDS)
            exact += sum(np.array_equal(decode(each), expected) for each in damaged)
            sizes.append(8 * len(data) / clip.values)
        total = len(clips) * len(SEEDS)
        print(
            f"p = {p:<7} {np.mean(sizes):.2f} bits a sample, {exact} of {total} exact", flush=True
        )


if __name__ == "__main__":
    main(usage.corpus(__doc__))
