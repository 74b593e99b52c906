"""Hides the steps where segments meet."""

import numpy as np

from plccodec.support.arrays import Samples

#: No fade is longer, so a seek this far into a segment does not need the one before.
LONGEST_FADE = 4096
# Where an engine gives no tail, a fallback is faded into and out of over this many samples.
_MIRRORED = 64


def fade_from(tail: Samples | None, samples: Samples) -> Samples:
    """`samples`, with their start faded in from the `tail` of the segment before them.

    They are changed in place if they can be.
    """
    if tail is None or not (count := min(len(tail), len(samples), LONGEST_FADE)):
        return samples
    samples = samples if samples.flags.writeable else samples.copy()
    weights = np.cos(np.pi / 2 * np.arange(1, count + 1) / (count + 1))[:, None] ** 2
    samples[:count] += (weights * (tail[:count] - samples[:count])).astype(samples.dtype)
    return samples


def mirrored_tail(samples: Samples) -> Samples:
    """A way for the samples to go on with no step: backwards."""
    return samples[: -_MIRRORED - 1 : -1].copy()
