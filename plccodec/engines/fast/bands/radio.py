"""From a goal of loss to steps that follow the recording's own noise floor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plccodec import kernels
from plccodec.dsp.floor import SILENT, TOO_SHORT, Floor, LossMeter, find_floor
from plccodec.dsp.runs import SHORTEST, Run
from plccodec.engines.fast.bands.calibration import calibrated, rounding_loss
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.loop import MOST_EXPONENT, Exponents
from plccodec.engines.fast.bands.payload import EXACT
from plccodec.engines.fast.bands.segment_plan import SegmentPlan, fixed_shapings
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.engines.protocol import Encoded, Plain, Reception
from plccodec.support.arrays import Floats, Samples

# Steps within this ratio are not worth telling apart, which would take bytes and time.
_ALIKE = 1.04
# In steps. Beside a larger sample, single precision could not resolve the floor.
_GLITCH = 2.0**21
# How fast a cell's error falls off into the cells beside it, in sixteenths of an octave for each.
_LEAK = 12
# Of the loudest segment, the estimate of the loss looks at this many rows.
_ESTIMATE_ROWS = 32


@dataclass(frozen=True)
class Following:
    """The span's step, a shaping for each segment and channel, and each channel's floor."""

    step: float
    shapings: list[list[Shaping]]
    floors: Sequence[Floor]

    def plans(self, settings: BandsSettings, span: Sequence[Plain]) -> list[SegmentPlan]:
        pairs = zip(span, self.shapings, strict=True)
        return [_RadioPlan(plain, settings, shapings, self.step) for plain, shapings in pairs]


def follow_floor(settings: BandsSettings, span: Sequence[Plain]) -> Following:
    """The floor is found on the samples from which no band was cut."""
    source, given = settings.source, settings.goal.floor
    if given is not None:
        density = np.array([[10 ** (given / 10) / settings.parts]], np.float32)
        floors = [Floor(density, len(span) * settings.segment_length, given)] * source.channels
        return shapings_for(settings, floors, len(span))
    channels, earlier = np.concatenate([_whole(plain) for plain in span]).T, span[0].earlier
    floors = [
        find_floor(channel, source.unit, source.rate, None if earlier is None else earlier[:, i])
        for i, channel in enumerate(channels)
    ]
    return shapings_for(settings, floors, len(span))


def shapings_for(settings: BandsSettings, floors: Sequence[Floor], count: int) -> Following:
    """The steps that keep the goal's loss over these floors, in a span of `count` segments."""
    goal, unit = settings.goal, settings.source.unit
    assert goal.loss is not None
    tracks = [
        calibrated(_plainest(each.density), goal.loss, unit, goal.effort == 0, bool(goal.band))
        for each in floors
    ]
    step = min(float(steps.min()) for steps, _ in tracks)
    shapings = [
        [
            _shaped(shaping, _rows(steps, floor.hop, i, settings) / step, floor.hop, settings.parts)
            for (steps, shaping), floor in zip(tracks, floors, strict=True)
        ]
        for i in range(count)
    ]
    return Following(step, shapings, floors)


def reception(
    settings: BandsSettings, span: Sequence[Plain], floors: Sequence[Floor], encoded: Encoded
) -> Reception:
    """What was seen of the floor, and what the loudest segment has lost at it."""
    source, goal = settings.source, settings.goal
    i = max(range(len(span)), key=lambda i: (len(span[i].samples), span[i].peak))
    original, start = _whole(span[i]), i * settings.segment_length
    if goal.floor is not None:
        floors, start = [find_floor(each, source.unit, source.rate) for each in original.T], 0
    meter = LossMeter(source.unit, source.rate, _ESTIMATE_ROWS, goal.band)
    decoded = encoded.rebuild(i)
    if source.unit and not goal.band:  # the rounding of a band is reported on its own
        decoded = np.rint(decoded / source.unit) * source.unit
    meter.add(original, decoded, floors, start)
    seen = floors_seen(settings, span, floors)
    if seen.doubts and not source.is_wide and all(each[0] == EXACT for each in encoded.payloads):
        seen = replace(seen, doubts=dict.fromkeys(seen.doubts, -math.inf))
    return replace(seen, loss=meter.loss())


