import math

import numpy as np
import pytest

from plccodec import RecordingError, compare
from plccodec.metrics import compare_blocks


def test_a_gain_error_shows_in_every_measure(music):
    x = music(10_000, 2, is_complex=True)
    result = compare(x, 0.9 * x)
    measures = result.snr, result.segmental_snr, -result.spectral_error
    assert measures == pytest.approx([20] * 3, abs=1e-3)


def test_spectral_error_ignores_phase(music):
    result = compare(music(5000), -music(5000))
    assert (round(result.snr, 2), result.spectral_error) == (-6.02, -math.inf)


def test_segmental_snr_weighs_quiet_frames_alike_and_skips_silence():
    x = np.repeat([1.0, 0.01, 0], 1024)
    assert compare(x, x + 0.001).segmental_snr == pytest.approx((60 + 20) / 2)


def test_identical_and_empty_recordings(music):
    assert compare(music(9), music(9)).snr == compare([], []).snr == math.inf


def test_blocks_of_any_size_give_the_same(music):
    x, y = music(300_000), music(300_000, seed=1)
    whole, split = compare(x, y), compare_blocks(np.array_split(x, 7), np.array_split(y, 50))
    assert (split.snr, split.spectral_error) == (whole.snr, whole.spectral_error)


def test_a_tone_has_its_power_in_the_spectrum():
    tone = 0.5 * np.exp(-2j * np.pi * np.arange(8192) / 8)
    result = compare(tone, tone)
    assert result.frequency[result.spectra[0].argmax()] == -1 / 8
    assert result.spectra[0].max() == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("shape", "cause"), [((600_000, 1), "5 against 600000 samples"), ((5, 2), "channels")]
)
def test_a_mismatch_is_refused(shape, cause):
    with pytest.raises(RecordingError, match=cause):
        compare(np.ones((5, 1)), np.ones(shape))


@pytest.mark.filterwarnings("error")
def test_even_a_signalling_nan_is_refused_without_a_warning():
    with pytest.raises(RecordingError, match="NaN"):
        compare([0.0], np.array([0x7F800001], np.uint32).view(np.float32))
