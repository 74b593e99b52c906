"""The bytes of a segment: a rotation if it is a real pair of channels, then a track for each."""

import math
import struct
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from plccodec.dsp.ratio import MAX_TERM, coded_length
from plccodec.dsp.stereo import rotated
from plccodec.engines.fast.common.run_fields import pack_runs, pack_value, read_runs, read_value
from plccodec.engines.fast.signs import entropy
from plccodec.engines.fast.signs.loop import FIRST_SIZE, SIZES, Outcomes
from plccodec.engines.fast.signs.predictor import MAX_MEMORY, WARM_UP, Predictor
from plccodec.engines.fast.signs.track import CENTRES, Band, SignsTrack, SignsWave
from plccodec.errors import FormatError, OptionError
from plccodec.source import Source
from plccodec.support.arrays import Samples
from plccodec.support.packing import Fields, counted, varint

USUAL_AGILITY = 4

_NO_WAVE, _SIGNS, _VARIABLE_DEPTH = range(3)


def is_pair(source: Source) -> bool:
    return source.channels == 2 and not source.is_complex


class PackedTrack(NamedTuple):
    """An encoder's track with its bytes and its loop's z."""

    track: SignsTrack
    packed: bytes
    z: Samples | None

    @classmethod
    def of(
        cls, track: SignsTrack, z: Samples | None = None, agility: int = USUAL_AGILITY
    ) -> "PackedTrack":
        return cls(track, _pack_track(track, agility), z)


def samples(tracks: Sequence[SignsTrack | PackedTrack], slope: int, refined: bool) -> Samples:
    """A segment's samples. Tracks from a damaged payload can give values that are not finite."""
    with np.errstate(all="ignore"):
        channels = [
            each.samples(refined)
            if isinstance(each, SignsTrack)
            else each.track.samples(refined, each.z)
            for each in tracks
        ]
        if slope:
            channels = rotated(channels[0], channels[1], -slope)
        joined = np.stack(channels, axis=1)
        if not refined:
            joined += 0  # the format gives every zero the same sign
    return joined


def pack(drafts: Sequence[PackedTrack], slope: int, source: Source) -> bytes:
    return (struct.pack(">h", slope) if is_pair(source) else b"") + b"".join(
        d.packed for d in drafts
    )


def unpack(
    payload: bytes, length: int, source: Source, window: int
) -> tuple[list[SignsTrack], int]:
    fields = Fields(payload, "payload")
    (slope,) = fields.unpack("h") if is_pair(source) else (0,)
    tracks = [
        _read_track(fields, length, source.is_complex, window) for _ in range(source.channels)
    ]
    return tracks, slope


def _pack_track(track: SignsTrack, agility: int) -> bytes:
    out = [pack_runs(track.runs, track.is_complex), pack_value(track.offset, track.is_complex)]
    if track.wave is None:
        return b"".join([*out, varint(_NO_WAVE)])
    band, predictor, outcomes = track.wave.band, track.wave.predictor, track.wave.outcomes
    out.append(varint(_SIGNS if len(outcomes.above) else _VARIABLE_DEPTH))
    out += map(varint, (*band.ratio.as_integer_ratio(), band.centre))
    out += map(varint, (predictor.window, predictor.memory, predictor.taper, predictor.hop))
    out += [varint(predictor.block), struct.pack(">f", track.wave.step)]
    out.append(counted(entropy.pack(outcomes.whole, agility)))
    if len(outcomes.above):
        changes = np.diff(outcomes.sizes, prepend=np.int32(FIRST_SIZE))
        out += [
            counted(entropy.pack(changes, USUAL_AGILITY)),
            np.packbits(outcomes.above).tobytes(),
        ]
    return b"".join(out)


def _read_track(fields: Fields, length: int, is_complex: bool, window: int) -> SignsTrack:
    runs, offset = read_runs(fields, length, is_complex), read_value(fields, is_complex)
    kind = fields.varint("the kind of track", _VARIABLE_DEPTH)
    rest = length - sum(run.length for run in runs)
    wave = None if kind == _NO_WAVE else _read_wave(fields, kind, rest, is_complex, window)
    return SignsTrack(length, is_complex, runs, offset, wave)


def _read_wave(fields: Fields, kind: int, rest: int, is_complex: bool, longest: int) -> SignsWave:
    step, phases = (fields.varint("the rate ratio", MAX_TERM) for _ in range(2))
    centre = fields.varint("the band's centre", CENTRES - 1 if is_complex else 0)
    if not (rest and 1 <= step <= phases and math.gcd(step, phases) == 1):
        raise FormatError("a payload's band is out of range")
    band = Band(Fraction(step, phases), centre)
    window = fields.varint("the window", longest)
    try:
        predictor = Predictor(window, *(fields.varint("a length", MAX_MEMORY) for _ in range(4)))
    except OptionError as error:
        raise FormatError(f"a payload's predictor is out of range: {error}") from None
    (unit,) = fields.unpack("f")

    parts, length = 2 if is_complex else 1, coded_length(rest, band.ratio)
    deep = length if kind == _VARIABLE_DEPTH else WARM_UP
    if kind == _SIGNS and length <= deep:
        raise FormatError("a payload's signs begin after its end")
    whole = entropy.unpack(fields.counted(), deep * parts)
    above, sizes = np.zeros(0, bool), np.zeros(0, np.int32)
    if kind == _SIGNS:
        changes = entropy.unpack(fields.counted(), -((deep - length) // predictor.block))
        sizes = np.minimum(
            np.maximum(FIRST_SIZE + changes.cumsum(dtype=np.int64), 0), len(SIZES) - 1
        )
        count = (length - deep) * parts
        packed = np.frombuffer(fields.take(-(-count // 8)), np.uint8)
        above = np.unpackbits(packed, count=count).view(bool)
    return SignsWave(
        band,
        unit,
        predictor,
        Outcomes(whole, above, sizes.astype(np.int32), predictor.block * parts),
    )
