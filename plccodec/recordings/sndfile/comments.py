"""The comments of FLAC and Ogg files, of which libsndfile knows only a fixed few."""

import re
import shutil
import struct
from collections.abc import Iterator, Mapping
from typing import BinaryIO

from plccodec.recordings.common.sniffing import id3_size
from plccodec.source import Source

#: The most bytes of comments that are read.
MAX_COMMENT_BYTES = 4 << 20
#: The comment that holds a FLAC's speaker layout (RFC 9639, section 8.6.2).
MASK_FIELD = "waveformatextensible_channel_mask"
#: Stands between the comments of one name, in their tag.
JOINT = "; "
_OGG_COMMENTS = re.compile(rb"\x03vorbis|OpusTags")
_PICTURES = ("metadata_block_picture", "coverart")
_NOT_TAGS = ("encoder", "encoder_options", "software", *_PICTURES)
_COMMENT_BLOCK = 4
_OTHER_BLOCKS = {2: "an application block", 5: "the cue sheet", 6: "a picture"}
_MAX_BLOCKS = 10_000


def read_comments(file: BinaryIO, lost: list[str]) -> dict[str, list[str]]:
    """Return the texts of the comments by lower-case name. Other files have none.

    Args:
        lost: Gets a name for each thing that is passed over.
    """
    block = _ogg_block(file)
    for kind, start, size in _flac_blocks(file):
        if kind == _COMMENT_BLOCK:
            file.seek(start)
            block = file.read(min(size, MAX_COMMENT_BYTES))
        elif kind in _OTHER_BLOCKS:
            lost.append(_OTHER_BLOCKS[kind])
    at = 4 + _number(block, 0)
    count = _number(block, at)
    at += 4
    found: dict[str, list[str]] = {}
    for _ in range(count):
        end = at + 4 + _number(block, at)
        if end > len(block):
            lost.append(f"comments that are damaged or beyond {MAX_COMMENT_BYTES >> 20} MiB")
            break
        key, _, text = block[at + 4 : end].decode(errors="replace").partition("=")
        if key.lower() in _PICTURES:
            lost.append("a picture")
        elif text and key.lower() not in _NOT_TAGS:
            found.setdefault(key.lower(), []).append(text)
        at = end
    return found


def comment_texts(source: Source, key: str) -> list[str]:
    """The comments that the tag `key` was joined from, unless it has been changed since."""
    repeated = source.extras.get("repeated")
    texts = repeated.get(key) if isinstance(repeated, dict) else None
    if isinstance(texts, list) and all(isinstance(text, str) for text in texts):
        return texts if JOINT.join(texts) == source.tags[key] else [source.tags[key]]
    return [source.tags[key]]


def is_plain_comment(key: str, text: str) -> bool:
    """Whether `read_comments` would give this tag back unchanged."""
    is_name = re.fullmatch(r"[ -<>-@\[-}]+", key) and key not in (*_NOT_TAGS, MASK_FIELD)
    return bool(is_name and text) and text.encode(errors="ignore").decode() == text


def copy_with_comments(flac: BinaryIO, stream: BinaryIO, comments: Mapping[str, list[str]]) -> None:
    """Copy a FLAC that libsndfile wrote, adding the comments."""
    start, size = next(block[1:] for block in _flac_blocks(flac) if block[0] == _COMMENT_BLOCK)
    flac.seek(0)
    head, block = flac.read(start), flac.read(size)
    at = 4 + _number(block, 0)
    lines = [f"{key.upper()}={text}".encode() for key in comments for text in comments[key]]
    count = struct.pack("<I", _number(block, at) + len(lines))
    added = b"".join(struct.pack("<I", len(line)) + line for line in lines)
    block = block[:at] + count + block[at + 4 :] + added
    stream.write(head[:-3] + len(block).to_bytes(3, "big") + block)
    shutil.copyfileobj(flac, stream)


def is_vorbis_ordered(file: BinaryIO) -> bool:
    """Whether an Ogg's channels are for speakers. Opus says so by its mapping family, 0 or 1."""
    file.seek(0)
    _, mark, head = file.read(400).partition(b"OpusHead")
    return not mark or head[10:11] in (b"\0", b"\1")


def _flac_blocks(file: BinaryIO) -> Iterator[tuple[int, int, int]]:
    """The type, the position and the size of each block of metadata."""
    file.seek(0)
    at = file.seek(id3_size(file.read(10))) + 4
    if file.read(4) != b"fLaC":
        return
    for _ in range(_MAX_BLOCKS):
        file.seek(at)
        if len(header := file.read(4)) < 4:
            return
        is_last, kind = divmod(header[0], 128)
        size = int.from_bytes(header[1:], "big")
        yield kind, at + 4, size
        if is_last:
            return
        at += 4 + size


def _ogg_block(file: BinaryIO) -> bytes:
    """The comment packet, which opens the second page and may span several."""
    packet = bytearray()
    file.seek(0)
    for number in range(_MAX_BLOCKS):
        page = file.read(27)
        if len(page) < 27 or page[:4] != b"OggS" or len(packet) > MAX_COMMENT_BYTES:
            break
        sizes = file.read(page[26])
        body = file.read(sum(sizes))
        if number:
            packet += body
            if any(size < 255 for size in sizes):
                break
    match = _OGG_COMMENTS.match(packet)
    return bytes(packet[match.end() :]) if match else b""


def _number(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 4], "little")
