"""The estimated loss, against coders whose loss is known."""

import numpy as np
import pytest

from plccodec.dsp.floor import MOST_LOSS, estimate_loss

LENGTH = 2**17


def noise(seed):
    return np.random.default_rng(seed).normal(size=(LENGTH, 2)).astype("f4").view("c8")


def within(samples, low, high):
    frequency = np.fft.fftfreq(LENGTH)[:, None]
    kept = np.fft.fft(samples, axis=0) * ((frequency >= low) & (frequency < high))
    return np.fft.ifft(kept, axis=0).astype("c8")


@pytest.mark.parametrize("loss", [0.05, 0.25, 1, 6])
@pytest.mark.parametrize("gain", [1, 0.3])
@pytest.mark.parametrize("part", [np.asarray, np.real], ids=["iq", "real"])
def test_added_noise_counts_and_gain_does_not(loss, gain, part):
    original = noise(0) + 150 * np.exp(0.7j * np.arange(LENGTH))[:, None]
    decoded = gain * (original + np.sqrt(10 ** (loss / 10) - 1) * noise(1))
    assert estimate_loss(part(original), part(decoded)) == pytest.approx(loss, rel=0.1)


def test_signs_alone_lose_what_a_hard_limiter_does():
    original = noise(0).real
    assert estimate_loss(original, np.sign(original)) == pytest.approx(1.96, abs=0.15)


def test_the_worst_part_of_the_band_counts():
    original = noise(0)
    assert estimate_loss(original, original + within(noise(1), 0.1, 0.25)) == pytest.approx(3, 0.15)
    assert 20 < estimate_loss(original, within(original, -0.5, 0.3)) <= MOST_LOSS
    assert estimate_loss(original, 0 * original) == pytest.approx(MOST_LOSS, abs=1e-6)


def test_what_lies_outside_a_chosen_band_does_not():
    original = noise(0)
    assert estimate_loss(original, within(original, -0.2, 0.1), band=(-0.2, 0.1)) < 0.05


def test_nor_does_a_stop_band():
    passed = within(noise(0), -0.3, 0.3)
    assert estimate_loss(passed + 1e-3 * noise(1), passed) < 0.01


def test_the_worst_channel_counts():
    original = np.hstack([noise(0), 0 * noise(0), noise(1)])
    decoded = original + noise(2) * [0, 0, 1]
    assert estimate_loss(original, decoded) == pytest.approx(3, abs=0.3)


def test_no_floor_gives_no_figure():
    tone = np.sin(0.3 * np.arange(LENGTH))[:, None]
    for original in (tone, 0 * tone, noise(0)[:50]):
        assert estimate_loss(original, 0.5 * original) is None
