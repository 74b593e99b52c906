import numpy as np
import pytest

from plccodec.engines.fast.bands import lapped

SIZES = np.array([64, 16, 16, 32, 128, 256, 16384, 512, *[16] * 9, 2048, 64], np.int32)
LEAD = 32


def noise(length, is_complex):
    values = np.random.default_rng(0).normal(size=(length, 1 + is_complex)).astype(np.float32)
    return values.view(np.complex64 if is_complex else np.float32)[:, 0]


@pytest.mark.parametrize("is_complex", [False, True])
def test_blocks_of_any_sizes_give_the_signal_back_alike_on_every_path(each_simd_path, is_complex):
    signal, results = noise(SIZES.sum() + 2 * LEAD, is_complex), set()
    for _ in each_simd_path:
        cells = lapped.analyse(signal, SIZES, LEAD)
        back = lapped.synthesise(cells, SIZES, 2.0, 1 + 0j)
        assert abs(back[LEAD:-LEAD] - (2 * signal[2 * LEAD : -2 * LEAD] + 1)).max() < 1e-5
        results.add(back.tobytes())
    assert len(results) == 1


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_transform_keeps_energy(is_complex):
    signal = np.pad(noise(SIZES.sum() - 2 * LEAD, is_complex), 2 * LEAD)
    cells = lapped.analyse(signal, SIZES, LEAD)
    assert np.sum(cells**2) == pytest.approx(np.sum(abs(signal) ** 2), rel=1e-5)


@pytest.mark.parametrize("size", [64, 1024])
@pytest.mark.parametrize("frequency", [-0.41, -0.1, 0.07, 0.33])
def test_a_complex_tone_lies_in_the_cells_of_its_own_sign(size, frequency):
    tone = np.exp(2j * np.pi * frequency * np.arange(4 * size)).astype(np.complex64)
    power = lapped.analyse(tone, np.full(3, size, np.int32), size // 2).reshape(3, -1) ** 2
    middle = round((frequency + 0.5) * 2 * size)
    assert power[:, middle - 4 : middle + 4].sum() > 0.999 * power.sum()
