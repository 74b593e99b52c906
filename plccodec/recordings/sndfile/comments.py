"""The comments of FLAC and Ogg files, of which libsndfile reports only a fixed few."""

import re
from typing import BinaryIO

#: Comments are sought this far into a file.
MAX_SEARCH_BYTES = 1 << 20
_OGG_COMMENTS = re.compile(rb"\x03vorbis|OpusTags")
_NOT_TAGS = ("encoder", "encoder_options", "software", "metadata_block_picture", "coverart")


def read_comments(file: BinaryIO) -> dict[str, str]:
    """Return the comments by lower-case name, those of one name joined. Other files have none."""
    file.seek(0)
    start = file.read(MAX_SEARCH_BYTES)
    block = _flac_block(start) if start.startswith(b"fLaC") else _ogg_block(start)
    at = 4 + _number(block, 0)
    count = _number(block, at)
    at += 4
    found: dict[str, list[str]] = {}
    for _ in range(count):
        end = at + 4 + _number(block, at)
        if end > len(block):
            break
        key, _, text = block[at + 4 : end].decode(errors="replace").partition("=")
        if text and key.lower() not in _NOT_TAGS:
            found.setdefault(key.lower(), []).append(text)
        at = end
    return {key: "; ".join(texts) for key, texts in found.items()}


def _flac_block(data: bytes) -> bytes:
    at = 4
    while at < len(data):
        end = at + 4 + int.from_bytes(data[at + 1 : at + 4], "big")
        is_last, block_type = divmod(data[at], 128)
        if block_type == 4:
            return data[at + 4 : end]
        at = len(data) if is_last else end
    return b""


def _ogg_block(data: bytes) -> bytes:
    """The comment packet, which opens the second page and may span several."""
    bodies = []
    at = 0
    while data.startswith(b"OggS", at) and at + 27 <= len(data):
        body = at + 27 + data[at + 26]
        at = body + sum(data[at + 27 : body])
        bodies.append(data[body:at])
    packets = b"".join(bodies[1:])
    match = _OGG_COMMENTS.match(packets)
    return packets[match.end() :] if match else b""


def _number(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 4], "little")
