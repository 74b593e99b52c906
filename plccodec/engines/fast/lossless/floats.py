"""Any finite floats as bytes.

Each value is cut at a fixed position. The bits above it, its head, are a whole number that
`integers` predicts and codes. Those below it are noise, and are stored as they are.
`kernels/lossless_floats.c` does the cutting, and defines the positions.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.engines.fast.lossless import integers
from plccodec.engines.fast.lossless.integers import SHORTEST_STRETCH
from plccodec.engines.fast.lossless.loop import Solver
from plccodec.errors import FormatError
from plccodec.support.arrays import Floats
from plccodec.support.packing import Fields, counted, varint

# How two tracks are coded: each with its own statistics, with shared ones, or the first for both.
_APART, _ALIKE, _EQUAL = range(3)
# With its sign, a head must fit the loop's 32 bits.
_HEAD_BITS = 30
# A stretch ends where the quietest block's heads would have fewer bits: too few to predict from.
_FEWEST_HEAD_BITS = 8
# A block with so many unused low bits pays for a stretch of its own.
_SPARE_BITS = 4
# I and Q share a unit and statistics if their peaks, and their own units, differ by no more bits.
_ALIKE_BITS = 2

#: Shape (blocks, tracks, 3): the highest and the lowest position of a bit, and the precision.
_Extents = NDArray[np.int64]


class _Cut(NamedTuple):
    """Where a track's values are cut, and the limits that say which of their low bits are 0."""

    unit: int = 0
    lowest: int = 0
    precision: int = 1

    @classmethod
    def of(cls, blocks: _Extents) -> "_Cut":
        """The finest at which every bit of every head carries information."""
        top, _, precision = blocks.max(axis=0).tolist()
        if not precision:
            return cls()
        lowest = int(blocks[:, 1].min())
        return cls(max(top + 1 - min(precision, _HEAD_BITS), lowest), lowest, precision)

    @classmethod
    def read(cls, fields: Fields, kind: "np.finfo[Any]") -> "_Cut":
        unit = fields.varint("the unit", kind.maxexp - kind.minexp + kind.nmant - 1)
        lowest = fields.varint("the lowest bit", unit)
        return cls(unit, lowest, fields.varint("the precision", kind.nmant + 1))

    def settings(self, values: Floats) -> NDArray[np.int64]:
        return np.array([values.itemsize == 8, *values.shape, *self], np.int64)


def pack(values: Floats, is_complex: bool, predictors: Sequence[Solver]) -> bytes:
    """One track or two, contiguous and shaped (length, tracks)."""
    extents, out = _survey(values), []
    for first, last in pairwise(_edges(extents)):
        stretch = values[first * SHORTEST_STRETCH : last * SHORTEST_STRETCH]
        tracks = extents[first:last].swapaxes(0, 1)
        cuts, peaks = [_Cut.of(track) for track in tracks], tracks[..., 0].max(axis=1)
        are_alike = is_complex and abs(peaks[0] - peaks[-1]) <= _ALIKE_BITS
        out += [varint(len(stretch)), _pack_stretch(stretch, cuts, are_alike, predictors)]
    return b"".join(out)


def read(fields: Fields, out: Floats) -> None:
    """The reverse of `pack`, into an array of the same shape and type."""
    for start, end in integers.stretches(fields, len(out)):
        stretch = out[start:end]
        pairing = fields.varint("the pairing", _EQUAL) if out.shape[1] == 2 else _APART
        if pairing == _EQUAL:
            first = np.empty((len(stretch), 1), out.dtype)
            _read_tracks(fields, first, False)
            stretch[:] = first
        else:
            _read_tracks(fields, stretch, pairing == _ALIKE)


def precision_of(values: Floats) -> int:
    """The most bits that any of these values has, from its highest 1 to its lowest."""
    return int(_survey(values.reshape(-1, 1))[..., 2].max(initial=0))


