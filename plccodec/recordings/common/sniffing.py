"""Telling a file's type from its first bytes."""

import re

from plccodec.recordings.common.inputs import MAX_HEADER_BYTES, Input

_SNIFF_BYTES = 265
# Each mark is long enough that raw samples do not show it by chance.
_MARKS = {
    "wav": rb"(RIFF|RIFX|RF64|BW64)....WAVE",
    "sndfile": rb"fLaC[\0\x80]|OggS\0|FORM....(AIF[FC]|8SVX|16SV)|\.snd\0|caff\0|riff\x2e\x91"
    rb"|NIST_1A|Creative Voice",
    "sigmf": rb".{257}ustar",
}
_ID3 = re.compile(rb"ID3[\x02-\x04]\0(.)([\0-\x7f]{4})", re.DOTALL)


def sniff(data: Input) -> str | None:
    """Return "wav", "sigmf" (an archive), "sndfile", or None if there is no sure sign."""
    tag = id3_size(data.peek(10))
    if tag > MAX_HEADER_BYTES:
        return "sndfile"
    # The short look comes first, so that a live WAV is not kept waiting.
    for count in (12, _SNIFF_BYTES):
        start = data.peek(tag + count)[tag:]
        for reader, mark in _MARKS.items():
            if re.match(mark, start, re.DOTALL):
                return reader
    return "sndfile" if tag else None


def has_header(data: Input) -> bool:
    """Whether `sniff` finds a type, judged on a pipe by the first bytes alone, to spare a wait."""
    if data.size is not None:
        return sniff(data) is not None
    return any(re.match(mark, data.peek(12), re.DOTALL) for mark in _MARKS.values())


def id3_size(start: bytes) -> int:
    """The size of the ID3v2 tag that `start` opens, or 0."""
    match = _ID3.match(start)
    if match is None:
        return 0
    size = sum(byte << 7 * place for place, byte in enumerate(reversed(match[2])))
    has_footer = match[1][0] & 0x10
    return size + (20 if has_footer else 10)


def may_be_mp3(data: Input) -> bool:
    """Whether the data opens as a layer II or III frame does, which raw samples can also do."""
    return re.match(rb"\xff[\xe2-\xe5\xf2-\xf5\xfa-\xfd]", data.peek(2)) is not None
