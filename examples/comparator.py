"""A sensor with no converter: it sets a level and reads a comparator. Writes comparator.png."""

import numpy as np
from matplotlib.figure import Figure

import plccodec

RATE, OFFSET, NOISE = 16_000, 0.005, 0.01  # Hz, volts, volts rms

random = np.random.default_rng(1)
time = np.arange(RATE) / RATE
volts = 0.5 * np.sin(2 * np.pi * 50 * time) + 0.2 * np.sin(2 * np.pi * 180 * time * (1 + time / 9))


def comparator(signal: float, level: float) -> bool:
    """Stands for the hardware, which alone sees the signal."""
    return signal + OFFSET + random.normal(0, NOISE) >= level


sensor = plccodec.Sensor(plccodec.Source(RATE), plccodec.FastOptions(), protect=0.025)
data, levels, answers = b"", [], []
for signal in volts:
    levels.append(sensor.level[0])
    answers.append(comparator(signal, levels[-1]))
    data += sensor.write(answers[-1])
data += sensor.finish()

# A device that runs examples/firmware sends only its answers, and the host takes them in blocks.
host = plccodec.Sensor(plccodec.Source(RATE), plccodec.FastOptions(), protect=0.025)
print(f"the answers alone give the same file: {host.write(answers) + host.finish() == data}")

decoded = plccodec.decode(data).samples[:, 0]
noisy = plccodec.decode(plccodec.corrupt(data, 0.025, seed=1), ec=True).samples[:, 0]
print(f"{len(volts)} comparisons in {len(data)} bytes")
for name, estimate in ("levels", levels), ("decoded", decoded), ("after 2.5% flips", noisy):
    print(f"{name}: SNR {plccodec.compare(volts, estimate).snr:.1f} dB")

figure, shown = Figure((9, 4), layout="constrained"), slice(0, 400)
axes = figure.subplots()
axes.step(1000 * time[shown], levels[shown], where="post", color="silver", label="level")
axes.plot(1000 * time[shown], volts[shown], label="signal")
axes.plot(1000 * time[shown], decoded[shown], "--", label="decoded")
axes.set(xlabel="time (ms)", ylabel="volts")
axes.legend()
figure.savefig("comparator.png")
