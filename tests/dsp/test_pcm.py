import numpy as np
import pytest

from plccodec.dsp.pcm import Encoding, quantise
from plccodec.errors import RecordingError


@pytest.mark.parametrize("real", [np.float32, np.float64])
@pytest.mark.parametrize("dtype", ["<u1", "<i1", "<u2", "<i2", ">u2", ">i2"])
def test_short_integers_round_as_quantise_does(dtype, real):
    bits = 8 * int(dtype[2])
    ties = np.arange(-(2**bits), 2**bits - 1) / 2**bits
    odd = [np.nan, np.inf, -np.inf, 1, -1.5, 1e30, -0.0]
    noise = np.random.default_rng(0).uniform(-0.9, 0.9, 140_000)
    values = np.concatenate([noise, ties, np.nextafter(ties.astype(real), 1), odd]).astype(real)
    stored = Encoding(f"{dtype[1]}{bits}", dtype[0] == ">").encode(values)
    offset = 2 ** (bits - 1) if dtype[1] == "u" else 0
    np.testing.assert_array_equal(np.frombuffer(stored, dtype), quantise(values, bits) + offset)


@pytest.mark.parametrize("value", [2**53 + 1, 2**63 - 1])
def test_an_i64_that_no_float_holds_is_refused_when_wide(value):
    data = np.array([0, value], "<i8").tobytes()
    assert Encoding("i64").decode(data, "a")[1] == np.float32(value / 2**63)
    with pytest.raises(RecordingError, match=f"a: the i64 value {value}"):
        Encoding("i64").decode(data, "a", wide=True)


@pytest.mark.parametrize("dtype", ["<u1", "<i1", "<u2", "<i2", ">u2", ">i2"])
def test_every_short_integer_reads_as_its_fraction_of_full_scale(dtype, each_simd_path):
    limits = np.iinfo(dtype)
    whole, half = np.arange(limits.min, limits.max + 1), 2 ** (limits.bits - 1)
    encoding = Encoding(f"{dtype[1]}{limits.bits}", big_endian=dtype[0] == ">")
    unaligned = memoryview(b"\0" + whole.astype(dtype).tobytes())[1:]
    for _ in each_simd_path:
        values = encoding.decode(unaligned, "a file")
        assert values.dtype == np.float32
        assert (values == (whole - limits.min - half) / half).all()
        assert encoding.encode(values) == unaligned
