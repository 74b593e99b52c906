"""Speed of the paper engine's loop on one core: python benchmarks/paper.py

Each figure is the best of several runs in CPU time, since other work only ever slows a run.
"""

import os
import time

import numpy as np

from plccodec import kernels
from plccodec.arrays import Floats
from plccodec.engines.paper import PRESETS
from plccodec.engines.paper.loop import Loop
from plccodec.experiments.signals import sparse_signal

LENGTH, REPEATS = 10_000, 9
CASES = {
    "table1, IQ": (PRESETS["table1"].iq, 2),
    "whole-band, real": (PRESETS["whole-band"].real, 1),
    "whole-band, IQ": (PRESETS["whole-band"].iq, 2),
}


def seconds(loop: Loop, signal: Floats) -> float:
    start = time.thread_time()
    loop.acquire(signal)
    return time.thread_time() - start


def main() -> None:
    samples = sparse_signal(np.random.default_rng(1), 0.05).samples(LENGTH)
    signal = samples.view(np.float32).reshape(-1, 2)
    for path in kernels.simd_paths():
        os.environ["PLC_SIMD"] = path
        for name, (settings, parts) in CASES.items():
            best = min(seconds(Loop(settings), signal[:, :parts]) for _ in range(REPEATS))
            size = f"N={settings.band.size}, M={settings.window}"
            print(f"{path:9} {name:17} {size:12} {LENGTH / best:>11,.0f} samples/s")


if __name__ == "__main__":
    main()
