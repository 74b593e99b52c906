"""The bytes of a lossless segment: a lattice, the integers on it, and what the lattice misses."""

import math
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.measures import peak
from plccodec.engines.fast.lossless import integers, lattice, loop
from plccodec.engines.fast.lossless.integers import Integers, places_in
from plccodec.engines.fast.lossless.lattice import Lattice
from plccodec.engines.fast.lossless.loop import Solver
from plccodec.errors import FormatError, RecordingError
from plccodec.source import SAMPLE_FORMATS, Source
from plccodec.support.arrays import Floats, Samples, real_values, sample_type
from plccodec.support.packing import Fields, counted, varint

# So few different values may hide their lattice, and are stored one by one.
_FEW = 4096
# An estimate looks at an excerpt of this length for every so many samples, within these limits.
_EXCERPT, _EXCERPT_SPACING = 768, 20_000
_FEWEST_EXCERPTS, _MOST_EXCERPTS = 3, 6
# The loudness of each possible excerpt is judged from one sample in so many.
_GLANCE = 23
_FIXED_BYTES = 60
_NONE = np.zeros(0, np.int64)


class Inexact(RecordingError):
    """The samples are not whole numbers times one scale, so no lattice holds them."""


class Points(NamedTuple):
    """Values as points of a lattice.

    Attributes:
        whole: The k of each value. It is 0 for a zero.
        mends: For each k that occurs, ascending, what to add to the bits of its point; or empty.
    """

    values: Floats
    lattice: Lattice
    whole: Integers
    mends: Integers = _NONE

    @classmethod
    def of(cls, values: Floats, source: Source, few: int = _FEW) -> "Points":
        """Raises `Inexact` if they lie on no lattice, and more than `few` are different."""
        with np.errstate(all="ignore"):
            return _points(values, source, few)

    def pack(self, source: Source, predictors: Sequence[Solver]) -> bytes:
        out = [varint(self.lattice.is_narrow)]
        out += [counted(struct.pack(">d", each).rstrip(b"\0")) for each in self.lattice[1:]]
        for pair in pairs_of(self.whole, source):
            out.append(integers.pack(pair, source.is_complex, predictors))
        for extra in (self.mends, _zero_marks(self)):
            out += [varint(len(extra) > 0), integers.pack(extra[:, None])]
        return b"".join(out)


def pack(samples: Samples, source: Source, effort: int) -> bytes:
    """One segment, from which `unpack` gives the same bits. Raises `Inexact`."""
    return Points.of(real_values(samples), source).pack(source, loop.candidates(effort, source))


def unpack(payload: bytes, length: int, source: Source, is_wide: bool) -> Samples:
    """The samples of a segment, in double precision if `is_wide`. Raises `FormatError`."""
    fields = Fields(payload, "lossless payload")
    grid = Lattice(bool(fields.varint("the precision", 1)), *(_constant(fields) for _ in range(3)))
    pairs = [
        integers.read(fields, length, min(2, source.width - first), source.is_complex)
        for first in range(0, source.width, 2)
    ]
    whole = (np.hstack(pairs) if len(pairs) > 1 else pairs[0]).ravel()
    with np.errstate(all="ignore"):
        if fields.varint("the flag for mends", 1) and length:
            ascending = _distinct(whole)
            points = grid.points(ascending)
            if np.isnan(points).any():  # its bits would differ between machines
                raise FormatError("a lossless payload mends a value that is not a number")
            bits = _bits(points)
            bits += integers.read(fields, len(ascending))[:, 0].astype(bits.dtype)
            values = points.take(places_in(ascending, whole))
        else:
            values = grid.points(whole)
        if fields.varint("the flag for zeros", 1):
            places = np.flatnonzero(whole == 0)
            marks = integers.read(fields, len(places))[:, 0]
            values[places[marks == 1]], values[places[marks == 2]] = 0.0, -0.0
        values = values.astype(sample_type(False, is_wide), copy=False)
    if fields.rest() or not np.isfinite(values).all():
        raise FormatError("a lossless payload has bytes left over, or values that are not finite")
    return values.view(sample_type(source.is_complex, is_wide)).reshape(length, source.channels)


