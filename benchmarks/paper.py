"""The paper engine: the speed of its loop and of a sensor, or its SNR against the flip rate.

Usage: python benchmarks/paper.py [CORPUS PICTURE]

A speed is on one core, and the best of several runs in CPU time, since other work only ever slows
a run. CORPUS has folders `audio` and `iq`.
"""

import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import peers
from matplotlib.figure import Figure
from peers import Clip, Coded
from quality import Codec, score

import plccodec
from plccodec import kernels
from plccodec.engines.paper import PRESETS
from plccodec.engines.paper.loop import Loop
from plccodec.engines.paper.reference import Estimator, csgn
from plccodec.engines.paper.settings import PaperSettings
from plccodec.experiments.signals import sparse_signal
from plccodec.support.arrays import Floats, Samples

LENGTH, REPEATS = 10_000, 9
REFERENCE_LENGTH = 300
CASES = {
    "table1, IQ": (PRESETS["table1"].iq, 2),
    "whole-band, real": (PRESETS["whole-band"].real, 1),
    "whole-band, IQ": (PRESETS["whole-band"].iq, 2),
    "robust, real": (PRESETS["robust"].real, 1),
}
FLIP_RATES = (0, 0.001, 0.005, 0.0125, 0.025, 0.05)


def seconds(loop: Loop, signal: Floats) -> float:
    start = time.thread_time()
    loop.acquire(signal)
    return time.thread_time() - start


def reference_speed(settings: PaperSettings, samples: Samples, is_complex: bool) -> float:
    """Samples a second of the same loop in NumPy."""
    estimator, start = Estimator(settings, is_complex=is_complex), time.thread_time()
    for sample in samples[:REFERENCE_LENGTH]:
        estimator.update(csgn(sample - estimator.level()))
    return REFERENCE_LENGTH / (time.thread_time() - start)


def sensor_seconds(preset: str, signal: Floats) -> float:
    """Reading the level and writing the answers, with an ideal comparator in Python."""
    source = plccodec.Source(is_complex=signal.shape[1] == 2)
    scale = float(signal.std()) if PRESETS[preset].is_relative else None
    sensor = plccodec.Sensor(source, plccodec.PaperOptions(preset), scale)
    start = time.thread_time()
    for sample in signal:
        sensor.write(sample >= sensor.level.view(np.float64))
    return time.thread_time() - start


def speeds() -> None:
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
    for preset, parts in ("table2", 2), ("robust", 1):
        speed = LENGTH / min(sensor_seconds(preset, signal[:, :parts]) for _ in range(3))
        ratio = speed / reference_speed(
            PRESETS[preset].settings(parts == 2, None, None), samples, parts == 2
        )
        print(f"{path:9} {'Sensor, ' + preset:30} {speed:>11,.0f} samples/s {ratio:8,.0f} × NumPy")


def coded(clip: Clip, preset: str, *, ec: bool) -> Coded:
    data = plccodec.encode(clip.samples, clip.rate, engine=plccodec.PaperOptions(preset))
    return Coded(data, lambda data: plccodec.decode(data, ec=ec).samples)


def by_parts(clip: Clip, codec: Codec) -> Coded:
    """A codec for sound, on I and Q as two channels."""
    if not np.iscomplexobj(clip.samples):
        return codec(clip)
    file = codec(Clip(clip.name, clip.samples.view(np.float32), 48_000))
    return Coded(file.data, lambda data: file.decode(data).astype(np.float32).view(np.complex64))


def flips(corpus: Path, picture: Path) -> None:
    warnings.simplefilter("ignore", plccodec.PlcWarning)
    codecs: dict[str, tuple[Codec, str]] = {
        "robust, --ec": (partial(coded, preset="robust", ec=True), "C0o-"),
        "robust": (partial(coded, preset="robust", ec=False), "C0--"),
        "whole-band, --ec": (partial(coded, preset="whole-band", ec=True), "C1o-"),
        "whole-band": (partial(coded, preset="whole-band", ec=False), "C1--"),
        "CVSD": (partial(by_parts, codec=partial(peers.cvsd, p=0.025)), "C2s-"),
        "DFPWM": (partial(by_parts, codec=partial(peers.dfpwm, p=0.025)), "C3s-"),
    }
    figure = Figure((10, 4), 100, layout="constrained")
    for axes, kind, title in zip(
        figure.subplots(1, 2), ("audio", "iq"), ("Audio", "IQ"), strict=True
    ):
        clips = peers.clips(corpus / kind)
        print(f"{kind}: mean bits a sample, and mean SNR for p in {FLIP_RATES}")
        for name, (codec, style) in codecs.items():
            files = [codec(clip) for clip in clips]
            bits, snrs = np.transpose([score(clips, files, p) for p in FLIP_RATES])
            axes.plot(FLIP_RATES, snrs, style, ms=4, label=name)
            print(f"  {name:17} {bits[0]:.2f}", *(f"{snr:5.1f}" for snr in snrs), flush=True)
        axes.set(title=title, xlabel="flip rate, without parity", ylabel="mean SNR (dB)")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, ncols=3)
    figure.savefig(picture)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        speeds()
    elif len(sys.argv) == 3:
        flips(Path(sys.argv[1]), Path(sys.argv[2]))
    else:
        sys.exit(__doc__)
