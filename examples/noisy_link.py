"""An SDR capture through a link that flips one bit in twenty, and its message read afterwards."""

import numpy as np

import plccodec

rate, offset, symbol = 250_000, 40_000, 250
random = np.random.default_rng(1)

# Frequency-shift keying, 40 kHz from the centre, in a little noise.
message = np.unpackbits(np.frombuffer(b"temperature 21.5 C, battery good " * 3, np.uint8))
frequency = offset + np.repeat(np.where(message, 2_000, -2_000), symbol)
capture = 0.5 * np.exp(2j * np.pi * np.cumsum(frequency) / rate)
capture += 0.005 * (random.normal(size=len(capture)) + 1j * random.normal(size=len(capture)))

options = plccodec.FastOptions(bits=1)
sent = plccodec.encode(capture, rate, engine=options, protect=0.05, frequency=433.92e6)
result = plccodec.decode(plccodec.corrupt(sent, 0.05, seed=2), ec=True)

samples = result.samples[:, 0].reshape(-1, symbol)
measured = np.angle((samples[:, 1:] * samples[:, :-1].conj()).sum(axis=1)) * rate / (2 * np.pi)
print(f"{len(sent)} bytes for {2 * len(capture)} as cu8; {result.report.flips} flips repaired")
print(np.packbits(measured > offset).tobytes()[:32].decode())
