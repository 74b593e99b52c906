"""The decoder's job: what arrived for a segment becomes samples. It may run in another process."""

from dataclasses import dataclass, replace

import numpy as np

from plccodec.codec.options import DecodeOptions
from plccodec.codec.report import Health
from plccodec.codec.summary import Summary
from plccodec.container.events import Slot
from plccodec.container.frames import Contents, Head
from plccodec.correction.confidence import distance
from plccodec.dsp.measures import energy
from plccodec.engines.protocol import Coded, Decoded, Engine, Request
from plccodec.engines.registry import engine_of
from plccodec.errors import FormatError, OptionError
from plccodec.support.arrays import Samples, real_values

_LIMITER_BLOCK = 256


@dataclass(frozen=True)
class Segment:
    """A slot's result.

    Attributes:
        health: That of the segment's own frame.
        decoded: None if silence must stand in.
        is_coarse: Whether it comes from the fallback.
        changed: Signs that were changed without parity.
    """

    health: Health
    decoded: Decoded | None = None
    is_coarse: bool = False
    changed: int = 0


@dataclass(frozen=True)
class SegmentDecoder:
    """`request.correction` is for the frames that stay damaged.

    Attributes:
        coarse: The fallback's engine.
        has_tried_parity: Whether a damaged frame has beaten its parity.
    """

    engine: Engine
    coarse: Engine | None
    has_tried_parity: bool
    request: Request

    @classmethod
    def of(cls, summary: Summary, options: DecodeOptions) -> "SegmentDecoder":
        engine, header, method = summary.engine, summary.opening.header, options.ec_method
        corrects = options.corrects and engine.tolerates_flips
        correction = method if corrects and method != "parity" else None
        request = Request(options.refine, correction, options.refit and engine.tolerates_flips)
        coarse = header.fallback and engine_of(*header.fallback, header.source)
        return cls(engine, coarse, bool(summary.protect) and options.uses_parity, request)

    def __call__(self, slot: Slot, states_at: tuple[int, ...]) -> Segment:
        contents, length = slot.segment, slot.end - slot.start
        # Damage that parity could not repair is too heavy for a loop that needs every sign.
        is_hopeless = self.has_tried_parity and not self.engine.tolerates_flips
        health = Health.LOST
        if contents and (contents.is_right or not is_hopeless):
            if contents.is_right or not (slot.fallback and self.coarse):
                if segment := self._own(slot, contents, states_at):
                    return segment
            else:
                health = Health.DAMAGED
        if slot.fallback and self.coarse:
            request = Request(self.request.refine)
            if decoded := _decoded(self.coarse, slot.fallback, length, request):
                if not _is_finite(decoded):
                    decoded = Decoded(_limited(decoded.samples, slot.fallback.head))
                elif request.refine:  # a coarse copy can overshoot, where the original would not
                    decoded = replace(
                        decoded, samples=_limited(decoded.samples, slot.fallback.head)
                    )
                return Segment(health, decoded, is_coarse=True)
        return Segment(Health.LOST)

    def _own(self, slot: Slot, contents: Contents, states_at: tuple[int, ...]) -> Segment | None:
        request = replace(self.request, states_at=states_at, flip_rate=slot.heard.rate)
        if contents.is_right and request.correction == "auto":
            request = replace(request, correction=None)
        decoded = _decoded(self.engine, contents, slot.end - slot.start, request)
        if decoded is None:
            return None
        changed = distance(decoded.corrected or contents.payload, contents.payload)
        if contents.is_right and not changed and _is_finite(decoded):
            return Segment(Health.REPAIRED if slot.is_mended else Health.INTACT, decoded)
        decoded = replace(decoded, samples=_limited(decoded.samples, contents.head), tail=None)
        return Segment(Health.DAMAGED, decoded, changed=changed)


def check_options(summary: Summary, options: DecodeOptions) -> None:
    """Refuse what cannot be done with this recording."""
    engine, method = summary.engine, options.ec_method
    if not engine.tolerates_flips and (options.refit or method in ("sparse", "replay")):
        what = "--refit" if options.refit else f"--ec-method {method}"
        raise OptionError(
            f"{what} is for the paper engine, but this file was made by the {engine.name} engine; "
            "leave it out"
        )
    if method == "parity" and not summary.protect:
        raise OptionError(
            "the file has no parity, since it was encoded with --protect 0; "
            "leave out --ec-method parity"
        )


def _decoded(engine: Engine, contents: Contents, length: int, request: Request) -> Decoded | None:
    head = contents.head
    try:
        return engine.decode(
            Coded(contents.payload, length, head.peak, head.rms, contents.is_right), request
        )
    except FormatError:
        return None


def _is_finite(decoded: Decoded) -> bool:
    parts = (part for part in (decoded.samples, decoded.tail) if part is not None)
    return all(np.isfinite(real_values(part)).all() for part in parts)


def _limited(samples: Samples, head: Head) -> Samples:
    """Keep a loop that has lost its way within the peak and the loudness that the frame states."""
    peak, rms = head.peak, head.rms
    values = np.clip(
        np.nan_to_num(np.ascontiguousarray(samples).view(samples.real.dtype)), -peak, peak
    )
    if energy(values) > 1.5 * rms**2 * values.size:
        starts = np.arange(0, len(values), _LIMITER_BLOCK)
        counts = np.diff(starts, append=len(values))
        power = np.add.reduceat(np.square(values, dtype=np.float64).mean(axis=1), starts) / counts
        gain = rms / np.maximum(np.sqrt(power), rms + 1e-300)
        values *= np.repeat(gain, counts)[:, None]
    limited: Samples = values.view(samples.dtype)
    return limited
