"""Speed of the paper engine's loop on one core: python benchmarks/paper.py

Each figure is the best of several runs in CPU time, since other work only ever slows a run.
"""

import os
import time

import numpy as np

from plccodec import kernels
from plccodec.arrays import Floats, Samples
from plccodec.engines.paper import PRESETS
from plccodec.engines.paper.loop import Loop
from plccodec.engines.paper.reference import Estimator, csgn
from plccodec.engines.paper.settings import Settings
from plccodec.experiments.signals import sparse_signal

LENGTH, REPEATS = 10_000, 9
REFERENCE_LENGTH = 300
CASES = {
    "table1, IQ": (PRESETS["table1"].iq, 2),
    "whole-band, real": (PRESETS["whole-band"].real, 1),
    "whole-band, IQ": (PRESETS["whole-band"].iq, 2),
}


def seconds(loop: Loop, signal: Floats) -> float:
    start = time.thread_time()
    loop.acquire(signal)
    return time.thread_time() - start


def reference_speed(settings: Settings, samples: Samples, is_complex: bool) -> float:
    """Samples a second of the same loop in NumPy."""
    estimator, start = Estimator(settings, is_complex=is_complex), time.thread_time()
    for sample in samples[:REFERENCE_LENGTH]:
        estimator.update(csgn(sample - estimator.level()))
    return REFERENCE_LENGTH / (time.thread_time() - start)


def main() -> None:
    samples = sparse_signal(np.random.default_rng(1), 0.05).samples(LENGTH)
    signal = samples.view(np.float32).reshape(-1, 2)
    for path in kernels.simd_paths():
        os.environ["PLC_SIMD"] = path
        for name, (settings, parts) in CASES.items():
            best = min(seconds(Loop(settings), signal[:, :parts]) for _ in range(REPEATS))
            size = f"N={settings.components.size}, M={settings.window}"
            speed = LENGTH / best
            ratio = speed / reference_speed(settings, samples, parts == 2)
            print(f"{path:9} {name:17} {size:12} {speed:>11,.0f} samples/s {ratio:8,.0f} × NumPy")


if __name__ == "__main__":
    main()
