"""A spectrum, and the files that it is saved as."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from plccodec.errors import OptionError
from plccodec.support.arrays import Complexes, Floats

#: Components for each time and channel in a CSV file, besides those off the grid.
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
        found_hz: After a refit, each amplitude's own frequency, in the same shape; otherwise None.
            A tone off the grid takes the place of the nearest component that is free.
        damping: Likewise, in 1/s.
    """

    frequency_hz: Floats
    time_s: Floats
    amplitude: Complexes
    found_hz: Floats | None = None
    damping: Floats | None = None

    def save_npz(self, stream: BinaryIO) -> None:
        np.savez(stream, **{name: rows for name, rows in vars(self).items() if rows is not None})

    def save_csv(self, stream: BinaryIO) -> None:
        """The strongest components at each time and all that are off the grid, strongest first."""
        titles = "time_s,channel,frequency_hz,magnitude,phase_rad"
        stream.write(f"{titles}{'' if self.damping is None else ',damping'}\n".encode())
        for row, channel in np.ndindex(self.amplitude.shape[:2]):
            state = self.amplitude[row, channel]
            hertz = self.frequency_hz if self.found_hz is None else self.found_hz[row, channel]
            order = np.argsort(-abs(state), kind="stable")
            is_listed = ~np.isclose(hertz, self.frequency_hz, rtol=1e-12, atol=0)
            is_listed[order[:STRONGEST]] = True
            lines = (
                f"{self.time_s[row]:.10g},{channel},{hertz[i]:.10g},"
                f"{abs(state[i]):.6g},{np.angle(state[i]):.4f}"
                + ("\n" if self.damping is None else f",{self.damping[row, channel, i]:.6g}\n")
                for i in order[is_listed[order]]
                if state[i]
            )
            stream.write("".join(lines).encode())


def saver(suffix: str) -> Callable[[Spectrum, BinaryIO], None]:
    savers = {".npz": Spectrum.save_npz, ".csv": Spectrum.save_csv}
    if suffix.lower() not in savers:
        raise OptionError("a spectrum's name must end in .npz or .csv")
    return savers[suffix.lower()]
