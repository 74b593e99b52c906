"""Writing FLAC, AIFF, Ogg, MP3 and the rest through libsndfile."""

import os
import shutil
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from plccodec.dsp.pcm import is_float, quantise
from plccodec.errors import RecordingError
from plccodec.recordings.common.leftovers import leftover_names, pack_leftovers
from plccodec.recordings.common.recording import Report, left_out
from plccodec.recordings.common.speakers import channel_mask, usual_mask
from plccodec.recordings.sndfile import limits
from plccodec.recordings.sndfile.comments import (
    MASK_FIELD,
    MAX_COMMENT_BYTES,
    comment_texts,
    copy_with_comments,
    is_plain_comment,
)
from plccodec.recordings.sndfile.headers import mend_length
from plccodec.recordings.sndfile.reader import LEFTOVERS_MARK, SUBTYPES
from plccodec.recordings.sndfile.surround import OGG_KINDS, caf_layout, flac_mask
from plccodec.source import SAMPLE_FORMATS, Source
from plccodec.support.arrays import Floats

_CODECS = {"ogg": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS"), "mp3": ("MP3", "MPEG_LAYER_III")}
_COMMENT_FIELDS = ("title", "artist", "album", "date", "genre", "tracknumber", "copyright")
#: The tags that libsndfile keeps in each type, beside the comment.
_FIELDS = {
    "ogg": (*_COMMENT_FIELDS, "license"),
    "opus": (*_COMMENT_FIELDS, "license"),
    "caf": _COMMENT_FIELDS,
    "aiff": ("title", "artist", "copyright"),
    "mp3": ("title", "artist", "album"),
}
# libsndfile cannot read back an AIFF or CAF whose text is much longer.
_MAX_TEXT_BYTES = 4000
# libvorbis puts each write on the stack.
_WRITE_SAMPLES = 1 << 14
# A CAF's header and its desc chunk, which must come first.
_CAF_OPENING_BYTES = 52
# For a FLAC's comments, beside the encoder's name.
_ROOM = MAX_COMMENT_BYTES - 1024


def sample_formats(kind: str) -> list[str]:
    """The sample formats that a file type can hold."""
    import soundfile

    if kind in _CODECS:
        return ["f32"]
    return [name for name, subtype in SUBTYPES.items() if soundfile.check_format(kind, subtype)]


@contextmanager
def write_sndfile(
    stream: BinaryIO, name: str, source: Source, rate: int, order: list[int] | None, warn: Report
) -> Iterator[Callable[[Floats], None]]:
    """Yield a function that appends values to a file of `source.kind`.

    The file is built in a temporary one: libsndfile must seek, and it swallows the errors of a
    Python stream.

    Args:
        order: The channels as they are to be stored, if that is not as they come.
    """
    import soundfile

    kind = source.kind
    major, subtype = _CODECS.get(kind) or (kind, SUBTYPES[source.sample_format])
    limits.check_shape(name, source, rate)
    comments = _flac_comments(source) if kind == "flac" else {}
    if sum(len(f"{key}{text}".encode()) + 5 for key in comments for text in comments[key]) > _ROOM:
        warn(left_out(name, leftover_names(source, Source()), "the tags are too long for flac"))
        comments = {}
    length = 0

    def write(values: Floats) -> None:
        nonlocal length
        length += len(values)
        limits.check_length(name, source, length)
        for start in range(0, len(values), _WRITE_SAMPLES):
            run = values[start : start + _WRITE_SAMPLES]
            sound.write(_storable(run if order is None else run[:, order], source))

    with tempfile.TemporaryFile() as spool:
        try:
            descriptor = os.dup(spool.fileno())
            with soundfile.SoundFile(
                descriptor, "w", rate, source.width, subtype, None, major
            ) as sound:
                if kind != "flac" and (lost := _write_tags(sound, source)):
                    warn(left_out(name, lost, f"{kind} cannot hold that, and WAV can"))
                yield write
        except soundfile.LibsndfileError as error:
            # Code 2 is SF_ERR_SYSTEM; the others mean that the encoder refuses the settings.
            if error.code != 2:
                raise limits.unfit(name, source, rate) from error
            raise RecordingError(
                f"{name}: cannot write a temporary file; free some space in {tempfile.gettempdir()}"
            ) from error
        if spool.seek(0, os.SEEK_END) == 0:
            spool.write(_empty_file(name, source, rate))
        mend_length(spool, kind, length, limits.stored_bytes(source, length))
        if comments:
            copy_with_comments(spool, stream, comments)
        else:
            spool.seek(0)
            if kind == "caf":
                stream.write(spool.read(_CAF_OPENING_BYTES) + caf_layout(source))
            shutil.copyfileobj(spool, stream)
    if kind in _CODECS:
        warn(f"{name}: {kind} is lossy, so this loses more; WAV and FLAC keep what was decoded")


def _storable(values: Floats, source: Source) -> Any:
    if source.kind in _CODECS:
        # Far beyond full scale these encoders give silence or noise.
        return np.clip(np.nan_to_num(values), -1, 1)
    if is_float(source.sample_format):
        return values
    # libsndfile would round down; it takes the top bits of an int32 as they are.
    bits = SAMPLE_FORMATS[source.sample_format] or 16
    stored = quantise(values, bits).astype(np.int32) << (32 - bits)
    if source.sample_format in ("ulaw", "alaw"):
        return np.maximum(stored >> 16, -32767).astype(np.int16)
    return stored


def _flac_comments(source: Source) -> dict[str, list[str]]:
    """All of the description. libsndfile knows few names, and takes only one text for each."""
    tags = {key: text for key, text in source.tags.items() if is_plain_comment(key, text)}
    mask = channel_mask(source)
    comments = {key: comment_texts(source, key) for key in tags}
    if leftovers := pack_leftovers(source, Source(tags=tags, extras={"channel_mask": mask})):
        *earlier, last = comments.get("comment", [""])
        comments["comment"] = [*earlier, _with_leftovers(last, leftovers)]
    if flac_mask(source) is not None:
        comments[MASK_FIELD] = [f"0x{mask:04X}"]
    return comments


def _with_leftovers(comment: str, leftovers: str) -> str:
    return "\n".join(filter(None, (comment, LEFTOVERS_MARK + leftovers)))


def _write_tags(sound: Any, source: Source) -> list[str]:
    """Store the description, and return names for what did not fit."""
    kind, mask = source.kind, channel_mask(source)
    has_mask = kind in OGG_KINDS and mask == usual_mask(source.width)
    bare = Source(extras={"channel_mask": mask} if has_mask else {})
    if kind not in _FIELDS:
        return leftover_names(source, bare)
    tags = {
        key: text
        for key, text in source.tags.items()
        if key in (*_FIELDS[kind], "comment") and _fits(text, kind)
    }
    held = replace(bare, tags=dict(tags))
    leftovers = pack_leftovers(source, held)
    comment = _with_leftovers(tags.get("comment", ""), leftovers)
    is_whole = not leftovers or kind in OGG_KINDS or _fits(comment, kind)
    if leftovers and is_whole:
        tags["comment"] = comment
    try:
        for key, text in tags.items():
            setattr(sound, key, text)
    except RuntimeError:
        return leftover_names(source, bare)
    return [] if is_whole else leftover_names(source, held)


def _fits(text: str, kind: str) -> bool:
    """Whether libsndfile gives `text` back unchanged. Only Vorbis comments are Unicode there."""
    if kind in OGG_KINDS:
        is_text = is_plain_comment("comment", text) and "\0" not in text
    else:
        is_text = text.isascii() and text.replace("\n", "").isprintable()
    return is_text and 0 < len(text.encode()) <= _MAX_TEXT_BYTES


def _empty_file(name: str, source: Source, rate: int) -> bytes:
    """A FLAC of no samples, for which libsndfile writes no bytes: STREAMINFO, and no comments."""
    bits = SAMPLE_FORMATS[source.sample_format]
    if source.kind != "flac" or bits is None:
        raise RecordingError(f"{name}: {source.kind} cannot hold 0 samples; write WAV or SigMF")
    layout = rate << 44 | (source.width - 1) << 41 | (bits - 1) << 36
    info = struct.pack(">HH6xQ16x", 4096, 4096, layout)
    return b"fLaC\0\0\0\x22" + info + b"\x84\0\0\x08" + bytes(8)
