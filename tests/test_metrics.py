import json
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


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_loss_and_the_floor_are_measured_over_all_blocks(music, is_complex):
    x = music(300_000, is_complex=is_complex)
    added = 1e-3 * np.random.default_rng(1).normal(size=(len(x), 2)).view(complex)
    result = compare(x, x + (added if is_complex else added.real))
    assert result.loss == pytest.approx(3.01, abs=0.15)
    assert result.floor.shape == (2, len(result.frequency))
    assert np.nanmedian(result.floor / result.spectra[2], axis=1) == pytest.approx([1, 1], abs=0.06)


@pytest.mark.filterwarnings("error")
def test_the_loss_at_its_extremes(music):
    x = music(20_000)
    assert compare(x, x).loss == pytest.approx(0, abs=1e-4)
    assert compare(x, 1e100 * x[::-1].astype(float)).loss > 25
    assert compare(0 * x, x).loss is compare(0 * x, x).floor is None
    with pytest.raises(RecordingError, match="too large"):
        compare([1e200], [0.0])


def test_the_command_sees_the_last_bit_of_a_wide_source(plc, tmp_path):
    values = np.random.default_rng(0).normal(0, 2**28, 20_000).astype("<i4")
    values.tofile(tmp_path / "a.cs32")
    values[7] ^= 1
    values.tofile(tmp_path / "b.cs32")
    facts = json.loads(plc("compare", "a.cs32", "b.cs32", "--json").stdout)
    assert (facts["identical"], facts["peak_error"]) == (False, 2**-31)
    assert facts["loss_db"] < 0.001
