"""The decoder's job: a received frame becomes samples. It may run in another process."""

from dataclasses import dataclass, replace

import numpy as np

from plccodec.arrays import Complexes, Samples
from plccodec.codec.report import Health
from plccodec.container import blocks
from plccodec.container.frames import Contents, Frame, open_frame
from plccodec.dsp.measures import energy
from plccodec.engines.protocol import Coded, Engine, Request
from plccodec.errors import FormatError

_LIMITER_BLOCK = 256


@dataclass(frozen=True)
class Segment:
    """A frame's result. `samples` is None if it is lost."""

    index: int
    health: Health
    samples: Samples | None = None
    flips: int = 0
    changed: int = 0
    states_at: tuple[int, ...] = ()
    states: Complexes | None = None


@dataclass(frozen=True)
class SegmentDecoder:
    """`use_parity` repairs frames; `request.correction` is for those that stay damaged."""

    engine: Engine
    level: int
    seed: int
    use_parity: bool
    request: Request

    def __call__(self, frame: Frame, length: int, states_at: tuple[int, ...]) -> Segment:
        lost = Segment(frame.index, Health.LOST)
        contents = open_frame(frame, self.level, self.seed, repair=self.use_parity)
        if contents is None or contents.head.length != length:
            return lost
        # Damage that parity could not repair is too heavy for a loop that needs every sign.
        if self.use_parity and not (contents.is_right or self.engine.tolerates_flips):
            return lost
        head, request = contents.head, replace(self.request, states_at=states_at)
        if contents.is_right and request.correction == "auto":
            request = replace(request, correction=None)
        coded = Coded(contents.payload, length, head.peak, head.rms, contents.is_right)
        try:
            decoded = self.engine.decode(coded, request)
        except FormatError:
            return lost
        changed = blocks.distance(decoded.corrected or contents.payload, contents.payload)
        samples, flips = decoded.samples, frame.flips + contents.flips
        if not request.refine:  # the format gives every zero the same sign
            samples = samples + 0
        if contents.is_right and not changed and np.isfinite(samples.view(np.float32)).all():
            health = Health.REPAIRED if flips or frame.head is None else Health.INTACT
        else:
            health, samples = Health.DAMAGED, _limited(samples, contents)
        return Segment(frame.index, health, samples, flips, changed, states_at, decoded.states)


def _limited(samples: Samples, contents: Contents) -> Samples:
    """Keep a loop that has lost its way within the peak and the loudness that the frame states."""
    peak, rms = contents.head.peak, contents.head.rms
    values = np.clip(np.nan_to_num(np.ascontiguousarray(samples).view(np.float32)), -peak, peak)
    if energy(values) > 1.5 * rms**2 * values.size:
        starts = np.arange(0, len(values), _LIMITER_BLOCK)
        counts = np.diff(starts, append=len(values))
        power = np.add.reduceat(np.square(values, dtype=np.float64).mean(axis=1), starts) / counts
        gain = rms / np.maximum(np.sqrt(power), rms + 1e-300)
        values *= np.repeat(gain, counts)[:, None]
    return values.view(samples.dtype)
