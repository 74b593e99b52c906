"""The step, thrift and bias with which the loop costs a signal no more than a given loss.

The tables were measured on white noise, through the whole engine. For each thrift, the step is the
one that loses 0.95 of the row's dB, and the bias the one that keeps the noise's power. The thrifts
are those at which a strong signal, which feels only the error in its own cells, then loses no more
than a weak one. tests/engines/fast/bands/test_radio.py holds the engine to all three.
"""

import numpy as np

from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.support.arrays import Floats

# The loss in dB, the step in deviations of the noise, the thrift and the bias.
_TRELLIS = (
    (0.05, 0.204, 0.35, 2),
    (0.25, 0.451, 0.35, 5),
    (0.5, 0.639, 0.34, 6),
    (1, 0.93, 0.31, 9),
    (1.5, 1.173, 0.28, 12),
)
# Rounding takes 0.15 bit more at a small loss. At a large one the trellis would drop whole groups.
_PLAIN = (
    (0.05, 0.181, 0.25, 0),
    (0.25, 0.399, 0.25, 0),
    (0.5, 0.558, 0.25, 0),
    (1, 0.773, 0.25, 0),
    (2, 1.086, 0.18, -3),
    (3, 1.329, 0.12, 0),
    (4.5, 1.657, 0.05, 8),
    (6, 1.969, 0, 19),
)
# What rounding the output adds to an error of a given variance, both in units of the source
# squared. A small error rounds away, and to a large one rounding adds 1/12.
_ERRORS, _ROUNDING_ADDS = (0.08, 0.12, 0.16, 0.2, 0.33), (0, 0.029, 0.052, 0.066, 1 / 12)
# In units of the source. A direct track rounds integers, so without the trellis a threshold acts as
# if it lay midway between two of them. Its step is less by the first, but need not go under the
# second, at which every integer comes back.
_DIRECT_MARGIN, _EXACT_STEP = 0.2, 0.4


def calibrated(
    density: Floats, loss: float, unit: float, is_quick: bool, is_filtered: bool = False
) -> tuple[Floats, Shaping]:
    """The step for each tile of a floor, and a shaping with the other choices.

    Args:
        unit: The step to which the decoded samples will be rounded, or 0.
        is_quick: Whether to spare the time of the trellis.
        is_filtered: Whether the samples have left those steps, so that no error rounds away.
    """
    density = density.astype(np.float64)
    allowed = density * _share(loss)
    if unit:
        # The loop shrinks a weak signal, and so rounding counts for more.
        kept = 1 / (1 + _share(loss))
        error = kept * allowed.mean(axis=1, keepdims=True) / unit**2
        added = np.interp(error, np.add(_ERRORS, _ROUNDING_ADDS), _ROUNDING_ADDS) * unit**2
        # Where the rounding of a band leaves no room, it comes on top, and plc says so.
        added = np.where(is_filtered, unit**2 / 12, added)
        allowed = np.maximum(allowed - added / kept, allowed / 4)
    share = float(np.median(allowed.sum(axis=1) / density.sum(axis=1)))
    is_plain = is_quick or share > _share(_TRELLIS[-1][0])
    losses, steps, thrifts, biases = np.transpose(_PLAIN if is_plain else _TRELLIS)
    shares = 10 ** (losses / 10) - 1
    factor, thrift, bias = (
        float(np.interp(share, shares, each)) for each in (steps / np.sqrt(shares), thrifts, biases)
    )
    steps, direct = factor * np.sqrt(allowed), 1.0
    if is_plain and unit:
        usual = float(np.median(steps.min(axis=1))) / unit
        direct = min(max(usual - _DIRECT_MARGIN, _EXACT_STEP) / usual, 1)
    return steps, Shaping(bias=round(bias), direct_share=direct, thrift=thrift, is_plain=is_plain)


def rounding_loss(density: float, unit: float) -> float:
    """The dB that a floor loses when it is dithered and rounded to steps of `unit`."""
    return float(10 * np.log10(1 + unit**2 / 12 / density))


def _share(loss: float) -> float:
    """The added noise that costs this many dB, over the noise that was there."""
    return float(10 ** (loss / 10) - 1)
