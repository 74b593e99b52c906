"""Flips on signals that change, where only their noise can be filtered."""

import numpy as np
import pytest

import plccodec
from plccodec import PaperOptions, Source
from plccodec.engines.protocol import Coded, Plain, Request
from plccodec.experiments.signals import sparse_signal

TIME = np.arange(2**14)
SONG = sum(np.sin(k * (0.03 * TIME + 4 * np.sin(TIME / 3000))) / k for k in (1, 2, 3))
CARRIER = np.exp(1j * (1.3 * TIME + 3 * np.sin(TIME / 2000)))


def received(signal, preset, p, **request):
    """What `--ec` gains in dB, the SNR with it, and its flip rate."""
    samples = signal[:, None].astype(np.complex64 if np.iscomplexobj(signal) else np.float32)
    engine = PaperOptions(preset).build(Source(is_complex=np.iscomplexobj(signal)))
    values = samples.view(np.float32)
    loudness = float(abs(values).max()), float(np.sqrt(np.mean(values**2)))
    payload = engine.encode([Plain(samples, *loudness)], None).payloads[0]
    segment = Coded(plccodec.corrupt(payload, p, seed=7), len(signal), *loudness, intact=False)
    plain = engine.decode(segment, Request())
    filtered = engine.decode(segment, Request(correction="auto", **request))
    before, after = (plccodec.compare(samples, each.samples).snr for each in (plain, filtered))
    return after - before, after, filtered.flip_rate


@pytest.mark.parametrize(("preset", "least"), [("robust", 16), (None, 12)])
@pytest.mark.parametrize("p", [0.01, 0.025])
def test_the_signs_alone_give_the_rate_and_its_noise_is_filtered(preset, least, p):
    gain, snr, rate = received(SONG, preset, p)
    assert gain > 2 and snr > least
    assert 0.5 * p < rate < 1.3 * p


@pytest.mark.parametrize("preset", ["robust", None])
def test_iq_takes_the_rate_from_the_heads(preset):
    gain, _, rate = received(CARRIER, preset, 0.025, flip_rate=0.024)
    assert gain > 1.5
    assert rate == pytest.approx(0.025, abs=0.003)


@pytest.mark.parametrize("signal", [SONG, CARRIER])
def test_a_few_flips_are_not_taken_for_many(signal):
    gain, _, rate = received(signal, None, 2e-4, flip_rate=0.0)
    assert gain > -0.1
    assert not rate


def test_a_burst_in_the_heads_is_not_taken_for_the_payloads_rate():
    gain, _, rate = received(SONG, "robust", 2e-4, flip_rate=0.05)
    assert gain > -0.3 and rate < 0.003


def test_a_loop_that_flips_have_unhinged_is_quietened():
    signal = sparse_signal(np.random.default_rng(1), 0.05).samples(8000)
    gain, snr, _ = received(signal, "tracking", 0.025, flip_rate=0.025)
    assert gain > 1 and snr > 0


@pytest.mark.parametrize("preset", ["robust", None])
def test_an_intact_segment_is_the_same_with_correction(preset):
    data = plccodec.encode(np.tile(SONG, 2), engine=PaperOptions(preset))
    at = len(data) - 700
    hurt = data[:at] + plccodec.corrupt(data[at : at + 400], 0.2, seed=1) + data[at + 400 :]
    result = plccodec.decode(hurt, ec=True)
    assert result.report.damage == [(2**14, 2**15)]
    assert np.array_equal(result.samples[: 2**14], plccodec.decode(data).samples[: 2**14])
