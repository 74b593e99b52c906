"""What libsndfile gets wrong or passes over in the headers of the types that it reads."""

import math
import os
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO

from plccodec.errors import RecordingError
from plccodec.recordings.common.sniffing import id3_size
from plccodec.source import Source

_MAX_CHUNKS = 1000
#: What libsndfile reads of each type, and what only describes the stored bytes.
_READ = {
    "AIFF": b"COMM SSND FVER NAME AUTH (c)  ANNO PEAK FLLR",
    "CAF": b"desc data chan info free kuki pakt peak",
    "MP3": b"TIT2 TPE1 TALB TYER TDRC TCON TRCK COMM TSSE TLEN",
    "W64": b"fmt  fact data junk levl",
}
#: Where each type's first chunk lies, its header, and the multiple that its size is padded to.
_CHUNK_FORMS = {
    "AIFF": (12, ">4sI", 2),
    "CAF": (8, ">4sQ", 1),
    "MP3": (10, ">4sI2x", 1),
    "W64": (40, "<4s12xQ", 8),
    "WAV": (12, "<4sI", 2),
}
#: The first bytes of the two W64 GUIDs that do not begin with a name.
_W64_NAMES = {b"\x56\x62\xf7\xab": b"marker", b"\xbc\x94\x5f\x92": b"summary"}
_MAX_TEXT_BYTES = 1 << 16
_SOX = b"Processed by SoX"
#: The keys in a CAF's info chunk that name software, or that are read in another form.
_CAF_PASSED = ("software", "encoder", "encoding application", "comment", "comments")
_NIST_LAYOUT = re.compile(rb"sample_|channel_count$")
_VOC_START = 26
_VOC_END, _VOC_MORE, _VOC_STEREO = 0, 2, 8
#: The bytes that precede the samples in each kind of VOC block that opens a sound.
_VOC_SOUNDS = {1: 2, 9: 12}


def unread(file: BinaryIO, major: str, source: Source) -> list[str]:
    """Names for the metadata in `file` that libsndfile has not handed on to `source`."""
    file.seek(0)
    head = file.read(_MAX_TEXT_BYTES)
    # An MP3's tag is read, and the walk over a WAV's chunks has named its own.
    names = ["the ID3 tag ahead"] if id3_size(head) and source.kind not in ("mp3", "wav") else []
    if major in ("FLAC", "MP3"):
        # libsndfile reads an MP3's own kind of tag.
        names += [tag for tag in closing_tags(file)[1] if major == "FLAC" or "APE" in tag]
    elif major == "AU":
        note = head[24 : int.from_bytes(head[4:8], "big" if head[:1] == b"." else "little")]
        names += ["the annotation"] if note.strip(b"\0 ") not in (b"", _SOX) else []
    elif major == "NIST":
        keys = re.findall(rb"(?m)^(\w+) -[irs]", head.partition(b"end_head")[0])
        names += [f"the field {key.decode()}" for key in keys if not _NIST_LAYOUT.match(key)]
    for name, start, size in chunks(file, major) if major in _READ else ():
        file.seek(start)
        text = file.read(min(size, _MAX_TEXT_BYTES))
        if (major, name) == ("CAF", b"info"):
            strings = text[4:].decode(errors="replace").split("\0")
            names += [
                f"the tag {key!r}"
                for key, value in zip(strings[::2], strings[1::2], strict=False)
                if value not in ("", *source.tags.values()) and key not in _CAF_PASSED
            ]
        elif name not in _READ[major] and not (_SOX in text[:32] or text.startswith(b"m3ga")):
            kind = "ID3 frame" if major == "MP3" else "chunk"
            names.append(f"the {name.decode('latin-1').strip()} {kind}")
    return names


def closing_tags(file: BinaryIO) -> tuple[int, list[str]]:
    """Where the tags that were appended to a file begin, and their names."""
    end = file.seek(0, os.SEEK_END)
    names = []
    for _ in range(_MAX_CHUNKS):
        file.seek(max(0, end - 128))
        last = file.read(min(end, 128))
        if last[-32:-24] == b"APETAGEX":
            size, _, flags = struct.unpack("<III", last[-20:-8])
            name, size = "APE", size + 32 * (flags >> 31)  # the top flag says it has a header too
        elif last[-10:-7] == b"3DI":
            name, size = "ID3", id3_size(b"ID3" + last[-7:])
        else:
            name, size = "ID3v1", 128 * last.startswith(b"TAG")
        if not 0 < size < end:
            break
        names.append(f"the {name} tag behind")
        end -= size
    return end, names


def stated_rate(file: BinaryIO, major: str) -> float | None:
    """The rate of an AIFF or a CAF, whose fraction libsndfile drops."""
    for name, start, _ in chunks(file, major):
        file.seek(start)
        body = file.read(18).ljust(18, b"\0")
        if (major, name) == ("AIFF", b"COMM"):
            exponent, mantissa = struct.unpack_from(">HQ", body, 8)
            return math.ldexp(mantissa, min(exponent - 16383, 63) - 63)
        if (major, name) == ("CAF", b"desc"):
            return float(struct.unpack_from(">d", body)[0])
    return None