def _survey(values: Floats) -> _Extents:
    found = np.empty((values.shape[1], -(-len(values) // SHORTEST_STRETCH), 3), np.int64)
    settings, flat = _Cut().settings(values), values.ravel()
    for track, blocks in enumerate(found):
        kernels.call("lossless_floats", "survey", settings, flat[track:], SHORTEST_STRETCH, blocks)
    return found.swapaxes(0, 1)


def _edges(extents: _Extents) -> list[int]:
    """The blocks at which stretches start, and the end.

    One starts where the level has moved too far for one unit, as at a glitch or in a long decay,
    and where whole numbers give way to true floats, as at a fade. Silence joins either side.
    """
    tops, lowest, precisions = extents.transpose(2, 0, 1)
    head_bits = min(int(precisions.max(initial=0)), _HEAD_BITS)
    reach = max(head_bits - _FEWEST_HEAD_BITS, head_bits // 2, _SPARE_BITS)
    are_whole = (tops - lowest < head_bits - _SPARE_BITS).all(axis=1).tolist()
    edges, was_whole = [0], None
    ranges: dict[int, tuple[int, int]] = {}
    for block, (row, is_whole) in enumerate(zip(tops.tolist(), are_whole, strict=True)):
        if not (live := {track: top for track, top in enumerate(row) if top >= 0}):
            continue
        for track, top in live.items():
            low, high = ranges.get(track, (top, top))
            ranges[track] = min(low, top), max(high, top)
        if was_whole not in (None, is_whole) or any(b - a > reach for a, b in ranges.values()):
            edges.append(block)
            ranges = {track: (top, top) for track, top in live.items()}
        was_whole = is_whole
    return [*edges, len(extents)] if len(extents) else []


def _pack_stretch(
    values: Floats, cuts: list[_Cut], are_alike: bool, predictors: Sequence[Solver]
) -> bytes:
    if len(cuts) == 1:
        return _pack_tracks(values, cuts, False, predictors)
    bits = values.view(f"u{values.itemsize}")
    if cuts[0] == cuts[1] and np.array_equal(bits[:, 0], bits[:, 1]):
        return varint(_EQUAL) + _pack_tracks(values[:, :1].copy(), cuts[:1], False, predictors)
    finer, coarser = sorted(cut.unit for cut in cuts)
    if are_alike and coarser - finer <= _ALIKE_BITS:
        cuts = [cut._replace(unit=coarser) for cut in cuts]
        return varint(_ALIKE) + _pack_tracks(values, cuts, True, predictors)
    return varint(_APART) + _pack_tracks(values, cuts, False, predictors)


def _pack_tracks(
    values: Floats, cuts: list[_Cut], are_alike: bool, predictors: Sequence[Solver]
) -> bytes:
    heads, marks = np.empty(values.shape, np.int32), np.empty((len(values), 1), np.int32)
    plain, sizes = np.empty(len(values) * values.itemsize + 8, np.uint8), np.zeros(2, np.int64)
    rests = []
    for track, cut in enumerate(cuts):
        arrays = values.ravel()[track:], heads.ravel()[track:], marks, plain, sizes
        kernels.call("lossless_floats", "split", cut.settings(values), *arrays)
        rests += [*map(varint, cut), integers.pack(marks[: sizes[0]])]
        rests.append(counted(plain[: sizes[1]].tobytes()))
    return b"".join([integers.pack(heads, are_alike, predictors), *rests])


def _read_tracks(fields: Fields, out: Floats, are_alike: bool) -> None:
    heads = integers.read(fields, out.shape[0], out.shape[1], are_alike).astype(np.int64)
    for track in range(out.shape[1]):
        settings = _Cut.read(fields, np.finfo(out.dtype)).settings(out)
        marks = integers.read(fields, len(out) - int(np.count_nonzero(heads[:, track])))
        plain = fields.counted()
        arrays = (
            out.ravel()[track:],
            heads.ravel()[track:],
            marks.astype(np.int64),
            plain + bytes(8),
        )
        if not kernels.call("lossless_floats", "join", settings, *arrays, len(plain)):
            raise FormatError("a lossless payload's bits do not make up its floats")
