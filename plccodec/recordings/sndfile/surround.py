"""Speaker layouts and channel orders in libsndfile's types. It reorders nothing itself."""

import re
import struct
from dataclasses import replace
from typing import Any, BinaryIO

from plccodec.recordings.common.recording import Report
from plccodec.recordings.common.speakers import (
    LFE,
    VORBIS_SPEAKERS,
    channel_mask,
    is_ambisonic,
    usual_mask,
    vorbis_order,
    vorbis_speakers,
)
from plccodec.recordings.sndfile.comments import MASK_FIELD, is_vorbis_ordered
from plccodec.recordings.sndfile.headers import caf_chunk
from plccodec.source import Source

OGG_KINDS = ("ogg", "opus")
_SPEAKERS = 18
#: FLAC's last pair is then "back/surround", which flac and FFmpeg put at the sides.
_VAGUE_WIDTHS = (5, 6)
#: Core Audio's layout tags. The top half of each is its kind.
_CAF_DESCRIBED, _CAF_BITMAP, _CAF_B_FORMAT = 0, 1 << 16, 107 << 16 | 4
#: The kinds that say no more than a count of channels does: mono, stereo, in order, unknown.
_CAF_PLAIN = (100, 101, 147, 0xFFFF)
_GET_CHANNEL_MAP = 0x1100
#: The bit of the mask for each of libsndfile's SF_CHANNEL_MAP values, from 1 up.
_MAP_BITS = dict(enumerate((2, 0, 1, 2, 0, 1, 2, 8, 4, 5, 3, 6, 7, 9, 10, *range(11, 18)), 1))


def read_speakers(
    source: Source, sound: Any, file: BinaryIO, lost: list[str]
) -> tuple[Source, list[int] | None]:
    """`source` with its layout, and the stored channels in WAV's order if that is another.

    Args:
        lost: Gets a name for a layout that is passed over.
    """
    width = source.width
    layout = caf_chunk(file, b"chan") if sound.format == "CAF" else b""
    if int.from_bytes(layout[:4], "big") == _CAF_B_FORMAT:
        return replace(source, extras={**source.extras, "ambisonic": True}), None
    tags = dict(source.tags)
    mask = channel_mask(source)
    if stated := re.fullmatch(r"0x([\da-f]{1,8})", tags.get(MASK_FIELD, "").strip(), re.I):
        mask = int(stated[1], 16)
        del tags[MASK_FIELD]
    is_vorbis = source.kind in OGG_KINDS and is_vorbis_ordered(file)
    is_surround = width > 2 and not (source.is_complex or is_ambisonic(source))
    if mask is None and is_surround and (is_vorbis or source.kind == "flac"):
        mask = usual_mask(width)
        if source.kind == "flac" and width in _VAGUE_WIDTHS:
            source = replace(source, extras={**source.extras, "unstated_mask": True})
    places = vorbis_order(width, mask) if is_vorbis else list(range(width))
    if mask is None:
        bits = _listed_bits(layout) or (_mapped_bits(sound) if is_surround else [])
        if len(set(bits)) == len(bits) == width and all(0 <= bit < _SPEAKERS for bit in bits):
            mask, places = sum(1 << bit for bit in bits), bits
            mask = None if width <= 2 and mask == usual_mask(width) else mask
        elif layout and int.from_bytes(layout[:4], "big") >> 16 not in _CAF_PLAIN:
            lost.append("the speaker layout")
    order = sorted(range(width), key=places.__getitem__)
    extras = source.extras if mask is None else {**source.extras, "channel_mask": mask}
    return replace(source, tags=tags, extras=extras), None if order == sorted(order) else order


def ogg_order(source: Source, kind: str, name: str, warn: Report) -> list[int] | None:
    """The channels of `source` in the order that a file of `kind` stores, if that is another."""
    width, mask = source.width, channel_mask(source)
    if kind not in OGG_KINDS or width <= 2 or width not in VORBIS_SPEAKERS:
        return None
    is_plain = mask is None and not (source.is_complex or is_ambisonic(source))
    if is_plain and source.kind in OGG_KINDS:
        return None  # an Ogg's channels get a mask when they are put in WAV's order
    order = vorbis_order(width, mask)
    has_bass = LFE in VORBIS_SPEAKERS[width]
    if vorbis_speakers(width, mask) is None and (has_bass or not is_plain):
        bass = f", and may keep only the bass of channel {order[-1] + 1}" if has_bass else ""
        warn(
            f"{name}: {kind} takes any {width} channels for its own surround layout{bass}; "
            "WAV and FLAC do not"
        )
    return order


def flac_mask(source: Source) -> int | None:
    """The mask that a FLAC must state, since its number of channels would not."""
    mask = channel_mask(source)
    is_vague = source.width in _VAGUE_WIDTHS and "unstated_mask" not in source.extras
    return mask if is_vague or mask != usual_mask(source.width) else None


def caf_layout(source: Source) -> bytes:
    """The chunk that states a CAF's layout, or nothing."""
    mask = channel_mask(source) or 0
    if is_ambisonic(source) and source.width == 4:
        return b"chan" + struct.pack(">QIII", 12, _CAF_B_FORMAT, 0, 0)
    if mask.bit_count() == source.width and mask < 1 << _SPEAKERS:
        return b"chan" + struct.pack(">QIII", 12, _CAF_BITMAP, mask, 0)
    return b""


def _listed_bits(layout: bytes) -> list[int]:
    """The mask's bit for each channel of a CAF that lists them, which libsndfile passes over."""
    tag, mask, count = struct.unpack_from(">III", layout.ljust(12, b"\xff"))
    if tag == _CAF_BITMAP:
        return [bit for bit in range(32) if mask >> bit & 1]
    # A description takes 20 bytes. Its label comes first, and counts WAV's speakers from 1.
    starts = range(12, len(layout), 20)[: count if tag == _CAF_DESCRIBED else 0]
    return [int.from_bytes(layout[at : at + 4], "big") - 1 for at in starts]


def _mapped_bits(sound: Any) -> list[int]:
    """The mask's bit for each channel of a CAF. For AIFF, libsndfile's map is unsound."""
    import soundfile

    if sound.format != "CAF":
        return []
    # soundfile has no public way to give libsndfile a command.
    values = soundfile._ffi.new("int[]", sound.channels)
    size = soundfile._ffi.sizeof(values)
    soundfile._snd.sf_command(sound._file, _GET_CHANNEL_MAP, values, size)
    return [_MAP_BITS[value] for value in values if value in _MAP_BITS]
