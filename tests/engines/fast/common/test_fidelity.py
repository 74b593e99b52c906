import numpy as np
import pytest

from plccodec.dsp.pcm import Encoding
from plccodec.engines.fast.common import fidelity
from plccodec.engines.protocol import Plain
from plccodec.source import Source


def stored(samples, sample_format):
    encoding = Encoding(sample_format)
    return encoding.decode(encoding.encode(samples), "test").reshape(samples.shape)


def span_of(samples, count=4):
    return [Plain(each, 0, 0) for each in np.split(samples, count)]


def test_each_channels_dc_is_no_signal(music):
    samples = music(8000, 2, is_complex=True)
    expected = (abs(samples - samples.mean(axis=0)) ** 2).sum()
    shifted = samples + np.array([3 - 1j, -5j], np.complex64)
    assert fidelity.signal_energy(span_of(shifted)) == pytest.approx(expected, rel=1e-4)
    assert fidelity.signal_energy(span_of(np.full((7000, 2), 0.1))) == 0


def test_a_signal_slower_than_a_segment_is_no_dc():
    steps = np.repeat(np.float32([1, -1, 1, -1]), 100)[:, None]
    assert fidelity.signal_energy(span_of(steps)) == 400


@pytest.mark.parametrize("deviation", [0.1, 2e-3, 2e-5, 6e-8])
@pytest.mark.parametrize(
    "formats",
    [("u8", "i16", "i24", "f32"), ("ulaw", "i16", "i24", "f32"), ("i16", "i24", "f32"), ("f32",)],
)
def test_the_error_is_that_of_the_worst_output(music, formats, deviation):
    original = stored(music(5000) / 2, formats[0])
    decoded = original + np.random.default_rng(0).normal(0, deviation, (5000, 1)).astype("f4")
    worst = max(np.square(stored(decoded, each) - original, dtype=float).sum() for each in formats)
    error = fidelity.error_energy(original, decoded, Source(sample_format=formats[0]))
    assert 0.99999 * worst <= error < 1.002 * worst


def test_a_channel_of_dc_or_of_anothers_signal_has_vanished(music):
    original = music(8000, 5) * np.float32([1, 1e-3, 1e-3, 1e-3, 0]) + np.float32(0.25)
    decoded = original.copy()
    decoded[:, 1], decoded[:, 2], decoded[:, 3] = 0.25, original[:, 0] / 1000, original[:, 3] / 2
    warnings = fidelity.vanished(np.split(original, 2), np.split(decoded, 2))
    assert [each[:10] for each in warnings] == ["channel 2 ", "channel 3 "]
