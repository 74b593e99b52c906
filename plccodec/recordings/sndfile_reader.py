"""Reading FLAC, AIFF, Ogg, MP3, compressed WAV and the rest through libsndfile."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from plccodec.arrays import Floats
from plccodec.errors import RecordingError
from plccodec.recordings.inputs import Input
from plccodec.recordings.leftovers import apply_leftovers
from plccodec.recordings.pcm import narrow
from plccodec.recordings.recording import BLOCK_VALUES, Recording, Report
from plccodec.source import MAX_LENGTH, Source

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
# libsndfile shortens a truncated file silently, except for a line like this in its log.
_OVERSTATED = re.compile(r"^\s*(?:data|SSND|Data Size|riff)\s*: (\d+) \(should be (\d+)\)", re.M)


def read_sndfile(stack: ExitStack, data: Input, warn: Report) -> Recording:
    file = stack.enter_context(data.as_file())
    with _open(file, data.name) as probe:
        length = _exact_length(probe)
    sound = stack.enter_context(_open(file, data.name))
    if any(int(was) > int(real) + 1 for was, real in _OVERSTATED.findall(sound.extra_info)):
        if data.size is not None:
            warn(f"{data.name}: is cut short; kept the samples that are there")
    tags = {key: text for key, text in sound.copy_metadata().items() if key != "software"}
    comment, _, last_line = tags.get("comment", "").rpartition("\n")
    leftovers = ""
    if last_line.startswith(LEFTOVERS_MARK + "{"):
        tags["comment"], leftovers = comment, last_line.removeprefix(LEFTOVERS_MARK)
    kind = "opus" if sound.subtype == "OPUS" else sound.format.lower()
    source = Source(
        rate=float(sound.samplerate),
        channels=sound.channels,
        length=None if data.size is None else length,
        kind="wav" if kind in ("wavex", "rf64") else kind,
        sample_format=_SAMPLE_FORMATS.get(sound.subtype, "i16"),
        tags={key: text for key, text in tags.items() if text},
    )
    values = _values(sound, data.name, length is not None, warn)
    return Recording(data.name, apply_leftovers(source, leftovers), values)


def _open(file: BinaryIO, name: str) -> Any:
    import soundfile

    class Sequential(soundfile.SoundFile):  # type: ignore[misc]
        """soundfile seeks after each read, which garbles MP3 and fails on a streamed FLAC."""

        def seekable(self) -> bool:
            return False

    file.seek(0)
    try:
        # libsndfile closes the descriptor of a file that it rejects, even if told not to.
        return Sequential(os.dup(file.fileno()))
    except soundfile.LibsndfileError as error:
        raise RecordingError(
            f"{name}: not a recording that can be read ({error.error_string.rstrip('.')}); "
            "convert it to WAV, or for raw samples give --format (cu8, cs8, cs16, cf32)"
        ) from error


def _exact_length(sound: Any) -> int | None:
    if sound.subtype.startswith(_ESTIMATED) or sound.frames > MAX_LENGTH:
        return None
    if sound.format == "FLAC" and sound.frames:
        # The header's count holds only if the last sample is really there.
        try:
            sound.seek(sound.frames - 1)
            return int(sound.frames) if len(sound.read(1)) else None
        except RuntimeError:
            return None
    return int(sound.frames)


def _values(sound: Any, name: str, is_whole: bool, warn: Report) -> Iterator[Floats]:
    shape = (BLOCK_VALUES // sound.channels, sound.channels)
    count = 0
    failed = False
    while not failed:
        # A failed read returns no count, so the NaNs that are left show how far it got.
        block = np.full(shape, np.nan, np.float64 if sound.subtype == "DOUBLE" else np.float32)
        try:
            block = sound.read(out=block)
        except RuntimeError as error:
            if is_whole:
                raise RecordingError(
                    f"{name}: is damaged after sample {count}; repair it or convert it to WAV"
                ) from error
            block, failed = block[~np.isnan(block[:, 0])], True
        if not len(block):
            break
        count += len(block)
        yield narrow(block, name).reshape(-1)
    if failed or (sound.format == "FLAC" and count < sound.frames <= MAX_LENGTH):
        warn(f"{name}: is cut short or damaged; kept the first {count} samples")
