import struct
import zlib

import numpy as np
import pytest

from plccodec.errors import RecordingError
from plccodec.recordings import default_suffix
from plccodec.source import Source


def sdriq(bits, time=1_700_000_000_000, stored=(1, -2, 3, 4)):
    header = struct.pack("<IQQI4x", 48000, 10**10, time, bits)
    samples = np.array(stored, "<i2" if bits == 16 else "<i4").tobytes()
    return header + struct.pack("<I", zlib.crc32(header)) + samples


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("time", [1_700_000_000, 1_700_000_000_000])
def test_the_header_is_read_and_comes_back(bits, time, load, write, tmp_path):
    result = load(sdriq(bits, time))
    source = result.source
    assert (result.samples.ravel() * 2 ** (bits - 1)).tolist() == [1 - 2j, 3 + 4j]
    assert (source.rate, source.frequency, source.start_time) == (
        48e3,
        1e10,
        "2023-11-14T22:13:20Z",
    )
    path = tmp_path / f"back{default_suffix(source)}"
    assert write(path, source, result.samples) == result.warnings == []
    assert (path.suffix, path.read_bytes()) == (".sdriq", sdriq(bits, time))


def test_an_overshoot_does_not_wrap(load, write, tmp_path):
    result = load(content := sdriq(24, stored=[3 << 22, 0]))
    write(tmp_path / "a.sdriq", result.source, result.samples)
    assert (result.values, (tmp_path / "a.sdriq").read_bytes()) == ([1.5], content)


def test_a_header_without_its_crc(save, read):
    old = struct.pack("<I4xQQI4x", 48000, 10**8, 1_500_000_000, 16) + bytes(8)
    for content, frequency in ((sdriq(16)[:28] + bytes(12), 1e10), (old, 1e8)):
        result = read(save("a.sdriq", content))
        assert result.source.frequency == frequency and "CRC" in result.warnings[0]
    with pytest.raises(RecordingError, match="header is damaged"):
        read(save("a.sdriq", bytes(40)))


def test_what_sdriq_cannot_hold(tmp_path, write):
    source = Source(8000, is_complex=True, tags={"site": "roof"})
    assert "the tag 'site'" in write(tmp_path / "a.sdriq", source, [0j])[0]
    with pytest.raises(RecordingError, match="one channel"):
        write(tmp_path / "b.sdriq", Source(8000, 2, True), [0j, 0j])


def test_an_overshoot_that_another_type_clips_is_reported(load, write, tmp_path):
    result = load(sdriq(24, stored=[3 << 22, 0]))
    (warning,) = write(tmp_path / "a.wav", result.source, result.samples, exact=True)
    assert "clipped 1 values" in warning


def test_a_value_that_would_be_rounded_is_not_passed_as_exact(load):
    with pytest.raises(RecordingError, match="cannot be kept exactly"):
        load(sdriq(24, stored=[2**24 + 1, 0]), exact=True)
