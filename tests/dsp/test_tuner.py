import math
from fractions import Fraction

import numpy as np
import pytest

from plccodec.dsp.tuner import SKIRT, Tuner


def through(tuner, samples, size=30_011):
    blocks = [b for at in range(0, len(samples), size) for b in tuner.feed(samples[at : at + size])]
    return np.concatenate([*blocks, *tuner.finish()])


def tone(frequency, times, is_complex=True):
    phasors = np.exp(2j * np.pi * frequency * np.asarray(times, float) + 0.3j)[:, None]
    return phasors.astype(np.complex64) if is_complex else phasors.real.astype(np.float32)


def middle(samples):
    return samples[2 * len(samples) // 5 : 3 * len(samples) // 5]


CASES = {
    "a channel": ((0.122, 0.128), Fraction(1, 50), True),
    "the same rate": ((-0.3, -0.29), Fraction(1), True),
    "an odd ratio": ((-0.1, 0.3), Fraction(0.5772156649), True),
    "a higher rate": ((0.1, 0.4), Fraction(2048, 1000), True),
    "telephone": ((0.00625, 0.0708), Fraction(1, 6), False),
    "a low pass": ((0, 0.1), Fraction(441, 480), False),
    "a whistle": ((0.2, 0.206), Fraction(1), False),
}


@pytest.mark.parametrize(("band", "ratio", "is_complex"), CASES.values(), ids=CASES)
def test_a_tone_in_the_band_is_exact_and_one_outside_is_gone(band, ratio, is_complex):
    (low, high), length = band, 100_000
    shift, skirt = (low + high) / 2 * is_complex, SKIRT * (high - low)

    def tuned(frequency):
        tuner = Tuner(band, shift, ratio, is_complex)
        return through(tuner, tone(frequency, range(length), is_complex))

    times = np.arange(math.ceil(length * ratio)) / float(ratio)
    for frequency in (low, 0.3 * low + 0.7 * high, high):
        error = tuned(frequency) - tone(frequency - shift, times, is_complex)
        assert abs(middle(error)).max() < 1e-4
    for frequency in (high + skirt, 0.47, low - skirt if low else 0.3):
        assert abs(middle(tuned(frequency))).max() < 1e-4


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_lower_rate_alone_keeps_what_fits_and_lets_nothing_fold_in(is_complex):
    def level(frequency):
        tuner = Tuner(None, 0, Fraction(1, 4), is_complex)
        return abs(middle(through(tuner, tone(frequency, range(20_000), is_complex)))).max()

    assert level(0.95 / 8) == pytest.approx(1, abs=1e-3)
    assert level(1.001 / 8) < 1e-4


def test_the_sizes_of_the_blocks_change_nothing_and_channels_stay_apart(music):
    samples = music(20_000, 2, True)

    def tuned(samples, size):
        return through(Tuner((0.01, 0.02), 0.015, Fraction(3, 70), True), samples, size)

    whole = tuned(samples, 20_000)
    assert np.array_equal(tuned(samples, 333), whole)
    assert np.array_equal(tuned(samples[:, 1:], 20_000), whole[:, 1:])


@pytest.mark.parametrize("length", [1, 2, 4095, 10_000])
@pytest.mark.parametrize("ratio", [Fraction(1, 100_000), Fraction(2, 3), Fraction(30)])
def test_the_output_lasts_as_long_as_the_input(length, ratio):
    out = through(Tuner(None, 0, ratio, True), tone(0, range(length)))
    assert (len(out), out.dtype) == (math.ceil(length * ratio), np.complex64)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_largest_floats_do_not_overflow(kind):
    most = np.finfo(kind).max
    square = np.sign(tone(0.02, range(20_000), False)).astype(kind)
    small, huge = (
        through(Tuner((0.01, 0.2), 0, Fraction(1), False), square * g) for g in (1, most)
    )
    assert abs(small).max() > 1 and np.allclose(huge / most, small.clip(-1, 1), atol=1e-5)


def test_silence_takes_no_transform(monkeypatch):
    tuner = Tuner(None, 0, Fraction(300), is_complex=False)
    monkeypatch.setattr(np.fft, "fft", None)
    out = np.concatenate([*tuner.feed(np.zeros((5000, 1), np.float32)), *tuner.finish()])
    assert out.shape == (1_500_000, 1) and not out.any()
