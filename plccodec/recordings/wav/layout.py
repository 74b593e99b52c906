"""The `fmt ` chunk: how a WAV's samples are stored, and which speakers they are for."""

import struct
from contextlib import suppress
from dataclasses import dataclass, replace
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
#: The size of the longest `fmt ` chunk of uncompressed samples.
EXTENSIBLE_BYTES = 40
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
    # The stride is often wrong, so it counts only where a value may lie in a wider word.
    size = 4 if 16 < bits <= 24 and stride == 4 * channels else (bits + 7) // 8
    sample_format = _SAMPLE_FORMATS.get((code, size))
    if sample_format is None and code in (1, 3):
        raise RecordingError(
            f"{name}: cannot read WAV samples of {bits} bits; convert it to 16, 24 or 32 bits"
        )
    return FmtChunk(
        sample_format,
        channels,
        rate,
        valid_bits if code == 1 else 8 * size,
        mask,
        guid[4:] == _AMBISONIC_GUID[4:],
    )


def layout_of(source: Source, rate: int) -> tuple[bytes, bool]:
    """The body of the `fmt ` chunk, and whether a `fact` chunk follows it.

    They are the original's, if they were kept and are still true.
    """
    usual = _usual_body(source, rate)
    match source.extras.get("fmt"):
        case [str(text), bool(has_fact)] if len(text) <= 2 * EXTENSIBLE_BYTES:
            with suppress(ValueError, RecordingError):
                body = bytes.fromhex(text)
                if _meaning(body) == _meaning(usual):
                    return body, has_fact
    return usual, CODES[source.sample_format][0] != 1 and not source.is_complex


def without_usual_layout(source: Source) -> Source:
    """Keep the original's `fmt ` chunk only if that changes what is written."""
    bare = replace(source, extras={k: v for k, v in source.extras.items() if k != "fmt"})
    if "fmt" not in source.extras or source.rate is None:
        return bare
    rate = min(round(source.rate), 2**32 - 1)
    return bare if layout_of(source, rate) == layout_of(bare, rate) else source


def _meaning(body: bytes) -> tuple[object, ...]:
    layout = read_layout(body, False, "")
    # 24 bits in four bytes may lie at either end of them, unless the form is the extensible one.
    is_padded = int.from_bytes(body[14:16], "little") == 24 and layout.sample_format == "i32"
    return layout.sample_format, layout.extras, body[2:14], is_padded


def _usual_body(source: Source, rate: int) -> bytes:
    code, size = CODES[source.sample_format]
    stride = size * source.width
    mask = channel_mask(source) or 0
    fields = struct.pack(
        "<HIIHH", source.width, rate, min(rate * stride, 2**32 - 1), stride, 8 * size
    )
    # The plain form is kept wherever it can be, since simple readers know no other. Radio programs
    # expect a header of 44 bytes even for floats.
    if not (mask or is_ambisonic(source)) and (source.width <= 2 or code != 1):
        return (
            struct.pack("<H", code) + fields + (b"" if code == 1 or source.is_complex else bytes(2))
        )
    guid = _AMBISONIC_GUID if is_ambisonic(source) else _USUAL_GUID
    extension = struct.pack("<HHII", 22, 8 * size, mask, code) + guid
    return struct.pack("<H", _EXTENSIBLE) + fields + extension
