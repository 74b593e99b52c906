"""Writing FLAC, AIFF, Ogg, MP3 and the rest through libsndfile."""

import os
import shutil
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np

from plccodec.arrays import Floats
from plccodec.dsp.pcm import is_float, quantise
from plccodec.errors import RecordingError
from plccodec.recordings.common.leftovers import pack_leftovers
from plccodec.recordings.sndfile.reader import LEFTOVERS_MARK, SUBTYPES
from plccodec.source import SAMPLE_FORMATS, Source

LOSSY = {"ogg": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS"), "mp3": ("MP3", "MPEG_LAYER_III")}
_COMMENT_FIELDS = ("title", "artist", "album", "date", "genre", "tracknumber", "copyright")
#: The tags that libsndfile keeps in each type, beside the comment.
_FIELDS = {
    "flac": (*_COMMENT_FIELDS, "license"),
    "ogg": (*_COMMENT_FIELDS, "license"),
    "opus": (*_COMMENT_FIELDS, "license"),
    "caf": _COMMENT_FIELDS,
    "aiff": ("title", "artist", "copyright"),
    "mp3": ("title", "artist", "album"),
}
#: The most channels and the highest rate of each type. libvorbis crashes beyond its own.
_LIMITS = {"flac": (8, 655_350), "ogg": (255, 200_000), "opus": (255, 48_000), "mp3": (2, 48_000)}
# libsndfile cannot read back an AIFF or CAF whose text is much longer.
_MAX_TEXT_BYTES = 4000
# libvorbis puts each write on the stack.
_WRITE_SAMPLES = 1 << 14


def sample_formats(kind: str) -> list[str]:
    """The sample formats that a file type can hold."""
    import soundfile

    if kind in LOSSY:
        return ["f32"]
    return [name for name, subtype in SUBTYPES.items() if soundfile.check_format(kind, subtype)]


@contextmanager
def write_sndfile(
    stream: BinaryIO, name: str, source: Source, rate: int, warn: Callable[[str], None]
) -> Iterator[Callable[[Floats], None]]:
    """Yield a function that appends values to a file of `source.kind`.

    The file is built in a temporary one: libsndfile must seek, and it swallows the errors of a
    Python stream.
    """
    import soundfile

    kind = source.kind
    major, subtype = LOSSY.get(kind) or (kind, SUBTYPES[source.sample_format])
    unfit = f"{name}: {kind} cannot hold {source.width} channels at {rate} Hz; write WAV or SigMF"
    most_channels, highest_rate = _LIMITS.get(kind, (source.width, 2**31 - 1))
    if source.width > most_channels or rate > highest_rate:
        raise RecordingError(unfit)

    def write(values: Floats) -> None:
        stored: Any = values
        if kind in LOSSY:
            # Far beyond full scale these encoders give silence or noise.
            stored = np.clip(np.nan_to_num(values), -1, 1)
        elif not is_float(source.sample_format):
            # libsndfile would round down; it takes the top bits of an int32 as they are.
            bits = SAMPLE_FORMATS[source.sample_format] or 16
            stored = quantise(values, bits).astype(np.int32) << (32 - bits)
            if source.sample_format in ("ulaw", "alaw"):
                stored = np.maximum(stored >> 16, -32767).astype(np.int16)
        for start in range(0, len(stored), _WRITE_SAMPLES):
            sound.write(stored[start : start + _WRITE_SAMPLES])

    with tempfile.TemporaryFile() as spool:
        try:
            descriptor = os.dup(spool.fileno())
            with soundfile.SoundFile(
                descriptor, "w", rate, source.width, subtype, None, major
            ) as sound:
                if not _write_tags(sound, source):
                    warn(f"{name}: {kind} cannot hold all the metadata; WAV and SigMF can")
                yield write
        except soundfile.LibsndfileError as error:
            # Code 2 is SF_ERR_SYSTEM; the others mean that the encoder refuses the settings.
            full = (
                f"{name}: cannot write a temporary file; free some space in {tempfile.gettempdir()}"
            )
            raise RecordingError(full if error.code == 2 else unfit) from error
        if spool.seek(0, os.SEEK_END) == 0:
            stream.write(_empty_file(name, source, rate))
        spool.seek(0)
        shutil.copyfileobj(spool, stream)
    if kind in LOSSY:
        warn(f"{name}: {kind} is lossy, so this loses more; WAV and FLAC keep what was decoded")


def _write_tags(sound: Any, source: Source) -> bool:
    """Store the description, and return whether all of it fitted."""
    fields = _FIELDS.get(source.kind)
    if fields is None:
        return not pack_leftovers(source, Source())
    held = {
        key: text
        for key, text in source.tags.items()
        if key in (*fields, "comment") and _fits(text, source.kind)
    }
    leftovers = pack_leftovers(source, Source(tags=held))
    comment = f"{held.get('comment', '')}\n{LEFTOVERS_MARK}{leftovers}".lstrip("\n")
    is_whole = (
        not leftovers or source.kind in ("flac", "ogg", "opus") or _fits(comment, source.kind)
    )
    if leftovers and is_whole:
        held["comment"] = comment
    with suppress(RuntimeError):
        for key, text in held.items():
            setattr(sound, key, text)
        return is_whole
    return False


def _fits(text: str, kind: str) -> bool:
    """Whether libsndfile gives `text` back unchanged. Only Vorbis comments are Unicode there."""
    is_text = text.replace("\n", "").isprintable() and 0 < len(text.encode()) <= _MAX_TEXT_BYTES
    return is_text and (text.isascii() or kind in ("flac", "ogg", "opus"))


def _empty_file(name: str, source: Source, rate: int) -> bytes:
    """A FLAC of no samples, for which libsndfile writes no bytes: STREAMINFO alone (RFC 9639)."""
    bits = SAMPLE_FORMATS[source.sample_format]
    if source.kind != "flac" or bits is None:
        raise RecordingError(f"{name}: {source.kind} cannot hold 0 samples; write WAV or SigMF")
    layout = rate << 44 | (source.width - 1) << 41 | (bits - 1) << 36
    return b"fLaC\x80\0\0\x22" + struct.pack(">HH6xQ16x", 4096, 4096, layout)
