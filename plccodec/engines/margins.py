"""The samples around a segment, which a filter or an overlapping block needs."""

from dataclasses import replace

import numpy as np

from plccodec.dsp.bandpass import bandpass
from plccodec.engines.goal import Goal
from plccodec.engines.protocol import Plain
from plccodec.support.arrays import Samples


def with_margins(plain: Plain, margin: int) -> Samples:
    """A segment and `margin` samples on each side. At the recording's ends they are made up, by
    turning it about its last sample, which keeps value and slope."""
    before, after = (
        plain.samples[:0] if each is None else each for each in (plain.before, plain.after)
    )
    before, after = before[max(len(before) - margin, 0) :], after[:margin]
    joined = np.concatenate([before, plain.samples, after])
    missing = margin - len(before), margin - len(after)
    if not any(missing):
        return joined
    if len(joined) <= margin:  # turning it again and again would add up its slope
        return np.pad(joined, (missing, (0, 0)), "symmetric")
    return np.pad(joined, (missing, (0, 0)), "reflect", reflect_type="odd")


def within_band(plain: Plain, goal: Goal, margin: int) -> Plain:
    """What the goal keeps of a segment. The filter uses up its reach of the `margin`."""
    if goal.band is None:
        return plain
    kept = bandpass(with_margins(plain, margin), goal.band, goal.band_reach)
    rim = margin - goal.band_reach
    return replace(plain, samples=kept[rim:-rim], before=kept[:rim], after=kept[-rim:], whole=plain)