def floors_seen(
    settings: BandsSettings, span: Sequence[Plain], floors: Sequence[Floor]
) -> Reception:
    source, goal = settings.source, settings.goal
    seen = [floor for floor in floors if not floor.doubt]
    levels = [level for floor in seen for level in floor.extremes]
    doubts = {floor.doubt: floor.dbfs for floor in floors if floor.doubt and goal.floor is None}
    is_constant = all(floor.doubt == SILENT for floor in floors)
    if doubts and is_constant and not (source.is_wide or goal.band):
        doubts[SILENT] = -math.inf  # a constant is stored as it is
    if span[0].before is not None and len(span[0].before):
        doubts.pop(TOO_SHORT, None)  # the few samples that end a long recording
    lowest = min((floor.dbfs for floor in seen), default=None)
    rounding = 0.0
    if goal.band and lowest is not None:
        rounding = rounding_loss(10 ** (lowest / 10) / settings.parts, source.unit)
    return Reception((min(levels), max(levels)) if levels else None, None, doubts, rounding)


def _whole(plain: Plain) -> Samples:
    return (plain.whole or plain).samples


def _plainest(values: Floats) -> Floats:
    """With one row, or one column, if those hardly differ."""
    for axis in (0, 1):
        if values.shape[axis] > 1:
            least = values.min(axis=axis, keepdims=True)
            values = least if (values <= _ALIKE * least).all() else values
    return values


def _rows(steps: Floats, hop: int, segment: int, settings: BandsSettings) -> Floats:
    """The span's rows, moved to start with a segment's first block."""
    if len(steps) == 1:
        return steps
    length = settings.segment_length
    starts = np.arange(0, settings.covered(length), hop) + (segment * length - settings.lead)
    first, last = (steps.take(at // hop, axis=0, mode="clip") for at in (starts, starts + hop - 1))
    return np.minimum(first, last)


def _shaped(shaping: Shaping, steps: Floats, hop: int, parts: int) -> Shaping:
    """With no more rows and zones than these steps need."""
    steps = _plainest(steps)
    shaping = replace(shaping, scale=float(steps.min()))
    if steps.size == 1:
        return shaping
    sixteenths = np.log((steps / shaping.scale).astype(np.float32)) * np.float32(16 / np.log(2))
    exponents = np.rint(sixteenths).clip(0, MOST_EXPONENT).astype(np.int32)
    zoned = replace(shaping, exponents=exponents, hop=hop, layout=steps.shape[1] - 1, grain=1)
    return _Spreading(**vars(zoned), parts=parts)


@dataclass(frozen=True)
class _Spreading(Shaping):
    """A cell's error spreads into the blocks that overlap it, and the bands beside it. So its step
    must suit those too, and a short block comes dear beside a floor that is far lower."""

    parts: int = 1

    def for_blocks(self, sizes: Sizes) -> Exponents:
        assert self.exponents is not None
        rows = np.ascontiguousarray(self.exponents, np.int32)
        least = np.empty((len(sizes), rows.shape[1]), np.int32)
        blocks = sizes, len(sizes), _LEAK * self.parts
        kernels.call("guard", "least_reached", rows, *rows.shape, self.hop, *blocks, least)
        return least


class _RadioPlan(SegmentPlan):
    """Glitches bypass the loop as runs of one sample, so that they cost the rest nothing."""

    def __init__(
        self, plain: Plain, settings: BandsSettings, shapings: Sequence[Shaping], step: float
    ) -> None:
        limits = np.array([_GLITCH * step * shaping.scale for shaping in shapings])
        # A run for each glitch leaves room for the runs of silence, which may be as many.
        room, glitches = len(plain.samples) // SHORTEST, np.zeros((0, 2), int)
        if plain.peak > limits.min():
            is_over = abs(plain.samples) > limits
            limits[is_over.sum(axis=0) > room // 2] = np.inf  # so many are the signal itself
            glitches = np.argwhere(is_over & np.isfinite(limits))
        if not len(glitches) and _is_tame(plain, limits):
            super().__init__(plain, settings, fixed_shapings(shapings), rotates=False)
            return
        parts = {name: getattr(plain, name) for name in ("samples", "before", "after")}
        tamed = {name: x * (abs(x) <= limits) for name, x in parts.items() if x is not None}
        most = room - int(np.bincount(glitches[:, 1]).max(initial=0))
        shaper = fixed_shapings(shapings)
        super().__init__(replace(plain, **tamed), settings, shaper, rotates=False, most_runs=most)
        self.plain = plain
        for at, channel in glitches.tolist():
            runs = [run for run in self._runs[channel] if not 0 <= at - run.start < run.length]
            runs.append(Run(at, 1, complex(plain.samples[at, channel])))
            self._runs[channel] = tuple(sorted(runs, key=lambda run: run.start))


def _is_tame(plain: Plain, limits: Floats) -> bool:
    """Whether no glitch of a neighbouring segment lies in this one's margins."""
    return not any(x is not None and (abs(x) > limits).any() for x in (plain.before, plain.after))
