"""Reading FLAC, AIFF, Ogg, MP3, compressed WAV and the rest through libsndfile."""

import os
import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from plccodec.dsp.pcm import narrow
from plccodec.errors import RecordingError
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.leftovers import apply_leftovers
from plccodec.recordings.common.original import Original
from plccodec.recordings.common.recording import BLOCK_VALUES, Reading, Recording
from plccodec.recordings.common.trailers import is_placeholder
from plccodec.recordings.sndfile import headers
from plccodec.recordings.sndfile.comments import JOINT, read_comments
from plccodec.recordings.sndfile.extent import with_true_size
from plccodec.recordings.sndfile.flac import open_flac
from plccodec.recordings.sndfile.library import open_sound
from plccodec.recordings.sndfile.limits import stored_bytes
from plccodec.recordings.sndfile.parts import parts
from plccodec.recordings.sndfile.surround import read_speakers
from plccodec.source import MAX_LENGTH, Source
from plccodec.support.arrays import Floats

#: libsndfile's name for each sample format.
SUBTYPES = {
    "i8": "PCM_S8",
    "u8": "PCM_U8",
    "i16": "PCM_16",
    "i24": "PCM_24",
    "i32": "PCM_32",
    "f32": "FLOAT",
    "f64": "DOUBLE",
    "ulaw": "ULAW",
    "alaw": "ALAW",
}
#: Opens the last line of a comment that holds what the file type has no field for.
LEFTOVERS_MARK = "plc:"
_SAMPLE_FORMATS = {
    **{subtype: name for name, subtype in SUBTYPES.items()},
    **dict.fromkeys(("ALAC_20", "ALAC_24", "DWVW_24"), "i24"),
    **dict.fromkeys(("VORBIS", "OPUS", "MPEG_LAYER_I", "MPEG_LAYER_II", "MPEG_LAYER_III"), "f32"),
    "ALAC_32": "i32",
}
_ESTIMATED = ("VORBIS", "OPUS", "MPEG")
_OVERSTATED = re.compile(r"^\s*(?:data|SSND|Data Size|riff)\s*: (\d+) \(should be (\d+)\)", re.M)


def read_sndfile(stack: ExitStack, data: Input, reading: Reading) -> Recording:
    name = data.name
    file = headers.in_one_block(stack, stack.enter_context(data.as_file()), name)
    file = with_true_size(stack, file, name, reading)
    lost: list[str] = []
    comments = read_comments(file, lost)
    flac = open_flac(stack, file, name, reading.warn)
    file.seek(0)
    with open_sound(file.fileno(), name) as sound:
        source = _describe(sound, comments)
        stated = headers.stated_length(file, sound.format, stored_bytes(source, 1))
        is_short = sound.format == "VOC" and sound.frames + 1 < (stated or 0)
        if is_short or _is_cut_short(sound.extra_info):
            reading.warn(f"{name}: is cut short; kept the samples that are there")
        source, order = read_speakers(source, sound, file, lost)
        source = _with_true_length(source, stated, file, name)
        lost += headers.unread(file, sound.format, source)
        rate = headers.stated_rate(file, sound.format)
        if rate not in (None, source.rate) and not reading.has_rate:
            reading.warn(
                f"{name}: read the rate of {rate:.10g} Hz as {source.rate:.0f}; "
                "give --rate to keep the fraction"
            )
        in_turn = parts(flac.file if flac else file, sound.format, name, reading.warn)
        descriptors = stack.enter_context(closing(in_turn))
    lost += [f"letters of the tag {key!r}" for key, text in source.tags.items() if "\ufffd" in text]
    reading.leave_out(name, lost)
    if reading.exact and source.kind == "wav":
        how = "it has compressed samples or an unusual header, and decodes to a plain WAV"
        Original(data, reading.warn).differs(how)
    source = replace(source, length=flac.length) if flac else source
    values: Iterator[Floats]
    values = stack.enter_context(closing(_joined(descriptors, source, order, name, reading)))
    if flac:
        values = flac.checked(values, name, reading.warn)
    length = None if data.size is None else source.length
    return Recording(name, replace(source, length=length), values)


