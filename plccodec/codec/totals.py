"""What an encoder has done."""

import math
from dataclasses import dataclass

from plccodec.dsp.measures import decibels
from plccodec.dsp.worst_tile import Tile


@dataclass
class Totals:
    """What an encoder has done so far.

    Attributes:
        length: Samples taken, in each channel.
        size: Bytes given out.
        payload_size: Those of them that are not header, framing or parity.
        parity_size: Those that protect the segments.
        fallback_size: Those of the fallback, with its own framing and parity.
        loss: For IQ, or under a goal of loss, an estimate of the most SNR that a weak signal has
            lost, in dB.
        floors: The lowest and the highest noise floor that a goal of loss met, in dBFS.
        least_snr: Under a goal of SNR, that of the worst span, without DC.
        worst_tile: With `verify`, for IQ or a goal of loss: where the error is largest beside the
            recording's own power.
        rate: The source's, in Hz.
        kept: Under `squelch`, the share of time and frequency that was kept, in samples.
    """

    width: int
    length: int = 0
    size: int = 0
    payload_size: int = 0
    signal: float = 0.0
    noise: float = 0.0
    parity_size: int = 0
    fallback_size: int = 0
    loss: float | None = None
    floors: tuple[float, float] | None = None
    least_snr: float = math.inf
    worst_tile: Tile | None = None
    rate: float | None = None
    kept: float | None = None

    @property
    def bits(self) -> float | None:
        """File bits for each real sample."""
        return 8 * self.size / (self.length * self.width) if self.length else None

    @property
    def snr(self) -> float | None:
        """In dB, if it was measured: with `verify`, or a goal of SNR."""
        return decibels(self.signal, self.noise) if self.signal else None
