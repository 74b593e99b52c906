"""The time to open a file and read one second from its middle, at one minute and at ten.

Usage: python benchmarks/seeking.py

The two take turns, on one thread. The places vary, since the work depends on where a second lies
among the segments and the repeats of the header.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import plccodec

MINUTES, PLACES = (1, 10), 60
#: A kind of recording: its source, and its options.
KINDS = {
    "sound, default": (plccodec.Source(44_100), plccodec.FastOptions()),
    "IQ, --bits 2": (plccodec.Source(48_000, 1, True), plccodec.FastOptions(bits=2, effort=0)),
}


def write(path: Path, source: plccodec.Source, options: plccodec.FastOptions, minutes: int) -> None:
    """A tone in noise."""
    random, rate = np.random.default_rng(minutes), int(source.rate)
    with path.open("wb") as file, plccodec.Encoder(source, options, warn=lambda _: None) as encoder:
        for _ in range(60 * minutes):
            second = 0.3 * np.exp(0.2j * np.arange(rate)) + random.normal(0, 0.01, rate)
            file.write(encoder.write(second if source.is_complex else second.real))
        file.write(encoder.finish())


def seconds_for(path: Path, after_middle: float) -> float:
    began = time.process_time()
    with plccodec.open(path, threads=1) as samples:
        rate = int(samples.source.rate)
        first = len(samples) // 2 + int(after_middle * rate)
        assert len(samples[first : first + rate]) == rate
    return time.process_time() - began


def main() -> None:
    for name, (source, options) in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{minutes}.plc") for minutes in MINUTES]
            for path, minutes in zip(paths, MINUTES, strict=True):
                write(path, source, options, minutes)
                seconds_for(path, 0)  # so that no import is counted
            places = np.random.default_rng(0).uniform(-10, 10, PLACES)
            short, long = np.mean([[seconds_for(p, at) for p in paths] for at in places], axis=0)
        print(f"{name:16} {1e3 * short:5.1f} ms and {1e3 * long:5.1f} ms: {long / short:.2f} ×")


if __name__ == "__main__":
    main()
