"""Speaker layouts and channel orders in libsndfile's types. It reorders nothing itself."""

import re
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
from plccodec.source import Source

OGG_KINDS = ("ogg", "opus")
_GET_CHANNEL_MAP = 0x1100
#: The bit of the mask for each of libsndfile's SF_CHANNEL_MAP values, from 1 up.
_MAP_BITS = dict(enumerate((2, 0, 1, 2, 0, 1, 2, 8, 4, 5, 3, 6, 7, 9, 10, *range(11, 18)), 1))


def read_speakers(source: Source, sound: Any, file: BinaryIO) -> tuple[Source, list[int] | None]:
    """`source` with its layout, and the stored channels in WAV's order if that is another."""
    width = source.width
    tags = dict(source.tags)
    mask = channel_mask(source)
    if stated := re.fullmatch(r"0x([\da-f]{1,8})", tags.get(MASK_FIELD, "").strip(), re.I):
        mask = int(stated[1], 16)
        del tags[MASK_FIELD]
    is_vorbis = source.kind in OGG_KINDS and is_vorbis_ordered(file)
    is_surround = width > 2 and not (source.is_complex or is_ambisonic(source))
    if mask is None and is_surround and (is_vorbis or source.kind == "flac"):
        mask = usual_mask(width)
    places = vorbis_order(width, mask) if is_vorbis else list(range(width))
    if mask is None and is_surround and (bits := _mapped_bits(sound)):
        mask, places = sum(1 << bit for bit in bits), bits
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


def _mapped_bits(sound: Any) -> list[int]:
    """The mask's bit for each channel of a CAF or W64. For AIFF, libsndfile's map is unsound."""
    import soundfile

    if sound.format not in ("CAF", "W64"):
        return []
    # soundfile has no public way to give libsndfile a command.
    values = soundfile._ffi.new("int[]", sound.channels)
    size = soundfile._ffi.sizeof(values)
    soundfile._snd.sf_command(sound._file, _GET_CHANNEL_MAP, values, size)
    bits = [_MAP_BITS[value] for value in values if value in _MAP_BITS]
    return bits if len(set(bits)) == sound.channels else []