def _with_true_length(source: Source, stated: int | None, file: BinaryIO, name: str) -> Source:
    if source.kind == "aiff" and file.seek(0, os.SEEK_END) > 2**32 + 8:
        raise RecordingError(
            f"{name}: is too large for AIFF, whose sizes wrap at 4 GiB; give --format, as s16be, "
            "and --rate to read it as raw samples"
        )
    is_padded = stated is not None and stored_bytes(source, 1) == 1 and source.length == stated + 1
    return replace(source, length=stated) if is_padded else source


def _describe(sound: Any, comments: dict[str, list[str]]) -> Source:
    tags = {key: JOINT.join(texts) for key, texts in comments.items()} or sound.copy_metadata()
    tags.pop("software", None)
    comment, _, last_line = tags.get("comment", "").rpartition("\n")
    leftovers = ""
    if last_line.startswith(LEFTOVERS_MARK + "{"):
        tags["comment"], leftovers = comment, last_line.removeprefix(LEFTOVERS_MARK)
    kind = "opus" if sound.subtype == "OPUS" else sound.format.lower()
    is_estimated = sound.subtype.startswith(_ESTIMATED) or sound.frames > MAX_LENGTH
    repeated = {key: texts for key, texts in comments.items() if len(texts) > 1}
    source = Source(
        rate=float(sound.samplerate),
        channels=sound.channels,
        length=None if is_estimated else int(sound.frames),
        kind="wav" if kind in ("wavex", "rf64") else kind,
        sample_format=_SAMPLE_FORMATS.get(sound.subtype, "i16"),
        tags={key: text for key, text in tags.items() if text not in ("", "Processed by SoX")},
        extras={"repeated": repeated} if repeated else {},
    )
    return apply_leftovers(source, leftovers)


def _is_cut_short(log: str) -> bool:
    """libsndfile shortens a truncated file silently, except for a line in its log."""
    sizes = [(int(stated), int(real)) for stated, real in _OVERSTATED.findall(log)]
    return "lacks an end-of-stream" in log or any(
        real + 1 < size and not is_placeholder(size) for size, real in sizes
    )


def _joined(
    descriptors: Iterator[int], source: Source, order: list[int] | None, name: str, reading: Reading
) -> Generator[Floats, None, None]:
    for descriptor in descriptors:
        with open_sound(descriptor, name) as sound:
            if (sound.samplerate, sound.channels) != (source.rate, source.width):
                raise RecordingError(
                    f"{name}: the rate or the channels change midway; convert it to WAV"
                )
            for block in _blocks(sound, name, source, reading):
                yield (block if order is None else block[:, order]).reshape(-1)


def _blocks(sound: Any, name: str, source: Source, reading: Reading) -> Iterator[Floats]:
    most = BLOCK_VALUES // sound.channels
    is_wide = reading.wide and source.is_wide
    real = np.float64 if is_wide or sound.subtype == "DOUBLE" else np.float32
    count = 0
    failed = False
    while not failed and count != source.length:
        # Asked for more than is there, the decoder would stumble over any tag at the end.
        shape = most if source.length is None else min(most, source.length - count), sound.channels
        # A failed read returns no count, so the NaNs that are left show how far it got.
        block = np.full(shape, np.nan, real)
        try:
            block = sound.read(out=block)
        except RuntimeError as error:
            block, failed = block[~np.isnan(block[:, 0])], True
            if source.length is not None:
                raise RecordingError(
                    f"{name}: is damaged after sample {count + len(block)}; "
                    "convert what is left to WAV, as `flac -dF` or ffmpeg can, and encode that"
                ) from error
        if not len(block):
            break
        count += len(block)
        yield block if is_wide else narrow(block, name)
    # libsndfile passes over a damaged Ogg page or MP3 frame, so only the count shows the loss.
    is_short = sound.format in ("FLAC", "OGG", "MP3") and count < sound.frames <= MAX_LENGTH
    if failed or (is_short and sound.format == "FLAC"):
        reading.warn(f"{name}: is cut short or damaged; kept the first {count} samples")
    elif is_short:
        reading.warn(
            f"{name}: is cut short or damaged; {sound.frames - count:,} of its "
            f"{sound.frames:,} samples are missing"
        )
