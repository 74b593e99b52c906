"""What a goal of SNR is measured on, and what meeting a goal may cost a quiet channel."""

import math
from collections.abc import Sequence

import numpy as np

from plccodec.dsp.measures import energy
from plccodec.dsp.pcm import Encoding, is_float
from plccodec.engines.protocol import Plain
from plccodec.source import SAMPLE_FORMATS, Source
from plccodec.support.arrays import Samples, real_values

_INTEGER_BITS = sorted({bits for bits in SAMPLE_FORMATS.values() if bits})
# Rounding that can add no more than this share to the rms error is not worth measuring.
_SLIGHT = 5e-4
# A channel has vanished if less than this share of its amplitude comes back.
_TRACE = 0.1


def signal_energy(span: Sequence[Plain]) -> float:
    """The energy of a span, without each channel's mean over the whole of it."""
    return energy(_centred([plain.samples for plain in span]))


def error_energy(original: Samples, decoded: Samples, source: Source) -> float:
    """The most error that any output has, if its sample format is as fine as the source's.

    Rounding takes away errors under half a unit and adds to larger ones, so neither the finest
    format nor the coarsest need be the worst.
    """
    wanted, values = real_values(original), real_values(decoded)
    worst = unrounded = energy(values - wanted)
    if is_float(source.sample_format):
        return worst
    coarsest = SAMPLE_FORMATS[source.sample_format]
    if coarsest is None:
        law, coarsest = Encoding(source.sample_format), 16
        worst = max(worst, energy(law.decode(law.encode(values), "the decoded span") - wanted))
    for bits in _INTEGER_BITS[_INTEGER_BITS.index(coarsest) :]:
        scale = 2.0 ** (bits - 1)
        most_added = math.sqrt(len(values)) / (2 * scale)
        if most_added <= _SLIGHT * math.sqrt(unrounded):  # and all finer formats add less
            return max(worst, (math.sqrt(unrounded) + most_added) ** 2)
        stored = np.clip(values, -1, 1 - 1 / scale)
        stored *= scale
        np.rint(stored, out=stored)
        stored /= scale
        stored -= wanted
        worst = max(worst, energy(stored))
    return worst


def vanished(originals: Sequence[Samples], decodeds: Sequence[Samples]) -> tuple[str, ...]:
    """A warning for each channel of these segments that had a signal, and has all but lost it.

    Only what correlates with the original counts, not DC or what leaks in from another channel.
    """
    before, after = _centred(originals), _centred(decodeds)
    lost = [
        number
        for number, (wanted, got) in enumerate(zip(before, after, strict=True), 1)
        # The two energies differ by four times the inner product.
        if wanted.any()
        and energy(wanted + got) - energy(wanted - got) < 4 * _TRACE * energy(wanted)
    ]
    names = [f"channel {number}" if len(before) > 1 else "the signal" for number in lost]
    way_out = ", or encode that channel on its own" if len(before) > 1 else ""
    return tuple(
        f"{name} lies under the coding noise, and some or all of it decodes to nearly nothing; "
        f"ask for more bits or a higher SNR{way_out}"
        for name in names
    )


def _centred(segments: Sequence[Samples]) -> Samples:
    """A row for each channel, less its mean."""
    first = segments[0]
    rows = np.empty((first.shape[1], sum(map(len, segments))), first.dtype)
    np.concatenate([each.T for each in segments], axis=1, out=rows)
    if rows.size:
        wide = np.result_type(rows.dtype, np.float64)
        rows -= rows[:, :1].copy()  # leaves exact zeros of a constant, whatever the mean rounds to
        rows -= rows.mean(axis=1, dtype=wide, keepdims=True).astype(rows.dtype)
    return rows
