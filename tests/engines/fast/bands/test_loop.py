from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plccodec import FormatError
from plccodec.engines.fast.bands import lapped, loop, zones
from plccodec.engines.fast.bands.loop import Coding, Extent

SIZES = np.array([*[256] * 8, 16, 16, 32, 64, 128, 2048, *[64] * 12], np.int32)


def coded(cells, sizes, coding, exponents=None):
    extent = Extent(int(sizes.sum()), len(cells) // int(sizes.sum()), 2048)
    return *loop.encode(cells, sizes, exponents, coding, extent, unit=1, thrift=0.37), extent


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "coding",
    [
        Coding(2.0**-7, predicts=True, bias=3),
        Coding(2.0**-21, predicts=True),
        Coding(2.0**-8, low=3, high=200, is_plain=True, bias=-9),
        Coding(2.0**-10, layout=11, grain=4),
        Coding(2.0**-10, predicts=True, layout=150, grain=4),
    ],
)
def test_a_decoder_rebuilds_the_encoders_z_on_every_path(music, each_simd_path, is_complex, coding):
    cells = lapped.analyse(music(SIZES.sum() + 64, is_complex=is_complex)[:, 0].copy(), SIZES, 32)
    shape = len(SIZES), len(zones.edges(coding.layout))
    exponents = np.random.default_rng(1).integers(0, 9, shape, np.int32) if coding.grain else None
    results = set()
    for _ in each_simd_path:
        code, z, extent = coded(cells, SIZES, coding, exponents)
        sizes, rows, again = loop.decode(code, coding, extent)
        assert np.array_equal(sizes, SIZES)
        assert np.array_equal(rows, exponents)
        results.add((code, z.tobytes(), again.tobytes()))
    assert len(results) == 1
    assert z.tobytes() == again.tobytes()
    if coding.high == loop.SLICES:
        assert abs(z - cells / coding.step).max() < (3 if exponents is None else 12)


@pytest.mark.parametrize(("is_plain", "gap"), [(False, 0.9), (True, 1.75)])
def test_noise_costs_little_more_than_its_rate_distortion_bound(is_plain, gap):
    cells, sizes = np.random.default_rng(2).normal(size=65536).astype("f4"), np.full(64, 1024, "i4")
    code, z, _ = coded(cells, sizes, Coding(0.25, is_plain=is_plain))
    snr = -10 * np.log10(np.mean((cells - z / 4) ** 2))
    assert snr > 6.02 * 8 * len(code) / len(cells) - gap


def test_predicted_levels_save_bits_on_steady_tones():
    t, sizes = np.arange(16384 + 256), np.full(64, 256, np.int32)
    cells = lapped.analyse((np.sin(0.3 * t) + np.sin(1.7 * t)).astype("f4"), sizes, 128)
    with_levels, without = (coded(cells, sizes, Coding(1e-3, predicts=p))[0] for p in (True, False))
    assert len(with_levels) < 0.6 * len(without)


def test_each_zone_gets_its_own_step():
    cells, sizes = np.random.default_rng(3).normal(size=8192).astype("f4"), np.full(8, 1024, "i4")
    exponents = np.array([[0, 3]] * 4 + [[2, 0]] * 4, np.int32)
    _, z, _ = coded(cells, sizes, Coding(2.0**-6, layout=1, grain=16), exponents)
    error = (cells * 64 - z).reshape(2, 4, 2, 512).std(axis=(1, 3))
    assert error / error[0, 0] == pytest.approx(np.array([[1, 8], [4, 1]]), rel=0.1)


@given(st.binary(max_size=300), st.integers(0, 255), st.integers(0, 255))
def test_any_bytes_decode_to_finite_cells_or_are_refused(code, layout, grain):
    coding = replace(Coding(1.0, predicts=True), layout=layout, grain=grain)
    try:
        sizes, _, z = loop.decode(code, coding, Extent(3000, 2, 4096))
    except FormatError as error:
        assert "too large" in str(error)
    else:
        assert 3000 <= sizes.sum() == len(z) // 2
        assert np.isfinite(z).all()


def test_levels_come_back_when_the_size_of_block_changes_after_noise():
    """The encoder stops predicting in the noise. A decoder goes on, and must not part from it."""
    sizes = np.array([*[64] * 64, *[128] * 64], np.int32)
    signal = np.random.default_rng(0).standard_normal(sizes.sum() + 64, np.float32)
    signal[4096:] += 3000 * np.sin(np.arange(len(signal) - 4096, dtype=np.float32))
    cells, coding = lapped.analyse(signal, sizes, 32), Coding(1.0, predicts=True)
    code, z, extent = coded(cells, sizes, coding)
    assert np.array_equal(loop.decode(code, coding, extent)[2], z)
    assert len(code) < 0.9 * len(coded(cells, sizes, Coding(1.0))[0])