def caf_chunk(file: BinaryIO, wanted: bytes) -> bytes:
    """The body of a CAF's first chunk of that name, if it has one."""
    for name, start, size in chunks(file, "CAF"):
        if name == wanted:
            file.seek(start)
            return file.read(min(size, _MAX_TEXT_BYTES))
    return b""


def stated_length(file: BinaryIO, major: str, stride: int) -> int | None:
    """The header's count of samples, where libsndfile may take a closing byte for one more."""
    for name, start, _ in chunks(file, major):
        if name == b"COMM" and major == "AIFF":
            file.seek(start + 2)
            return int.from_bytes(file.read(4), "big")
    if major == "VOC":
        for kind, _, size in _voc_blocks(file):
            if kind in _VOC_SOUNDS:
                return (size - _VOC_SOUNDS[kind]) // stride
    return None


def mend_length(file: BinaryIO, kind: str, length: int, size: int) -> None:
    """Make a written header state `length` samples in `size` bytes, without the closing byte."""
    fields = {}
    if kind == "aiff":
        for name, start, _ in chunks(file, "AIFF"):
            if name == b"COMM":
                fields[start + 2] = struct.pack(">I", length)
            elif name == b"SSND":
                fields[start - 4] = struct.pack(">I", size + 8)
    elif kind == "voc":
        block, start, _ = next(each for each in _voc_blocks(file) if each[0] in _VOC_SOUNDS)
        fields[start - 3] = (size + _VOC_SOUNDS[block]).to_bytes(3, "little")
    for at, field in fields.items():
        file.seek(at)
        file.write(field)


def in_one_block(stack: ExitStack, file: BinaryIO, name: str) -> BinaryIO:
    """`file`, or a copy if it is a VOC of many blocks, whose headers libsndfile would play."""
    blocks = (block for block in _voc_blocks(file) if block[0] != _VOC_STEREO)
    first, second = next(blocks, None), next(blocks, None)
    if first is None or second is None or first[0] not in _VOC_SOUNDS or second[0] != _VOC_MORE:
        return file
    # sox understates a size, so that samples may look like one more block. Such leads nowhere.
    if second[1] + second[2] >= file.seek(0, os.SEEK_END):
        return file
    joined = stack.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
    file.seek(0)
    joined.write(file.read(first[1] + first[2]))
    for kind, start, size in _voc_blocks(file):
        if start > first[1]:
            if kind != _VOC_MORE:
                raise RecordingError(f"{name}: has a VOC block of type {kind}; convert it to WAV")
            file.seek(start)
            joined.write(file.read(size))
    size = joined.tell() - first[1]
    joined.write(bytes([_VOC_END]))
    joined.seek(first[1] - 3)
    joined.write(min(size, 2**24 - 1).to_bytes(3, "little"))
    return joined


def chunks(file: BinaryIO, major: str) -> Iterator[tuple[bytes, int, int]]:
    """The name, the position and the size of each chunk, or of each frame of an ID3 tag."""
    if major not in _CHUNK_FORMS:
        return
    file.seek(0)
    start = file.read(10)
    end = id3_size(start) if major == "MP3" else file.seek(0, os.SEEK_END)
    at, layout, multiple = _CHUNK_FORMS[major]
    header = struct.Struct(layout)
    for _ in range(_MAX_CHUNKS):
        if at + header.size > end:
            return
        file.seek(at)
        name, size = header.unpack(file.read(header.size).ljust(header.size, b"\0"))
        name = _W64_NAMES.get(name, name) if major == "W64" else name
        # The file's own mark is no chunk: it opens another file that was joined on.
        if name == start[:4] or not all(32 <= byte < 127 for byte in name):
            return
        if major == "MP3" and start[3] == 4:  # ID3v2.4 has seven bits in each byte of a size
            size = sum((size >> 8 * place & 127) << 7 * place for place in range(4))
        elif major == "W64":  # a size counts the header too
            size = max(0, size - header.size)
        yield name, at + header.size, size
        at += header.size + size + -size % multiple
        if major == "CAF" and at % 2 and at < end:  # CAF has no padding, but libsndfile writes it
            file.seek(at)
            at += file.read(1) == b"\0"


def _voc_blocks(file: BinaryIO) -> Iterator[tuple[int, int, int]]:
    """The type, the position and the size of each block of a VOC. Other files have none."""
    file.seek(0)
    if file.read(14) != b"Creative Voice":
        return
    at = file.seek(_VOC_START)
    while len(header := file.read(4)) == 4 and header[0] != _VOC_END:
        size = int.from_bytes(header[1:], "little")
        yield header[0], at + 4, size
        at = file.seek(at + 4 + size)
