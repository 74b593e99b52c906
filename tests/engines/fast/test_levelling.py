import numpy as np
import pytest

from plccodec import FastOptions
from plccodec.dsp.measures import decibels, energy
from plccodec.engines.protocol import Coded, Plain, Request
from plccodec.source import Source


def coded(samples, sample_format="f32", refine=True, **options):
    """One segment through engine 1, which a fixed window selects."""
    source = Source(48000, samples.shape[1], np.iscomplexobj(samples), sample_format=sample_format)
    engine = FastOptions(window=32, **options).build(source)
    encoded = engine.encode([Plain(samples, 1, 1)], None)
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
