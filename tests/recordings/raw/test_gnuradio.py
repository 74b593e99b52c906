import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plccodec.errors import PlcError, RecordingError
from plccodec.recordings import is_recording

SAMPLES = (np.arange(12) / 16 + 0.5j).astype("<c8")
NOON = 1_717_243_200


def serial(value, link=b"\x09"):
    """PMT's serial form. Bytes stand for themselves."""
    match value:
        case bool():
            return bytes([not value])
        case int():
            return struct.pack(">Bi", 3, value)
        case float():
            return struct.pack(">Bd", 4, value)
        case str():
            return struct.pack(">BH", 2, len(value)) + value.encode()
        case tuple():
            return struct.pack(">BI", 12, len(value)) + b"".join(map(serial, value))
        case dict():
            pairs = (link + b"\7" + serial(key) + serial(item) for key, item in value.items())
            return b"".join(pairs) + b"\6"
    return value


def header(count, time=(NOON, 0.25), extra=None, link=b"\x09", **changes):
    def u64(number):
        return struct.pack(">BQ", 11, number)

    rest = serial(extra or {}, link)
    fixed = {"bytes": u64(count), "strt": u64(149 + len(rest)), "cplx": True, "type": 5, "size": 8}
    fixed |= {"rx_time": (u64(time[0]), time[1]), "rx_rate": 8.0, "version": 0, **changes}
    assert len(serial(fixed, link)) == 149
    return serial(fixed, link) + rest


@pytest.mark.parametrize("link", [b"\x09", b"\x07"])
@pytest.mark.parametrize("last", [32, 0], ids=["closed", "killed"])
def test_headers_between_the_samples(link, last, load):
    extra = {"rx_freq": 433.92e6, "site": "roof"}
    first = header(64, extra=extra, link=link) + SAMPLES[:8].tobytes()
    result = load(first + header(last, (NOON + 1, 0.25), extra, link) + SAMPLES[8:].tobytes())
    source = result.source
    assert (result.values, result.warnings) == (SAMPLES.tolist(), [])
    assert (source.rate, source.frequency, source.tags) == (8, 433.92e6, {"site": "roof"})
    assert source.start_time == "2024-06-01T12:00:00.250000Z"


def test_detached_headers(save, read, write, tmp_path):
    data = save("capture", SAMPLES.tobytes())
    beside = save("capture.hdr", header(64) + header(32, (NOON + 1, 0.25)))
    result = read(data)
    assert (result.values, result.source.length, result.warnings) == (SAMPLES.tolist(), 12, [])
    assert (result.source.rate, result.paths) == (8, (data, beside))
    assert is_recording(data) and not is_recording(beside)
    assert "the start time" in write(tmp_path / "back.cf32", result.source, result.samples)[0]
    assert "without GNU Radio's headers" in read(data, exact=True).warnings[0]
    assert "capture.hdr" in read(data, format="cf32").warnings[0]
    with pytest.raises(RecordingError, match="name capture instead"):
        read(beside)


def test_another_programs_hdr_file_is_passed_over(save, read):
    save("a.cf32.hdr", b"ENVI\nsamples = 12\n")
    assert read(save("a.cf32", SAMPLES.tobytes())).values == SAMPLES.tolist()


def test_vectors_of_real_shorts_with_a_clock_that_was_never_set(load):
    stored = np.arange(6, dtype="<i2").tobytes()
    result = load(header(12, (3, 0.5), cplx=False, type=1, size=6) + stored)
    assert (result.samples * 2**15).tolist() == [[0, 1, 2], [3, 4, 5]]
    assert (result.source.start_time, result.source.tags) == (None, {"rx_time": "3.5"})


def test_what_is_not_kept_is_named(load):
    taps = {"taps": b"\x0a\x08\0\0\0\2\1\0" + bytes(8)}
    content = header(64, extra={**taps, "rx_freq": 1e6}) + SAMPLES[:8].tobytes()
    content += header(32, (NOON + 5, 0.0), {**taps, "rx_freq": 2e6}) + SAMPLES[8:].tobytes()
    result = load(content)
    assert result.values == SAMPLES.tolist() and "'taps'" in result.warnings[0]
    assert "rx_freq at sample 8" in result.warnings[1] and "rx_time at" in result.warnings[1]
    assert "cut short" in load(content[:-8]).warnings[1]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(12, 460), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_is_read_or_refused(read, pipe, at, damage):
    content = bytearray((header(64, extra={"rx_freq": 1e6}) + SAMPLES[:8].tobytes()) * 2)
    content[at : at + len(damage)] = damage
    try:
        assert read(pipe(bytes(content))).samples.size <= len(content)
    except PlcError as error:
        assert str(error).startswith("standard input: ")
