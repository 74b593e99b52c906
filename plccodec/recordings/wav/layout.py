"""The `fmt ` chunk: how a WAV's samples are stored, and which speakers they are for."""

import struct
from dataclasses import dataclass
from typing import Any

from plccodec.errors import RecordingError
from plccodec.recordings.common.speakers import channel_mask, is_ambisonic, usual_mask
from plccodec.source import MAX_CHANNELS, Source

#: The format code and the bytes in a value, for each sample format that WAV holds.
CODES = {
    "u8": (1, 1),
    "i16": (1, 2),
    "i24": (1, 3),
    "i32": (1, 4),
    "i64": (1, 8),
    "f32": (3, 4),
    "f64": (3, 8),
    "alaw": (6, 1),
    "ulaw": (7, 1),
}
_EXTENSIBLE = 0xFFFE
_SAMPLE_FORMATS = {code: name for name, code in CODES.items()}
# What follows the format code in the GUID of ordinary samples, and in that of ambisonic B-format.
_USUAL_GUID = bytes.fromhex("00001000800000aa00389b71")
_AMBISONIC_GUID = bytes.fromhex("2107d3118644c8c1ca000000")


@dataclass(frozen=True)
class FmtChunk:
    """The content of a `fmt ` chunk. `sample_format` is None for compressed samples."""

    sample_format: str | None
    channels: int
    rate: int
    valid_bits: int
    mask: int | None
    is_ambisonic: bool

    @property
    def extras(self) -> dict[str, Any]:
        """For `Source.extras`. Plain mono and stereo need no mask."""
        extras: dict[str, Any] = {"ambisonic": True} if self.is_ambisonic else {}
        if self.mask and (self.channels > 2 or self.mask != usual_mask(self.channels)):
            extras["channel_mask"] = self.mask
        return extras


def read_layout(body: bytes, big_endian: bool, name: str) -> FmtChunk:
    if len(body) < 16:
        raise RecordingError(
            f"{name}: the WAV header is damaged (no usable fmt chunk); "
            "give --format to read it as raw samples"
        )
    order = ">" if big_endian else "<"
    code, channels, rate, _, stride, bits = struct.unpack_from(f"{order}HHIIHH", body)
    valid_bits, mask, guid = bits, None, b""
    if code == _EXTENSIBLE and len(body) >= 28:
        valid_bits, mask, code = struct.unpack_from(f"{order}HII", body, 18)
        # sox swaps only the first two bytes of the GUID for RIFX.
        code, guid = code & 0xFFFF or code >> 16, body[28:40]
    if not 1 <= channels <= MAX_CHANNELS:
        raise RecordingError(f"{name}: has {channels} channels; there must be 1 to {MAX_CHANNELS}")
    size = 4 if (bits, stride) == (24, 4 * channels) else (bits + 7) // 8
    sample_format = _SAMPLE_FORMATS.get((code, size))
    if sample_format is None and code in (1, 3):
        raise RecordingError(
            f"{name}: cannot read WAV samples of {bits} bits; convert it to 16, 24 or 32 bits"
        )
    return FmtChunk(
        sample_format, channels, rate, valid_bits, mask, guid[4:] == _AMBISONIC_GUID[4:]
    )


def layout_body(source: Source, rate: int) -> bytes:
    code, size = CODES[source.sample_format]
    stride = size * source.width
    mask = channel_mask(source) or 0
    fields = struct.pack(
        "<HIIHH", source.width, rate, min(rate * stride, 2**32 - 1), stride, 8 * size
    )
    # The plain form is kept wherever it can be, since simple readers know no other.
    if not (mask or is_ambisonic(source)) and (source.width <= 2 or code != 1):
        return struct.pack("<H", code) + fields + (b"" if code == 1 else bytes(2))
    guid = _AMBISONIC_GUID if is_ambisonic(source) else _USUAL_GUID
    extension = struct.pack("<HHII", 22, 8 * size, mask, code) + guid
    return struct.pack("<H", _EXTENSIBLE) + fields + extension
