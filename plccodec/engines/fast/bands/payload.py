"""The bytes of a segment, and the way from them to samples.

A payload is exact (see `lossless`), or else has a track for each channel. Under --squelch a
description of each follows them.
"""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plccodec.dsp.runs import Run
from plccodec.dsp.stereo import rotated
from plccodec.engines.fast.bands import lapped, loop, zones
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.listening.filling import filled
from plccodec.engines.fast.bands.loop import ALIKE, Coding, Exponents, Extent
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.bands.squelch import description, refill
from plccodec.engines.fast.bands.squelch.description import Description
from plccodec.engines.fast.common.run_fields import pack_runs, pack_value, read_runs, read_value
from plccodec.engines.fast.lossless import payload as lossless
from plccodec.errors import FormatError
from plccodec.support.arrays import Floats, Samples, sample_type
from plccodec.support.packing import Fields, counted

#: A payload's first byte.
TRACKS, ROTATED_TRACKS, EXACT = range(3)

_RUNS, _OFFSET, _WAVE, _PREDICTS, _ZONES, _BIAS, _PLAIN, _FILL = (1 << bit for bit in range(8))
# In the byte of a fill.
_LIKENESS = 128
# A direct track has no band, and states this impossible one in its place.
_DIRECT = 255, 0


@dataclass(frozen=True)
class BandsWave:
    """The part of a track that passes through the loop: its code, and what that decodes to."""

    coding: Coding
    code: bytes
    sizes: Sizes
    exponents: Exponents
    z: Floats


@dataclass(frozen=True)
class BandsTrack:
    """An offset plus a wave. The runs overwrite the channel, once a rotation has been undone."""

    runs: tuple[Run, ...] = ()
    offset: complex = 0j
    wave: BandsWave | None = None
    description: Description | None = None


class _Stored(NamedTuple):
    """A track as it was read, before the loop has run."""

    runs: tuple[Run, ...]
    offset: complex
    coding: Coding | None = None
    code: bytes = b""


def extent_of(settings: BandsSettings, length: int) -> Extent:
    return Extent(settings.covered(length), settings.parts, settings.largest_block(length))


def stored_step(step: float) -> float:
    """The nearest step that a payload can hold."""
    return _step_of(_code_of(step))


def _code_of(step: float) -> int:
    bits = int.from_bytes(struct.pack(">f", min(max(step, 2.0**-120), 2.0**120)), "big")
    return (bits + 2**14) >> 15


def _step_of(code: int) -> float:
    step: float = struct.unpack(">f", (code << 15).to_bytes(4, "big"))[0]
    return step


def samples(
    tracks: Sequence[BandsTrack],
    slope: int,
    length: int,
    settings: BandsSettings,
    *,
    refine: bool = False,
) -> Samples:
    """A segment's samples and then its tail's. A damaged payload's may not be finite."""
    kind, count = sample_type(settings.source.is_complex), length + settings.tail
    channels: list[Samples] = []
    whole = None
    for track in tracks:
        offset = track.offset + 0j  # with no negative zero in it, there is none in the sums
        if wave := track.wave:
            z = wave.z
            if refine and wave.coding.fill and wave.exponents is not None:
                rate, seed = settings.source.rate, zlib.crc32(wave.code)
                z = filled(z, wave.sizes, wave.exponents, wave.coding, rate, seed, whole)
            whole = _signal(z, wave, offset)
            channels.append(whole[settings.lead : settings.lead + count])
        else:
            whole = None
            channels.append(np.full(count, offset if settings.parts == 2 else offset.real, kind))
        if refine and (noise := _noise_of(track)):
            fill = refill.made_up(noise, _sizes_of(track, length, settings), settings)
            with np.errstate(all="ignore"):
                filled_in = channels[-1] + fill[settings.lead : settings.lead + count]
            channels[-1] = refill.rounded(filled_in, noise, settings)
    if slope:
        with np.errstate(all="ignore"):
            channels = [each + 0 for each in rotated(channels[0], channels[1], -slope)]
    for channel, track in zip(channels, tracks, strict=True):
        for start, run_length, value in track.runs:
            channel[start : start + run_length] = (
                value + 0j if settings.parts == 2 else value.real + 0
            )
    return channels[0][:, None] if len(channels) == 1 else np.stack(channels, axis=1)


def _noise_of(track: BandsTrack) -> Description | None:
    is_direct = track.wave and track.wave.coding.is_direct
    return (
        track.description
        if track.description and track.description.spectrum and not is_direct
        else None
    )


def _sizes_of(track: BandsTrack, length: int, settings: BandsSettings) -> Sizes:
    return track.wave.sizes if track.wave else refill.idle_sizes(settings.covered(length))


def left_out(payload: bytes, original: Samples, settings: BandsSettings) -> Samples:
    """What a squelched payload has dropped of the original, which has a `rim` on each side."""
    length, lead = len(original) - 2 * settings.rim, settings.lead
    rest = np.zeros((length + settings.tail, original.shape[1]), original.dtype)
    tracks = _unpack(payload, length, settings)[0] if payload[:1] == bytes([TRACKS]) else []
    for channel, track in enumerate(tracks):
        if noise := _noise_of(track):
            offset = track.offset if settings.parts == 2 else track.offset.real
            signal = original[settings.tail :, channel] - original.dtype.type(offset)
            sizes = _sizes_of(track, length, settings)
            rest[:, channel] = refill.left_out(signal, noise, sizes, lead)[lead:][: len(rest)]
            for start, run_length, _ in track.runs:
                rest[start : start + run_length, channel] = 0
    return rest


def descriptions(payload: bytes, length: int, settings: BandsSettings) -> list[Description] | None:
    """Those of a squelched payload, without decoding it."""
    return None if payload[:1] == bytes([EXACT]) else _read(payload, length, settings)[2]


