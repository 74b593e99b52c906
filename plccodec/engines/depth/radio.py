"""From a goal of loss to steps that follow the recording's own noise floor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plccodec.dsp.floor import Floor, find_floor
from plccodec.engines.depth.settings import Settings
from plccodec.engines.depth.shaping import Shaping
from plccodec.engines.protocol import Plain
from plccodec.source import SAMPLE_FORMATS

# The squared error of a cell, in steps.
_ERROR = 0.3
_GRAIN = 2


@dataclass(frozen=True)
class Following:
    """The span's step, a shaping for each segment and channel, and what was found of the floor."""

    step: float
    shapings: list[list[Shaping]]
    floor: float
    warnings: tuple[str, ...]


def follow_floor(settings: Settings, span: Sequence[Plain]) -> Following:
    source, goal = settings.source, settings.goal
    assert goal.loss is not None
    bits = SAMPLE_FORMATS[source.sample_format]
    unit = 2.0 ** (1 - bits) if bits else 0.0
    if goal.floor is None:
        channels = np.concatenate([plain.samples.T for plain in span], axis=1)
        floors = [find_floor(channel, unit, source.rate) for channel in channels]
    else:
        density = np.array([[10 ** (goal.floor / 10) / settings.parts]], np.float32)
        floors = [Floor(density, 2**30, goal.floor)] * source.channels
    share = 10 ** (goal.loss / 10) - 1
    steps = []
    for floor in floors:
        allowed = floor.density.astype(np.float64) * share
        steps.append(np.sqrt(np.maximum(allowed - unit**2 / 12, allowed / 4) / _ERROR))
    step = min(float(each.min()) for each in steps)
    shapings = [
        [
            _shaping(each / step, floor.hop, i * settings.segment_length, settings)
            for each, floor in zip(steps, floors, strict=True)
        ]
        for i in range(len(span))
    ]
    doubts = tuple(dict.fromkeys(floor.doubt for floor in floors if floor.doubt))
    return Following(step, shapings, min(floor.dbfs for floor in floors), doubts)


def _shaping(steps: np.ndarray, hop: int, start: int, settings: Settings) -> Shaping:
    starts = start - settings.lead + np.arange(0, settings.covered(settings.segment_length), hop)
    rows = np.minimum(
        *(steps[(at // hop).clip(0, len(steps) - 1)] for at in (starts, starts + hop - 1))
    )
    scale = float(rows.min())
    exponents = np.rint(np.log2(rows / scale) * 16 / _GRAIN).astype(np.int32)
    if not exponents.any():
        return Shaping(scale=scale, thrift=0.2, bias=0)
    exponents = np.minimum(exponents, math.floor(384 / _GRAIN))
    return Shaping(exponents, hop, steps.shape[1] - 1, _GRAIN, 0, scale, 0.2)
