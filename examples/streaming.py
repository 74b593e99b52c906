"""Encode a minute of sound as it is made, and decode the bytes as they come."""

import numpy as np

import plccodec

rate, block = 16_000, 1_600
encoder = plccodec.Encoder(plccodec.Source(rate=rate))  # the length is not known in advance
decoder = plccodec.Decoder()
decoded = 0

for start in range(0, 60 * rate, block):
    time = np.arange(start, start + block) / rate
    data = encoder.write(0.5 * np.sin(2 * np.pi * (300 + 5 * time) * time))
    decoded += sum(len(samples) for samples in decoder.feed(data))

decoded += sum(len(samples) for samples in decoder.feed(encoder.finish()))
decoded += sum(len(samples) for samples in decoder.finish())
print(f"{decoded} samples from {encoder.totals.size} bytes; exact: {decoder.report.is_exact}")
