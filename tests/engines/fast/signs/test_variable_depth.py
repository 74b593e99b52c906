import numpy as np
import pytest

from plccodec import FastOptions
from plccodec.dsp.measures import decibels, energy
from plccodec.engines.protocol import Coded, Plain, Request
from plccodec.source import Source


class Room(int):
    def spare(self, sizes):
        return self - sum(sizes)


def coded(samples, sample_format="f32", refine=True, **options):
    """One segment through engine 1, which a fixed window selects."""
    source = Source(48000, samples.shape[1], np.iscomplexobj(samples), sample_format=sample_format)
    engine = FastOptions(window=16, effort=0, **options).build(source)
    room = Room(options["bits"] * samples.nbytes / 32) if "bits" in options else None
    encoded = engine.encode([Plain(samples, 1, 1)], room)
    segment = Coded(encoded.payloads[0], len(samples), 1, 1)
    return encoded, engine.decode(segment, Request(refine)).samples


def snr(samples, decoded):
    return decibels(energy(samples - samples.mean(axis=0)), energy(decoded - samples))


def test_the_snr_holds_in_floats_as_well_as_in_the_sources_format(music):
    samples = np.round(music(8000, is_complex=True) * 40) / 128
    decoded = coded(samples, "u8", snr=45)[1]
    assert snr(samples, decoded) >= 45
    assert snr(samples, np.round(decoded * 128) / 128) >= 45


def test_dc_does_not_count_toward_the_snr(music):
    samples = 0.5 + music(8000) / 100
    assert 30 <= snr(samples, coded(samples, snr=30)[1]) < 30.5


def test_a_channel_that_vanishes_is_named(music):
    samples = music(8000, 2) * np.float32([1, 1e-3])
    (warning,) = coded(samples, snr=20)[0].warnings
    assert warning.startswith("channel 2 ")
    assert coded(samples, snr=80)[0].warnings == ()


@pytest.mark.parametrize("goal", [{}, {"snr": 30}])
def test_unrefined_output_has_no_negative_zero(music, goal):
    samples = music(3000, is_complex=True)
    samples[1000:2000] = complex(-0.0, -0.0)
    encoded, decoded = coded(samples, refine=False, **goal)
    assert decoded[1000:2000].tobytes() == encoded.rebuild(0)[1000:2000].tobytes() == bytes(8000)


def column(signal):
    return signal.astype(np.float32)[:, None]


def test_bands_are_chosen_again_as_the_step_moves():
    tone = column(np.sin(0.05 * np.arange(6000)))
    assert snr(tone, coded(tone, bits=0.3)[1]) > 43


def test_a_band_that_jumps_with_the_step_is_left_wide():
    noise = column(np.random.default_rng(0).normal(size=1500))
    assert snr(noise, coded(noise, bits=1)[1]) > 2.5


def test_runs_do_not_take_a_small_budget_from_the_signal():
    t = np.arange(6000)
    keyed = column(t // 600 % 2 * np.sin(0.3 * t))
    assert snr(keyed, coded(keyed, bits=0.1)[1]) > 4


def test_a_budget_too_small_for_any_wave_is_kept_with_a_warning():
    encoded = coded(column(np.sin(0.05 * np.arange(1500))), bits=0.1)[0]
    assert len(encoded.payloads[0]) <= 18
    assert encoded.warnings[0].startswith("the signal ")
