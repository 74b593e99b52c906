"""What each of libsndfile's types can hold. Beyond it, libsndfile wraps, rounds or crashes."""

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.formats import FLAC_RATES, is_flac_rate
from plccodec.source import Source

#: The most bytes of samples that a type's size fields can state, less room for the header.
MAX_BYTES = {"aiff": 2**32 - 2**16, "voc": 2**24 - 16}
_MOST_CHANNELS = {"flac": 8, "ogg": 255, "opus": 255, "mp3": 2}
_HIGHEST_RATE = {"ogg": 200_000, "opus": 48_000, "mp3": 48_000}
#: For one and two channels, 8-bit VOC states the ticks of a clock in a sample: its rate, the most.
_VOC_CLOCKS = {1: (10**6, 2**8), 2: (128 * 10**6, 2**16)}


def unfit(name: str, source: Source, rate: int) -> RecordingError:
    return RecordingError(
        f"{name}: {source.kind} cannot hold {source.width} channels at {rate} Hz; "
        "write WAV or SigMF"
    )


def check_shape(name: str, source: Source, rate: int) -> None:
    kind = source.kind
    if kind == "flac" and not is_flac_rate(rate):
        raise RecordingError(
            f"{name}: cannot write flac at {rate} Hz, but only at {FLAC_RATES}; write WAV or SigMF"
        )
    most_channels = _MOST_CHANNELS.get(kind, source.width)
    if source.width > most_channels or rate > _HIGHEST_RATE.get(kind, 2**31 - 1):
        raise unfit(name, source, rate)
    if (kind, source.sample_format) == ("voc", "u8") and source.width in _VOC_CLOCKS:
        clock, most = _VOC_CLOCKS[source.width]
        ticks = clock // rate
        if not 1 <= ticks <= most or clock // ticks != rate:
            raise RecordingError(
                f"{name}: 8-bit voc cannot state a rate of {rate} Hz; "
                "write WAV, or give --format voc:s16"
            )
    check_length(name, source, source.length or 0)


def check_length(name: str, source: Source, length: int) -> None:
    most = MAX_BYTES.get(source.kind)
    if most is not None and stored_bytes(source, length) > most:
        raise RecordingError(
            f"{name}: {source.kind} cannot hold over {round(most / 2**20):,} MiB of samples; "
            "write WAV, W64 or CAF"
        )


def stored_bytes(source: Source, length: int) -> int:
    return length * source.width * Encoding(source.sample_format).size
