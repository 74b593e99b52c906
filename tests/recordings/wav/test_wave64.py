import io
import struct

import numpy as np
import pytest
import soundfile

GUID = bytes.fromhex("f3acd3118cd100c04f8edb8a")
VALUES = [0.5, -0.25, 0.125, -1.0, 0.75, 0.0]
SHORTS = (np.array(VALUES) * 2**15).astype("<i2").tobytes()


def chunk(name, body, size=None):
    stated = 24 + len(body) if size is None else size
    return name + GUID + struct.pack("<Q", stated) + body + bytes(-len(body) % 8)


def wave64(fmt, *chunks):
    body = b"wave" + GUID + chunk(b"fmt ", fmt[8:]) + b"".join(chunks)
    return (
        b"riff"
        + bytes.fromhex("2e91cf11a5d628db04c10000")
        + struct.pack("<Q", 24 + len(body))
        + body
    )


@pytest.mark.parametrize("bits", [32, 64])
def test_floats_in_the_extensible_form(bits, riff, load):
    data = chunk(b"data", np.array(VALUES, f"<f{bits // 8}").tobytes())
    result = load(wave64(riff.extensible(3, 3, bits, bits, 0x103), data))
    assert (result.values, result.warnings) == (VALUES, [])
    assert result.source.sample_format == f"f{bits}"
    assert result.source.extras["channel_mask"] == 0x103


def test_a_later_chunk_is_no_samples(riff, load):
    result = load(wave64(riff.fmt(), chunk(b"data", SHORTS), chunk(b"bext", b"x" * 602)))
    (warning,) = result.warnings
    assert result.values == VALUES and warning.endswith("left out the bext chunk")


def test_padding_is_no_samples(riff, load):
    result = load(wave64(riff.fmt(), chunk(b"data", SHORTS)))
    assert (result.values, result.warnings) == (VALUES, [])


@pytest.mark.parametrize(("size", "warnings"), [(0, 0), (24, 0), (2**63 - 1, 0), (26, 1)])
def test_a_size_that_is_unknown_or_stale(size, warnings, riff, load):
    result = load(wave64(riff.fmt(), chunk(b"data", 2 * SHORTS, size)))
    assert result.values == 2 * VALUES
    assert ["more samples" in line for line in result.warnings] == [True] * warnings


def test_compressed_samples_are_still_read(load):
    soundfile.write(file := io.BytesIO(), np.full(900, 0.5), 8000, "MS_ADPCM", format="W64")
    assert load(file.getvalue()).values[:900] == pytest.approx([0.5] * 900, abs=0.01)