def estimate(samples: Samples, source: Source) -> float | None:
    """About the bytes that `pack` would give, or None if it would refuse.

    It sees only excerpts, so `pack` may still refuse what lies between them.
    """
    length, count = len(samples), 1
    if length > 2 * _FEWEST_EXCERPTS * _EXCERPT:
        count = max(_FEWEST_EXCERPTS, min(length // _EXCERPT_SPACING, _MOST_EXCERPTS))
        samples = _excerpts(samples, count)
    try:
        points = Points.of(real_values(samples), source, min(_FEW, len(samples) // 2))
    except Inexact:
        return None
    (usual,) = loop.candidates(1, source)
    predictor = replace(usual, hop=512, memory=2048)
    pairs = pairs_of(points.whole, source) if length else []
    bits = sum(pair.shape[1] * integers.steady_bits(pair, count, predictor) for pair in pairs)
    return _FIXED_BYTES + (len(points.mends) + bits * length) / 8


def _excerpts(samples: Samples, count: int) -> Samples:
    """Those at even ranks of loudness, joined, so that bursts and pauses each have their share."""
    blocks = samples[: len(samples) // _EXCERPT * _EXCERPT].reshape(-1, _EXCERPT, samples.shape[1])
    some = np.ascontiguousarray(blocks[:, ::_GLANCE])
    with np.errstate(all="ignore"):
        order = np.argsort(abs(some[:, 1:] - some[:, :-1]).reshape(len(blocks), -1).sum(axis=1))
    chosen = order[(2 * np.arange(count) + 1) * len(blocks) // (2 * count)]
    return blocks[chosen].reshape(-1, samples.shape[1])


def may_have_lattice(values: Floats, top: float) -> bool:
    """A quick look that rules out most true floats, of which `top` is the peak."""
    if len(_distinct(values[:: len(values) // (2 * _FEW) | 1][: 3 * _FEW])) <= _FEW:
        return True
    # Floats lie closest near 0, and there they come closer than the points of any lattice.
    small = values.compress(abs(values) < top / 64)[:_FEW]
    finest = top * 2.0 ** (-26 if values.dtype == np.float32 else -42)
    return bool((np.diff(_distinct(small)) >= finest).all())


def pairs_of(values: NDArray[Any], source: Source) -> list[NDArray[Any]]:
    """I with Q, or each two channels, and the last one alone if their number is odd."""
    tracks = values.reshape(-1, source.width)
    return [np.ascontiguousarray(tracks[:, i : i + 2]) for i in range(0, source.width, 2)]


def _points(values: Floats, source: Source, few: int) -> Points:
    bits = SAMPLE_FORMATS[source.sample_format] or (16 if "law" in source.sample_format else None)
    if bits and (found := lattice.exactly(values, 1 - bits)):
        return Points(values, *found)
    if not math.isfinite(top := peak(values)):
        raise Inexact("the samples hold NaN or infinity, which lossless coding does not take")
    if values.dtype == np.float64 and (values == (narrow := values.astype(np.float32))).all():
        values = narrow
    # Any float is a multiple of a small enough power of 2, so the fine ones are tried late.
    exponent = math.frexp(top)[1]
    if found := lattice.exactly(values, exponent - 18):
        return Points(values, *found)
    distinct = _distinct(values)
    distinct = distinct[distinct != 0]
    if grid := lattice.near(distinct):
        whole = grid.nearest(values)
        whole[values == 0] = 0
        return _mended(Points(values, grid, whole), distinct, grid.nearest(distinct))
    for fine in (exponent - 24, -31) if top <= 1 else (exponent - 24, 0) if top <= 2**31 else ():
        if found := lattice.exactly(values, fine):
            return Points(values, *found)
    if len(distinct) > few:
        raise Inexact(
            "the samples are not whole numbers times one scale, though the source's sample "
            f"format is {source.sample_format}; describe it as f32 or f64"
        )
    negative = int(np.searchsorted(distinct, 0))
    ranks = np.searchsorted(distinct, values) - negative
    flat = Lattice(values.dtype == np.float32, 0, 0)
    return _mended(Points(values, flat, ranks), distinct, np.arange(len(distinct)) - negative)


def _mended(points: Points, distinct: Floats, ascending: Integers) -> Points:
    """`ascending` has the k of each of the `distinct` values, which leave out 0."""
    mends = (_bits(distinct) - _bits(points.lattice.points(ascending))).astype(np.int64)
    if not mends.any():
        return points
    if 0 not in ascending and 0 in points.whole:
        mends = np.insert(mends, np.searchsorted(ascending, 0), 0)
    return points._replace(mends=mends)


def _zero_marks(points: Points) -> Integers:
    """For each k of 0: 1 if its value is 0, 2 if it is −0, and else 0. Empty if none is needed.

    Padding puts zeros beside a lattice with an offset, and rounding leaves them with a sign.
    """
    values, bits = points.values, _bits(points.values)
    is_negative = bits == np.iinfo(bits.dtype).min
    is_plain = not (points.lattice.offset or len(points.mends))
    if not is_negative.any() and (is_plain or bits.all()):
        return _NONE
    chosen = points.whole == 0
    marks: Integers = (values[chosen] == 0).astype(np.int64) + is_negative[chosen]
    return marks


def _bits(values: Floats) -> Integers:
    return values.view(f"i{values.itemsize}")


def _distinct(values: NDArray[Any]) -> NDArray[Any]:
    ordered = np.sort(values)
    return np.append(ordered[:1], ordered[1:].compress(ordered[1:] != ordered[:-1]))


def _constant(fields: Fields) -> float:
    """An f64 without its trailing zero bytes."""
    data = fields.take(fields.varint("the size of a constant", 8))
    return float(struct.unpack(">d", data.ljust(8, b"\0"))[0])
