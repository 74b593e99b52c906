"""The worst tile, against damage whose place and size are known."""

import json

import numpy as np
import pytest
import soundfile

from plccodec.dsp.worst_tile import worst_tile

COUNT = 2**16
FREQUENCY = np.fft.fftfreq(COUNT)[:, None]


def noise(seed, low=-0.5, high=0.5):
    values = np.random.default_rng(seed).normal(size=(COUNT, 2)).view(complex)
    is_kept = (low <= FREQUENCY) & (high > FREQUENCY)
    return np.fft.ifft(np.fft.fft(values, axis=0) * is_kept, axis=0)


def damaged(original):
    is_then = abs(np.arange(COUNT)[:, None] - 40_000) < 3000
    return original + 3 * is_then * noise(1, 0.1, 0.15)


def test_it_finds_the_time_the_frequency_and_the_channel():
    original = np.hstack([noise(2), noise(0)])
    tile = worst_tile(original, np.hstack([noise(2), damaged(noise(0))]))
    assert tile.loss == pytest.approx(10.5, abs=1.5)
    assert abs(tile.sample - 40_000) < 3000
    assert 0.1 < tile.frequency < 0.15
    assert tile.channel == 1


def test_chance_does_not_double_an_even_loss():
    assert 0.25 < worst_tile(noise(0), noise(0) + 0.243 * noise(1)).loss < 0.5


def test_only_the_band_is_judged_and_of_audio_only_the_passband():
    assert worst_tile(noise(0), damaged(noise(0)), band=(-0.3, 0)).loss < 0.01
    passed = noise(0, 0, 0.2).real
    assert worst_tile(passed + 0.01 * noise(1).real, passed).loss < 0.05


def test_silence_and_scraps_have_no_tile():
    assert worst_tile(0 * noise(0), noise(0)) is worst_tile(noise(0)[:20], noise(1)[:20]) is None


def test_compare_reports_it_and_measures_a_file_in_its_own_band(plc, tmp_path):
    (1e-2 * noise(0)).astype("c8").tofile(tmp_path / "a_1000k.cf32")
    plc("encode", "a_1000k.cf32", "a.plc", "--loss", "0.25", "--band", "100k:150k")
    facts = json.loads(plc("compare", "a_1000k.cf32", "a.plc", "--json", "--plot", "a.png").stdout)
    assert facts["band"] == pytest.approx([100e3, 150e3])
    assert facts["loss_db"] == pytest.approx(0.25, abs=0.06)
    assert 100e3 < facts["worst_tile"]["frequency"] < 150e3
    assert facts["worst_tile"]["loss_db"] < 0.6


def test_compare_shows_no_loss_for_music(plc, tmp_path):
    t = np.arange(COUNT)
    chord = sum(np.sin(0.045 * k * t) / k for k in range(1, 60)) / 4
    soundfile.write(tmp_path / "a.wav", chord + 1e-4 * noise(0).real[:, 0], 44_100)
    said = str(plc("compare", "a.wav", "a.wav").stdout)
    assert "loss" not in said and "worst tile" in said
    assert "loss" in str(plc("compare", "a.wav", "a.wav", "--band", "300:3000").stdout)


@pytest.mark.parametrize("goal", [["--squelch"], ["--loss", "1"]])
def test_compare_names_damage_and_refuses_a_longer_original(plc, tmp_path, goal):
    samples = (1e-2 * noise(0)[:20_000]).astype("c8")
    samples.tofile(tmp_path / "a_1000k.cf32")
    np.tile(samples, (2, 1)).tofile(tmp_path / "long_1000k.cf32")
    plc("encode", "a_1000k.cf32", "a.plc", *goal)
    data = (tmp_path / "a.plc").read_bytes()
    (tmp_path / "cut.plc").write_bytes(data[: len(data) // 2])
    assert "cut.plc: damaged at" in plc("compare", "a_1000k.cf32", "cut.plc").stderr
    assert "lengths differ" in plc("compare", "long_1000k.cf32", "a.plc", status=1).stderr
