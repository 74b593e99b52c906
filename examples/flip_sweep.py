"""SNR against flip rate, for three strengths of parity.

Usage: python flip_sweep.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import plccodec

rate = 16_000
time = np.arange(4 * rate) / rate
signal = sum(np.sin(2 * np.pi * f * time) * np.exp(-time) for f in (262, 330, 392)) / 4
flip_rates = [0, 0.0125, 0.025, 0.0375, 0.05, 0.065, 0.08, 0.1]

figure = Figure(layout="constrained")
axes = figure.subplots()
for protect in (0.025, 0.05, 0.08):
    data = plccodec.encode(signal, rate, engine=plccodec.FastOptions(bits=1), protect=protect)
    results = (plccodec.decode(plccodec.corrupt(data, p, seed=1), ec=True) for p in flip_rates)
    snrs = [plccodec.compare(signal, result.samples).snr for result in results]
    axes.plot(flip_rates, snrs, "o-", label=f"protect {protect}")
    print(f"protect {protect:5}:", *(f"{snr:5.1f}" for snr in snrs))
axes.set(xlabel="flip rate", ylabel="SNR (dB)", title="One bit a sample, parity included")
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "flip_sweep.png")
