import math
from fractions import Fraction

import numpy as np
import pytest

from plccodec.dsp.exact import phasor
from plccodec.dsp.ratio import coded_length, ratio_for
from plccodec.dsp.resample import shrink, stretch
from plccodec.errors import OptionError


@pytest.mark.parametrize("turns", [0, 0.1, 0.125, 0.25, 0.4, 0.5, 0.77, -0.3, 3.9])
def test_phasor_matches_libm(turns):
    expected = math.cos(math.tau * turns), math.sin(math.tau * turns)
    assert phasor(turns) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("ratio", [Fraction(1, 2), Fraction(7, 64), Fraction(80, 441)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_tone_in_the_band_comes_back_in_place(ratio, is_complex):
    tone = np.exp(2j * np.pi * 0.3 * float(ratio) * np.arange(20000) + 1j).astype(np.complex64)
    tone = tone if is_complex else tone.real
    error = abs(stretch(shrink(tone, ratio), ratio, len(tone)) - tone)
    assert error[500:-500].max() < 1e-4
    assert np.mean(error**2) < 1e-4


def test_a_tone_above_the_band_is_removed():
    tone = np.cos(2 * np.pi * 0.2 * np.arange(5000)).astype(np.float32)
    assert abs(shrink(tone, Fraction(1, 4))[60:-60]).max() < 1e-4


@pytest.mark.parametrize("length", [0, 1, 2, 47, 1000])
@pytest.mark.parametrize("ratio", [Fraction(1, 1024), Fraction(63, 64), Fraction(1)])
def test_a_constant_of_any_length_comes_back(length, ratio):
    coded = shrink(np.ones(length, np.float32), ratio)
    assert len(coded) == coded_length(length, ratio)
    np.testing.assert_allclose(stretch(coded, ratio, length), np.ones(length), atol=1e-4)


def test_ratio_of_common_rates_is_exact():
    assert ratio_for(1 / 8000, 44100) == Fraction(80, 441)
    assert ratio_for(2.26757e-5, 44100) == 1
    assert ratio_for(np.float32(1 / 2000), np.int64(8000)) == Fraction(1, 4)


@pytest.mark.parametrize(
    ("tau", "rate"), [(0, 8e3), (math.nan, 8e3), (1e-5, 8e3), (1, 8e3), (1, None)]
)
def test_bad_tau_is_refused_by_name(tau, rate):
    with pytest.raises(OptionError, match="tau"):
        ratio_for(tau, rate)