def _signal(z: Floats, wave: BandsWave, offset: complex) -> Samples:
    if not wave.coding.is_direct:
        return lapped.synthesise(z, wave.sizes, wave.coding.step, offset)
    with np.errstate(all="ignore"):
        values = z * np.float32(wave.coding.step)
        if len(z) == wave.sizes.sum():
            return values + np.float32(offset.real)
        return values.view(np.complex64) + np.complex64(offset)


def pack(tracks: Sequence[BandsTrack], slope: int, settings: BandsSettings) -> bytes:
    start = struct.pack(">Bh", ROTATED_TRACKS, slope) if slope else bytes([TRACKS])
    body = b"".join(_pack_track(track, settings.source.is_complex) for track in tracks)
    return start + body + description.pack([t.description for t in tracks if t.description])


def decode(payload: bytes, length: int, settings: BandsSettings, *, refine: bool) -> Samples:
    """What `samples` gives, from the bytes. An exact payload has no tail."""
    if payload[:1] == bytes([EXACT]):
        return lossless.unpack(payload[1:], length, settings.source, settings.is_wide)
    return samples(*_unpack(payload, length, settings), length, settings, refine=refine)


def _unpack(payload: bytes, length: int, settings: BandsSettings) -> tuple[list[BandsTrack], int]:
    stored, slope, described = _read(payload, length, settings)
    tracks, extent = [], extent_of(settings, length)
    for i, (runs, offset, coding, code) in enumerate(stored):
        wave = BandsWave(coding, code, *loop.decode(code, coding, extent)) if coding else None
        tracks.append(BandsTrack(runs, offset, wave, described[i] if described else None))
    return tracks, slope


def _read(
    payload: bytes, length: int, settings: BandsSettings
) -> tuple[list[_Stored], int, list[Description] | None]:
    fields, source = Fields(payload, "payload"), settings.source
    (kind,) = fields.unpack("B")
    is_pair = source.channels == 2 and not source.is_complex
    if settings.is_wide or not (kind == TRACKS or (kind == ROTATED_TRACKS and is_pair)):
        raise FormatError(f"a payload is of kind {kind}, which its header does not allow")
    (slope,) = fields.unpack("h") if kind == ROTATED_TRACKS else (0,)
    tracks = [_read_track(fields, length, settings) for _ in range(source.channels)]
    if not settings.goal.is_squelched:
        return tracks, slope, None
    return tracks, slope, description.unpack(fields.rest(), len(tracks), settings.covered(length))


def _pack_track(track: BandsTrack, is_complex: bool) -> bytes:
    fields = {
        _RUNS: track.runs and pack_runs(track.runs, is_complex),
        _OFFSET: track.offset and pack_value(track.offset, is_complex),
    }
    flags, code = 0, b""
    if track.wave:
        coding, code = track.wave.coding, counted(track.wave.code)
        flags = _PREDICTS * coding.predicts + _PLAIN * coding.is_plain
        band = _DIRECT if coding.is_direct else (coding.low, coding.high - 1)
        fields[_WAVE] = struct.pack(">HBB", _code_of(coding.step), *band)
        fields[_ZONES] = coding.grain and bytes([coding.layout, coding.grain])
        fields[_BIAS] = coding.bias and struct.pack("b", coding.bias)
        fields[_FILL] = coding.fill and _pack_fill(coding)
    present = {flag: field for flag, field in fields.items() if isinstance(field, bytes)}
    return bytes([flags + sum(present)]) + b"".join(present.values()) + code


def _read_track(fields: Fields, length: int, settings: BandsSettings) -> _Stored:
    (flags,), is_complex = fields.unpack("B"), settings.source.is_complex
    runs = read_runs(fields, length, is_complex) if flags & _RUNS else ()
    offset = read_value(fields, is_complex) if flags & _OFFSET else 0j
    if not flags & _WAVE:
        return _Stored(runs, offset)
    step, low, last = fields.unpack("HBB")
    if is_direct := (low, last) == _DIRECT:
        low, last = last, low
    layout, grain = fields.unpack("BB") if flags & _ZONES else (0, 0)
    (bias,) = fields.unpack("b") if flags & _BIAS else (0,)
    if flags & _FILL and (is_complex or is_direct or not grain):
        raise FormatError("a payload has a fill, but is of IQ, direct, or has no zones")
    fill = _read_fill(fields, layout) if flags & _FILL else (0, ())
    if low > last:
        raise FormatError("a payload's band ends before it starts")
    predicts, is_plain = bool(flags & _PREDICTS), bool(flags & _PLAIN)
    shape = layout, grain, bias, *fill
    coding = Coding(_step_of(step), low, last + 1, predicts, is_plain, *shape, is_direct)
    return _Stored(runs, offset, coding, fields.counted())


def _pack_fill(coding: Coding) -> bytes:
    if not coding.likeness:
        return bytes([coding.fill])
    nibbles = [each + ALIKE for each in (*coding.likeness, 0)]
    pairs = zip(nibbles[::2], nibbles[1::2], strict=False)
    return bytes([coding.fill + _LIKENESS, *(16 * high + low for high, low in pairs)])


def _read_fill(fields: Fields, layout: int) -> tuple[int, tuple[int, ...]]:
    (fill,), count = fields.unpack("B"), len(zones.edges(layout))
    if fill < _LIKENESS:
        return fill, ()
    nibbles = [each for pair in fields.unpack(f"{(count + 1) // 2}B") for each in divmod(pair, 16)]
    return fill - _LIKENESS, tuple(min(each - ALIKE, ALIKE) for each in nibbles[:count])
