import numpy as np
import pytest

from plccodec import FastOptions, Source
from plccodec.dsp.measures import decibels, energy
from plccodec.engines.fast.signs import loop, refinement
from plccodec.engines.protocol import Coded, Plain, Request


def coded(samples, rate, **options):
    """The payloads of one span, and its refined samples."""
    engine = FastOptions(**options).build(Source(rate, 1, np.iscomplexobj(samples)))
    parts = np.split(samples, range(engine.segment_length, len(samples), engine.segment_length))
    payloads = engine.encode([Plain(each, 1, 1) for each in parts], None).payloads
    segments = [Coded(code, len(each), 1, 1) for code, each in zip(payloads, parts, strict=True)]
    return payloads, np.concatenate([engine.decode(each, Request()).samples for each in segments])


def tones(length, count, highest, seed=0):
    frequencies = np.random.default_rng(seed).uniform(0.01, highest, count)
    return np.exp(1j * frequencies * np.arange(length)[:, None]).mean(axis=1, keepdims=True)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("highest", [0.15, 2])
def test_refined_segments_meet_without_a_click(highest, is_complex):
    signal = tones(6 * 16_000, 5, highest)
    samples = signal.astype(np.complex64) if is_complex else signal.real.astype(np.float32)
    error = abs(coded(samples, 8000)[1] - samples)[:, 0]
    for seam in range(16_000, len(samples), 16_000):
        beside = np.concatenate([error[seam - 1000 : seam - 16], error[seam + 16 : seam + 1000]])
        assert error[seam - 16 : seam + 16].max() < 7 * np.sqrt(np.mean(beside**2))


@pytest.mark.parametrize("is_complex", [False, True])
def test_an_edge_is_continued_as_the_signal_goes_on(is_complex):
    signal = tones(3000, 3, 2)[:, 0]
    samples = signal.astype(np.complex64) if is_complex else signal.real.astype(np.float32)
    extended = refinement._extended(samples[30:2970], 512, 64)[512 - 30 :][:3000]
    assert abs(extended - samples).max() < 0.1


def test_a_short_recording_spends_less_than_a_pass_on_trials(music, monkeypatch):
    lengths, encode = [], loop.encode
    monkeypatch.setattr(loop, "encode", lambda x, *rest: lengths.append(len(x)) or encode(x, *rest))
    coded(music(44_100), 44_100)
    assert 1 < sum(lengths) / 44_100 < 2


def test_bursts_that_the_excerpt_missed_get_a_shorter_window():
    hops = np.cumsum(np.repeat(np.random.default_rng(1).uniform(0, 0.3, 60), 500))
    samples = np.concatenate([tones(20_000, 5, 1.5).real, 0.3 * np.cos(hops)[:, None]], dtype="f4")
    chosen, short = (energy(coded(samples, 1e6, window=each)[1] - samples) for each in (None, 32))
    assert decibels(chosen, short) < 1


def test_a_warm_up_suits_its_own_samples_after_a_sudden_change(music):
    samples = music(48_000)
    samples[16_000:32_000] *= 1e-6
    payloads, decoded = coded(samples, 8000)
    start = slice(16_000, 16_400)
    assert decibels(energy(samples[start]), energy((decoded - samples)[start])) > 5
    assert len(payloads[2]) < len(payloads[0]) + 500
