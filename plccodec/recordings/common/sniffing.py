"""Telling a file's type from its first bytes."""

import re
import zlib

from plccodec.errors import RecordingError
from plccodec.recordings.common.inputs import MAX_HEADER_BYTES, Input

SDRIQ_BYTES = 32
#: A serialised dictionary, whose first key is one of those in the File Meta Sink's header.
GNURADIO_MARK = (
    rb"[\x07\x09]\x07\x02\0[\x04-\x07](bytes|strt|cplx|type|size|rx_time|rx_rate|version)"
)
_SNIFF_BYTES = 265
# Each mark is long enough that raw samples do not show it by chance.
_MARKS = {
    "wav": rb"(RIFF|RIFX|RF64|BW64)....WAVE",
    "sndfile": rb"fLaC[\0\x80]|OggS\0|FORM....(AIF[FC]|8SVX|16SV)|\.snd\0|caff\0"
    rb"|NIST_1A|Creative Voice",
    "w64": rb"riff\x2e\x91",
    "gnuradio": GNURADIO_MARK,
    "sigmf": rb".{257}ustar",
}
_PACKED = {
    b"PK\3\4": "a zip archive",
    b"7z\xbc\xaf\x27\x1c": "a 7z archive",
    b"Rar!\x1a\7": "a RAR archive",
    b"\4\x22\x4d\x18": "compressed with lz4",
    b"\2\x21\x4c\x18": "compressed with lz4",
    b"LZIP\1": "compressed with lzip",
    b"ZIQ_": "SatDump's ZIQ",
}
UTF16_MARK = b"\xff\xfe"
# What UTF-8 puts for a byte that is no character.
_REPLACED = "\ufffd".encode()
_OPENINGS = ("RIFF", "RF64", "fLaC", "OggS", "FORM", ".snd", "caff")
_AS_TEXT = re.compile(
    b"|".join(
        re.escape(f"\ufeff{opening}".encode(encoding))
        for opening in _OPENINGS
        for encoding in ("utf-16-le", "utf-8")
    )
    + rb"|RIFF(?!.{4}WAVE).{5,12}WAVE",
    re.DOTALL,
)
_ID3 = re.compile(rb"ID3[\x02-\x04]\0(.)([\0-\x7f]{4})", re.DOTALL)


def sniff(data: Input) -> str | None:
    """Return "sdriq" or a key of `_MARKS` ("sigmf" is an archive), or None for no sure sign."""
    tag = id3_size(data.peek(10))
    if tag > MAX_HEADER_BYTES:
        return "sndfile"
    # The short look comes first, so that a live WAV is not kept waiting.
    for count in (12, _SNIFF_BYTES):
        start = data.peek(tag + count)[tag:]
        for reader, mark in _MARKS.items():
            if re.match(mark, start, re.DOTALL):
                return reader
    if is_sdriq(data.peek(SDRIQ_BYTES)):
        return "sdriq"
    return "sndfile" if tag else None


def is_sdriq(header: bytes) -> bool:
    """SDRangel's header has no mark, but ends with its own CRC."""
    is_sized = header[20:24] in (b"\x10\0\0\0", b"\x18\0\0\0")
    return is_sized and zlib.crc32(header[:28]).to_bytes(4, "little") == header[28:]


def refuse_unreadable(data: Input) -> None:
    """Raise RecordingError for data that must not be taken for samples, whatever its name."""
    start = data.peek(12)
    for mark, kind in _PACKED.items():
        if start.startswith(mark):
            raise RecordingError(f"{data.name}: is {kind}, which is not read; unpack it first")
    if start.startswith(b"RIFF") and _REPLACED in start:
        start = data.peek(20)
    is_closed_text = start.startswith(UTF16_MARK) and data.tail(4) == "\r\n".encode("utf-16-le")
    if is_closed_text or _AS_TEXT.match(start):
        raise saved_as_text(data.name, "UTF-16" if start.startswith(UTF16_MARK) else "UTF-8")


def saved_as_text(name: str, encoding: str) -> RecordingError:
    return RecordingError(
        f"{name}: was saved as {encoding} text, as by a shell redirect (> in PowerShell), which "
        "ruins a recording; have the program write the file itself, or redirect in cmd.exe"
    )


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
