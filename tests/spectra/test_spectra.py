import io

import numpy as np
import pytest

import plccodec
from plccodec import FastOptions, Grid, OptionError, PaperOptions, SpectrumOptions
from plccodec.spectra import Collector

RATE = 8000


def spectrum_of(samples, engine=None, start=0, **options):
    data = plccodec.encode(samples, RATE, engine=engine)
    return plccodec.decode(data, start=start, spectrum=SpectrumOptions(**options))


def tones(frequencies, amplitudes, length, dampings=0):
    exponents = 2j * np.pi * np.array(frequencies) - dampings
    return np.exp(np.outer(np.arange(length) / RATE, exponents)) * amplitudes


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("grid", [None, Grid.uniform(0, 3875, 32)])
def test_steady_tones_have_their_amplitude_and_phase(is_complex, grid):
    parts = tones([0, 500, 2125], [0.1, 0.5j, 0.2 - 0.1j], 40_001)
    signal = parts.sum(axis=1)
    spectrum = spectrum_of(signal if is_complex else signal.real, grid=grid).spectrum
    assert spectrum.time_s[-1] == 40_000 / RATE
    columns = np.searchsorted(spectrum.frequency_hz, np.array([0, 500, 2125]) - 1e-6)
    for row in (-1, len(spectrum.time_s) // 2):
        expected = parts[round(spectrum.time_s[row] * RATE)]
        np.testing.assert_allclose(spectrum.amplitude[row, 0, columns], expected, atol=1e-3)


def test_a_grid_given_to_the_encoder_is_used_and_may_be_damped():
    grid, parts = Grid.of([300, 1000.5], [0, 4]), tones([300, 1000.5], [0.01, 0.5], 6000, [0, 4])
    spectrum = spectrum_of(parts.sum(axis=1), FastOptions(grid=grid, snr=60)).spectrum
    np.testing.assert_allclose(spectrum.amplitude[-1, 0], parts[-1], atol=1e-4)


@pytest.mark.parametrize("engine", [FastOptions(), PaperOptions()])
def test_rows_follow_the_interval_within_an_excerpt(music, engine):
    spectrum = spectrum_of(music(20_000, 2), engine, start=1, interval=5000).spectrum
    assert (spectrum.time_s * RATE).round().tolist() == [12_999, 17_999, 19_999]
    assert spectrum.amplitude.shape == (3, 2, len(spectrum.frequency_hz))
    assert spectrum.amplitude.any(axis=2).all()


def test_rows_are_thinned_alike_whether_or_not_the_length_is_known(music):
    samples, options = music(300_000), SpectrumOptions(fit_length=64)
    encoder = plccodec.Encoder(plccodec.Source(RATE))
    data = encoder.write(samples) + encoder.finish()
    decoder = plccodec.Decoder(plccodec.DecodeOptions(spectrum=options))
    assert sum(map(len, [*decoder.feed(data), *decoder.finish()])) == len(samples)
    known = plccodec.decode(data, spectrum=options).spectrum
    assert 1024 <= len(known.time_s) <= 2048
    assert np.array_equal(decoder.spectrum().amplitude, known.amplitude)


@pytest.mark.parametrize("length", [0, 1])
@pytest.mark.parametrize("grid", [None, Grid.uniform(0, 3000, 4)])
def test_the_shortest_recordings(length, grid):
    spectrum = spectrum_of(np.ones(length), grid=grid).spectrum
    assert len(spectrum.time_s) == len(spectrum.amplitude) == length
    assert np.isfinite(spectrum.amplitude).all()


def test_csv_lists_the_strongest_first():
    signal = tones([500, 2125], [0.2, 0.5], 20_000).sum(axis=1)
    stream = io.BytesIO()
    spectrum_of(signal, grid=Grid.uniform(0, 3875, 32)).spectrum.save_csv(stream)
    rows = np.genfromtxt(stream.getvalue().decode().splitlines(), delimiter=",", names=True)
    last = rows[rows["time_s"] == rows["time_s"].max()][:2]
    assert last["frequency_hz"].tolist() == [2125, 500]
    assert last["magnitude"] == pytest.approx([0.5, 0.2], abs=1e-3)


def test_csv_lists_a_weak_tone_if_it_is_off_the_grid():
    grid, stream = np.arange(40.0), io.BytesIO()
    found, damping = grid + 0.25 * (grid == 3), 1.5 * (grid == 3)
    rows = (each[None, None] for each in (1 + grid + 0j, found, damping))
    plccodec.Spectrum(grid, np.zeros(1), *rows).save_csv(stream)
    lines = stream.getvalue().decode().splitlines()
    assert lines[0].endswith(",damping") and len(lines) == 18
    assert lines[-1] == "0,0,3.25,4,0.0000,1.5"


def test_the_paper_engine_takes_no_other_grid(music):
    with pytest.raises(OptionError, match="its own grid"):
        spectrum_of(music(100), PaperOptions(), grid=Grid.uniform(0, 1, 2))


def test_no_state_is_wanted_past_the_end_that_a_file_claims():
    source = plccodec.Source(8000)
    engine = plccodec.PaperOptions().build(source)
    collector = Collector(plccodec.SpectrumOptions(interval=40), engine, source, 0, 100)
    assert collector.wanted(0, 200) == (39, 79, 99)
    assert collector.wanted(200, 200) == ()
