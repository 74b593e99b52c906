"""Which speaker each channel is for. Channels are always held in WAV's order, that of the bits."""

from collections.abc import Sequence

from plccodec.source import Source

# The bits of WAVE_FORMAT_EXTENSIBLE's channel mask.
LEFT, RIGHT, CENTRE, LFE, BACK_LEFT, BACK_RIGHT = 0x1, 0x2, 0x4, 0x8, 0x10, 0x20
BACK_CENTRE, SIDE_LEFT, SIDE_RIGHT = 0x100, 0x200, 0x400

#: The order for each number of channels in Vorbis (its section 4.3.9) and Opus (RFC 7845).
#: FLAC (RFC 9639) means the same speakers, in WAV's order.
VORBIS_SPEAKERS = {
    1: (CENTRE,),
    2: (LEFT, RIGHT),
    3: (LEFT, CENTRE, RIGHT),
    4: (LEFT, RIGHT, BACK_LEFT, BACK_RIGHT),
    5: (LEFT, CENTRE, RIGHT, BACK_LEFT, BACK_RIGHT),
    6: (LEFT, CENTRE, RIGHT, BACK_LEFT, BACK_RIGHT, LFE),
    7: (LEFT, CENTRE, RIGHT, SIDE_LEFT, SIDE_RIGHT, BACK_CENTRE, LFE),
    8: (LEFT, CENTRE, RIGHT, SIDE_LEFT, SIDE_RIGHT, BACK_LEFT, BACK_RIGHT, LFE),
}
_OTHER_SURROUND = {
    BACK_LEFT: SIDE_LEFT,
    BACK_RIGHT: SIDE_RIGHT,
    SIDE_LEFT: BACK_LEFT,
    SIDE_RIGHT: BACK_RIGHT,
}


def channel_mask(source: Source) -> int | None:
    """The stated mask, if it is well formed. 0 says that the channels are for no speakers."""
    mask = source.extras.get("channel_mask")
    return mask if type(mask) is int and 0 <= mask < 2**32 else None


def is_ambisonic(source: Source) -> bool:
    return source.extras.get("ambisonic") is True


def usual_mask(width: int) -> int | None:
    """What FLAC, Vorbis and Opus mean by so many channels."""
    return sum(VORBIS_SPEAKERS[width]) if width in VORBIS_SPEAKERS else None


def vorbis_speakers(width: int, mask: int | None) -> Sequence[int] | None:
    """The speakers of `mask` in Vorbis's order, or None if Vorbis has no such layout.

    A lone pair of surround speakers may be at the side or at the back.
    """
    usual = VORBIS_SPEAKERS.get(width, ())
    other = [_OTHER_SURROUND.get(speaker, speaker) for speaker in usual]
    return next((each for each in (usual, other) if each and sum(each) == mask), None)


def vorbis_order(width: int, mask: int | None) -> list[int]:
    """For each of an Ogg's channels, its place in WAV's order."""
    speakers = vorbis_speakers(width, mask) or VORBIS_SPEAKERS.get(width, range(width))
    return [sorted(speakers).index(speaker) for speaker in speakers]
