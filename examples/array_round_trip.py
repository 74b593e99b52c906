"""The API on an array: choose a size, and see what it gives."""

import numpy as np

import plccodec

rate = 48_000
time = np.arange(3 * rate) / rate
vibrato = 3 * np.sin(2 * np.pi * 5 * time)
signal = sum(np.sin(n * (2 * np.pi * 220 * time + vibrato)) / n**2 for n in range(1, 9)) / 2

for bits in (0.25, 0.5, 1, 2):
    data = plccodec.encode(signal, rate, engine=plccodec.FastOptions(bits=bits), protect=0)
    result = plccodec.decode(data)
    snr = plccodec.compare(signal, result.samples).snr
    print(f"{bits:4} bits a sample: {len(data):6} bytes, SNR {snr:.1f} dB")
