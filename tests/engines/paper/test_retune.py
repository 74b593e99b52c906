"""The refit off the grid."""

import io

import numpy as np
import pytest

import plccodec
from plccodec import Grid, PaperOptions, SpectrumOptions
from plccodec.engines.paper.overlaps import overlaps
from plccodec.experiments.signals import OFF_GRID, sparse_signal

RATE, LENGTH = 2000, 8000
TRACKING = PaperOptions("tracking")


def refitted(samples, options=TRACKING):
    data = plccodec.encode(samples, RATE, engine=options)
    return plccodec.decode(data, refit=True, spectrum=SpectrumOptions(interval=500)), data


@pytest.mark.parametrize("is_complex", [True, False])
def test_the_papers_two_stray_tones_are_found_and_listed(is_complex):
    samples = sparse_signal(np.random.default_rng(8), 0.02, strays=OFF_GRID).samples(LENGTH)
    samples = samples if is_complex else samples.real
    result, _ = refitted(samples)
    assert plccodec.compare(samples, result.samples).snr > 40
    stream = io.BytesIO()
    result.spectrum.save_csv(stream)
    rows = np.genfromtxt(stream.getvalue().decode().splitlines(), delimiter=",", names=True)
    first = rows[rows["time_s"] == rows["time_s"].min()]
    for hertz, damping in zip(OFF_GRID.frequencies, OFF_GRID.dampings, strict=True):
        row = first[abs(first["frequency_hz"] - hertz).argmin()]
        assert [row["frequency_hz"], row["damping"]] == pytest.approx([hertz, damping], abs=0.02)


def test_tones_are_found_in_hertz_when_none_is_on_the_grid_and_tau_is_long():
    time = np.arange(2 * LENGTH)[:, None] / RATE
    samples = np.exp((np.array([0, -0.3]) + 2j * np.pi * np.array([100.4, 250.9])) * time)
    spectrum = refitted(samples, PaperOptions("tracking", tau=2 / RATE))[0].spectrum
    strongest = abs(spectrum.amplitude[0]).argmax(axis=1)
    assert spectrum.found_hz[0, [0, 1], strongest] == pytest.approx([100.4, 250.9], abs=0.01)
    assert spectrum.damping[0, [0, 1], strongest] == pytest.approx([0, 0.3], abs=0.02)


def test_a_grid_of_two_that_is_slightly_wrong_is_put_right():
    time = np.arange(LENGTH) / RATE
    samples = np.sin(2 * np.pi * 100.7 * time) + np.sin(2 * np.pi * 301 * time)
    spectrum = refitted(samples, PaperOptions("tracking", grid=Grid.of([100, 300])))[0].spectrum
    assert spectrum.found_hz[-1, 0] == pytest.approx([100.7, 301], abs=0.01)


def test_tones_on_the_grid_stay_there():
    signal = sparse_signal(np.random.default_rng(8), 0.02, noise=0.1)
    spectrum = refitted(signal.samples(LENGTH))[0].spectrum
    assert spectrum.found_hz[-1, 0] == pytest.approx(spectrum.frequency_hz, abs=1e-9)
    assert not spectrum.damping.any()


@pytest.mark.parametrize("preset", [None, "robust"])
def test_a_refit_that_is_worse_than_the_loop_is_not_used(preset):
    sweep = np.sin(4e-6 * np.arange(LENGTH) ** 2)
    result, data = refitted(sweep, PaperOptions(preset))
    assert np.array_equal(result.samples, plccodec.decode(data).samples)


def test_nor_is_a_refit_that_has_the_power_but_not_the_shape():
    time = np.arange(2 * LENGTH)
    notes = np.sin(0.05 * time) * (1.2 + np.sign(np.sin(time / 700))) + np.sin(
        0.021 * time + np.sin(time / 300)
    )
    result, data = refitted(notes, PaperOptions())
    refit, own = (
        plccodec.compare(notes, each.samples).snr for each in (result, plccodec.decode(data))
    )
    assert refit > own - 1


def test_nor_is_it_for_a_precise_loop():
    time = np.arange(LENGTH)
    wander = np.exp(1j * (0.3 * time + 9 * np.sin(time / 900)))
    options = PaperOptions("tracking", grid=Grid.of([95, 96]), lambda1=300)
    result, data = refitted(wander, options)
    assert np.array_equal(result.samples, plccodec.decode(data).samples)


def test_the_overlaps_are_the_sums():
    exponents, time = np.array([0.3j, 0.301j - 2e-3, -2j]), np.arange(3200)
    weights, tones = np.repeat([1.0, 3.0], 1600), np.exp(np.outer(time, exponents))
    for k, found in enumerate(overlaps(exponents, weights)):
        wanted = (tones.conj().T * weights * time**k) @ tones
        np.testing.assert_allclose(found, wanted, rtol=0.01, atol=1e-3 * abs(wanted).max())
