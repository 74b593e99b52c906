"""A spectrum, and the files that it is saved as."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from plccodec.arrays import Complexes, Floats
from plccodec.errors import OptionError

#: Components for each time and channel in a CSV file, at most.
STRONGEST = 16


@dataclass(frozen=True)
class Spectrum:
    """Ŝ at F times, the last of which is the last sample's.

    A sample is the sum of the components at its time, or for a real recording that sum's real part.
    If the sample rate is unknown, it is taken as 1 Hz.

    Attributes:
        frequency_hz: Shape (N,); for IQ, relative to the centre frequency.
        time_s: Shape (F,).
        amplitude: Shape (F, channels, N), in the source's units.
    """

    frequency_hz: Floats
    time_s: Floats
    amplitude: Complexes

    def save_npz(self, stream: BinaryIO) -> None:
        np.savez(
            stream, frequency_hz=self.frequency_hz, time_s=self.time_s, amplitude=self.amplitude
        )

    def save_csv(self, stream: BinaryIO) -> None:
        """The strongest components at each time, strongest first."""
        stream.write(b"time_s,channel,frequency_hz,magnitude,phase_rad\n")
        for time, row in zip(self.time_s, self.amplitude, strict=True):
            for channel, state in enumerate(row):
                strongest = np.argsort(-abs(state), kind="stable")[:STRONGEST]
                lines = (
                    f"{time:.10g},{channel},{self.frequency_hz[i]:.10g},"
                    f"{abs(state[i]):.6g},{np.angle(state[i]):.4f}\n"
                    for i in strongest
                    if state[i]
                )
                stream.write("".join(lines).encode())


def saver(suffix: str) -> Callable[[Spectrum, BinaryIO], None]:
    savers = {".npz": Spectrum.save_npz, ".csv": Spectrum.save_csv}
    if suffix.lower() not in savers:
        raise OptionError("a spectrum's name must end in .npz or .csv")
    return savers[suffix.lower()]
