import numpy as np
import pytest

import plccodec
from plccodec.engines.paper import PRESETS, PaperOptions
from plccodec.engines.paper.loop import Loop
from plccodec.engines.paper.refit import refit
from plccodec.engines.paper.replay import correct_by_replay
from plccodec.experiments.signals import sparse_signal

LENGTH = 12_000


def send(preset, p, parts=2):
    """The loop, the encoder's run, and the signs as they arrive."""
    random, loop = np.random.default_rng(4), Loop(PRESETS[preset].iq)
    signal = sparse_signal(random, 0.025).samples(LENGTH).view(np.float32).reshape(-1, 2)
    sent = loop.acquire(signal[:, :parts])
    return loop, sent, np.where(random.random(sent.signs.shape) < p, -sent.signs, sent.signs)


@pytest.mark.parametrize("parts", [1, 2])
def test_replay_finds_most_flips_and_nears_the_encoders_state(parts):
    loop, sent, received = send("table1", 0.05, parts)
    plain, (replayed, rate) = loop.follow(received), correct_by_replay(loop, received)
    assert rate == pytest.approx(0.05, abs=0.008)
    assert refit(loop.settings.components, received, plain).trust == pytest.approx(0.9, abs=0.015)
    flipped, changed = received != sent.signs, replayed.signs != received
    assert (flipped & changed).sum() > 0.6 * flipped.sum()
    assert (flipped & changed).sum() > 0.85 * changed.sum()
    before, after = (np.linalg.norm(trace.final - sent.final) for trace in (plain, replayed))
    assert after < 0.6 * before


@pytest.mark.parametrize(("preset", "p"), [("table1", 0), ("tracking", 0), ("tracking", 0.05)])
def test_replay_leaves_alone_what_is_clean_or_beyond_repair(preset, p):
    loop, _, received = send(preset, p)
    replayed, _ = correct_by_replay(loop, received)
    assert np.array_equal(replayed.signs, received)
    assert np.array_equal(replayed.levels, loop.follow(received).levels)


def test_replay_does_not_touch_a_signal_that_is_not_steady():
    sweep = np.sin(2e-6 * np.arange(LENGTH) ** 2)
    data = plccodec.corrupt(plccodec.encode(sweep, engine=PaperOptions()), 0.025, seed=1)
    replayed = plccodec.decode(data, ec_method="replay")
    assert np.array_equal(replayed.samples, plccodec.decode(data).samples)
