"""The payload of engine 4: a segment as points of a lattice or as floats, whichever is smaller."""

import math
from contextlib import suppress

import numpy as np

from plccodec.dsp.measures import peak
from plccodec.engines.fast.lossless import floats, loop, payload
from plccodec.engines.fast.lossless.payload import Inexact, Points
from plccodec.errors import FormatError
from plccodec.source import Source
from plccodec.support.arrays import Floats, Samples, real_values, sample_type
from plccodec.support.packing import Fields, varint

_LATTICE, _FLOATS = range(2)
# Mends for fewer than one value in so many cannot outweigh what a lattice saves.
_VALUES_A_MEND = 16


def pack(samples: Samples, source: Source, effort: int) -> bytes:
    """One segment, from which `unpack` gives the same bits. Raises `Inexact` unless finite."""
    values, ways = real_values(samples), []
    if not math.isfinite(top := peak(values)):
        raise Inexact("the samples hold NaN or infinity, which lossless coding does not take")
    predictors = loop.candidates(effort, source)
    if payload.may_have_lattice(values, top):
        with suppress(Inexact):
            points = Points.of(values, source)
            ways.append(varint(_LATTICE) + points.pack(source, predictors))
            if effort < 2 and _is_surely_smaller(points, top):
                return ways[0]
    pairs = payload.pairs_of(values, source)
    codes = (floats.pack(pair, source.is_complex, predictors) for pair in pairs)
    return min([*ways, b"".join([varint(_FLOATS), *codes])], key=len)


def unpack(data: bytes, length: int, source: Source, is_wide: bool) -> Samples:
    """The samples of a segment, in double precision if `is_wide`. Raises `FormatError`."""
    fields = Fields(data, "lossless payload")
    if fields.varint("the kind of payload", _FLOATS) == _LATTICE:
        return payload.unpack(fields.rest(), length, source, is_wide)
    real, firsts = sample_type(False, is_wide), range(0, source.width, 2)
    pairs: list[Floats] = [np.empty((length, min(2, source.width - i)), real) for i in firsts]
    for pair in pairs:
        floats.read(fields, pair)
    if fields.rest():
        raise FormatError("a lossless payload has bytes left over")
    values = np.hstack(pairs) if len(pairs) > 1 else pairs[0]
    return values.view(sample_type(source.is_complex, is_wide))


def _is_surely_smaller(points: Points, top: float) -> bool:
    """Whether the lattice is no finer than the floats near the peak, and needs little mending."""
    values, step = points.values, abs(points.lattice.scale / points.lattice.divisor)
    if len(points.mends) * _VALUES_A_MEND > len(values):
        return False
    return math.ldexp(top, -floats.precision_of(values[:: len(values) // 4096 | 1])) <= step
