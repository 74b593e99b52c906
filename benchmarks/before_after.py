"""Draws a synthetic capture, what --squelch keeps of it, and what a decoder makes of that.

Usage: python benchmarks/before_after.py PICTURE
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import plccodec

RATE, SECONDS, FRAME = 250_000, 10, 256


def capture():
    """8-bit IQ: noise, four bursts of FSK, and a faint carrier that is on for two seconds."""
    random, t = np.random.default_rng(0), np.arange(RATE * SECONDS) / RATE
    samples = 0.03 * random.normal(size=(len(t), 2)) @ [1, 1j]
    for start, centre in ((1.2, 40e3), (3.9, -70e3), (6.1, 40e3), (8.6, 85e3)):
        shifts = np.repeat(random.choice([-8e3, 8e3], 150), 100)
        at = slice(round(start * RATE), round(start * RATE) + len(shifts))
        samples[at] += 0.15 * np.exp(2j * np.pi * np.cumsum(centre + shifts) / RATE)
    samples += 0.006 * np.exp(-2j * np.pi * 25e3 * t) * (abs(t - 5) < 1)
    return np.round(samples * 128) / 128


def main(picture):
    samples, options = capture(), plccodec.FastOptions(squelch=True)
    data = plccodec.encode(samples, RATE, engine=options, protect=0)
    views = {
        f"The capture: {2 * len(samples):,} bytes": samples,
        f"What --squelch keeps: {len(data):,} bytes": plccodec.decode(data, refine=False).samples,
        "Decoded, with made-up noise": plccodec.decode(data).samples,
    }
    figure = Figure(figsize=(10, 2.8), dpi=90, layout="constrained")
    for axes, (title, view) in zip(figure.subplots(1, 3, sharey=True), views.items(), strict=True):
        frames = view[: len(view) // (32 * FRAME) * 32 * FRAME].reshape(-1, 32, FRAME)
        power = np.square(abs(np.fft.fft(frames * np.hanning(FRAME)))).mean(axis=1)
        levels = 10 * np.log10(np.fft.fftshift(power, axes=1).T + 1e-9)
        extent = 0, SECONDS, -RATE / 2000, RATE / 2000
        axes.imshow(levels, "magma", aspect="auto", origin="lower", extent=extent, vmin=-13, vmax=7)
        axes.set(title=title, xlabel="time (s)")
    figure.axes[0].set_ylabel("frequency (kHz)")
    figure.savefig(picture)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
