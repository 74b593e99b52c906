"""What libsndfile gets wrong or passes over in the headers of AIFF, CAF, VOC and MP3."""

import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO

from plccodec.errors import RecordingError
from plccodec.recordings.common.sniffing import id3_size

_MAX_CHUNKS = 1000
#: What libsndfile reads of each type, and what only describes the stored bytes.
_READ = {
    "AIFF": b"COMM SSND FVER NAME AUTH (c)  ANNO PEAK FLLR",
    "CAF": b"desc data chan info free kuki pakt peak",
    "MP3": b"TIT2 TPE1 TALB TYER TDRC TCON TRCK COMM TSSE TLEN",
}
_VOC_START = 26
_VOC_END, _VOC_MORE, _VOC_STEREO = 0, 2, 8
#: The bytes that precede the samples in each kind of VOC block that opens a sound.
_VOC_SOUNDS = {1: 2, 9: 12}


def unread_chunks(file: BinaryIO, major: str) -> list[str]:
    """Names for the metadata in `file` that libsndfile does not hand on."""
    names = []
    for name, start, size in _chunks(file, major):
        file.seek(start)
        text = file.read(min(size, 32))
        is_software = b"Processed by SoX" in text or text.startswith(b"m3ga")
        if name not in _READ[major] and not is_software:
            kind = "ID3 frame" if major == "MP3" else "chunk"
            names.append(f"the {name.decode('latin-1').strip()} {kind}")
    return names


def stated_length(file: BinaryIO, major: str, stride: int) -> int | None:
    """The header's count of samples, where libsndfile may take a closing byte for one more."""
    for name, start, _ in _chunks(file, major):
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
        for name, start, _ in _chunks(file, "AIFF"):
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


def _chunks(file: BinaryIO, major: str) -> Iterator[tuple[bytes, int, int]]:
    """The name, the position and the size of each chunk, or of each frame of an ID3 tag."""
    if major not in _READ:
        return
    file.seek(0)
    start = file.read(10)
    end = id3_size(start) if major == "MP3" else file.seek(0, os.SEEK_END)
    at, layout = {"AIFF": (12, ">4sI"), "CAF": (8, ">4sQ"), "MP3": (10, ">4sI2x")}[major]
    header = struct.Struct(layout)
    for _ in range(_MAX_CHUNKS):
        if at + header.size > end:
            return
        file.seek(at)
        name, size = header.unpack(file.read(header.size).ljust(header.size, b"\0"))
        if not all(32 <= byte < 127 for byte in name):
            return
        if major == "MP3" and start[3] == 4:  # ID3v2.4 has seven bits in each byte of a size
            size = sum((size >> 8 * place & 127) << 7 * place for place in range(4))
        yield name, at + header.size, size
        at += header.size + size + (size % 2 if major == "AIFF" else 0)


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
