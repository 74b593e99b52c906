"""From a goal of loss to steps that follow the recording's own noise floor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plccodec.dsp.floor import TOO_SHORT, Floor, find_floor
from plccodec.engines.fast.bands.calibration import calibrated
from plccodec.engines.fast.bands.drafts import encoded_from, exact_where_smaller
from plccodec.engines.fast.bands.loop import MOST_EXPONENT
from plccodec.engines.fast.bands.segment_plan import SegmentPlan, fixed_shapings
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.engines.protocol import Encoded, Plain
from plccodec.support.arrays import Floats

# Steps within this ratio are not worth telling apart, which would take bytes and time.
_ALIKE = 1.04
_CROWDED = (
    "ceaseless pulses hide the noise floor, so the loss counts from the weakest of them; "
    "give a lower floor to keep more"
)


@dataclass(frozen=True)
class Following:
    """The span's step, a shaping for each segment and channel, and what was found of the floor.

    Attributes:
        floor: The lowest of the channels', in dBFS; None if none has one.
    """

    step: float
    shapings: list[list[Shaping]]
    floor: float | None
    warnings: tuple[str, ...]


def to_loss(settings: BandsSettings, span: Sequence[Plain], whole: Sequence[Plain]) -> Encoded:
    """The floor is found on `whole`, from which no band was cut."""
    following = follow_floor(settings, whole)
    pieces, drafts = [], []
    for plain, shapings in zip(span, following.shapings, strict=True):
        pieces.append(
            piece := SegmentPlan(plain, settings, fixed_shapings(shapings), rotates=False)
        )
        for plan in piece.live:
            plan.search(following.step)
        drafts.append(piece.draft(following.step))
    encoded = encoded_from(pieces, exact_where_smaller(pieces, drafts))
    return replace(encoded, floor=following.floor, warnings=following.warnings)


def follow_floor(settings: BandsSettings, span: Sequence[Plain]) -> Following:
    source, goal = settings.source, settings.goal
    assert goal.loss is not None
    unit = source.unit
    floors = _floors(settings, span, unit)
    tracks = [calibrated(each.density, goal.loss, unit, goal.effort == 0) for each in floors]
    step = min(float(steps.min()) for steps, _ in tracks)
    shapings = [
        [
            _shaped(shaping, _rows(steps, floor.hop, i, settings) / step, floor.hop)
            for (steps, shaping), floor in zip(tracks, floors, strict=True)
        ]
        for i in range(len(span))
    ]
    doubts = dict.fromkeys(floor.doubt for floor in floors if floor.doubt)
    if span[0].before is not None and len(span[0].before):
        doubts.pop(TOO_SHORT, None)  # the few samples that end a long recording
    warnings = tuple(f"{doubt}, so more than usual was kept there" for doubt in doubts)
    if any(floor.is_crowded for floor in floors):
        warnings += (_CROWDED,)
    lowest = min((floor.dbfs for floor in floors if not floor.doubt), default=None)
    return Following(step, shapings, lowest, warnings)


def _floors(settings: BandsSettings, span: Sequence[Plain], unit: float) -> list[Floor]:
    source, given = settings.source, settings.goal.floor
    if given is None:
        channels = np.concatenate([plain.samples for plain in span]).T
        return [find_floor(channel, unit, source.rate) for channel in channels]
    density = np.array([[10 ** (given / 10) / settings.parts]], np.float32)
    return [Floor(density, len(span) * settings.segment_length, given)] * source.channels


def _rows(steps: Floats, hop: int, segment: int, settings: BandsSettings) -> Floats:
    """The span's rows, moved to start with a segment's first block."""
    length = settings.segment_length
    starts = np.arange(0, settings.covered(length), hop) + (segment * length - settings.lead)
    first, last = (steps.take(at // hop, axis=0, mode="clip") for at in (starts, starts + hop - 1))
    return np.minimum(first, last)


def _shaped(shaping: Shaping, steps: Floats, hop: int) -> Shaping:
    """With no more rows and zones than these steps need."""
    for axis in (0, 1):
        least = steps.min(axis=axis, keepdims=True)
        if (steps <= _ALIKE * least).all():
            steps = least
    shaping = replace(shaping, scale=float(steps.min()))
    if steps.size == 1:
        return shaping
    exponents = np.rint(16 * np.log2(steps / shaping.scale)).clip(0, MOST_EXPONENT).astype(np.int32)
    return replace(shaping, exponents=exponents, hop=hop, layout=steps.shape[1] - 1, grain=1)
