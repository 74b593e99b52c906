import numpy as np
import pytest

import plccodec
from plccodec import Encoder, FastOptions, Health, PaperOptions, Source
from plccodec.engines.protocol import Decoded
from plccodec.support.packing import Fields

RATE = 16000
QUICK = FastOptions(window=8, effort=0)


@pytest.fixture(scope="module")
def samples(music):
    return music(7 * RATE)


@pytest.fixture(scope="module")
def data(samples):
    return plccodec.encode(samples, RATE, engine=QUICK)


@pytest.mark.parametrize(
    ("options", "settings", "expected"),
    [
        (None, {}, True),
        (None, {"protect": 0}, False),
        (None, {"fallback": False}, False),
        (FastOptions(bits=2), {}, False),
        (FastOptions(snr=20), {}, False),
        (FastOptions(snr=20), {"fallback": True, "protect": 0}, True),
        (PaperOptions(), {"protect": 0.025}, False),
    ],
)
def test_which_files_have_one(options, settings, expected):
    data = Encoder(Source(RATE), options, **settings).finish()
    assert plccodec.read_header(data).describe()["fallback"] is expected


@pytest.mark.parametrize(("p", "ec"), [(0.05, True), (0.08, True), (0.02, False)])
def test_it_plays_where_flips_remain(samples, data, p, ec):
    result = plccodec.decode(plccodec.corrupt(data, p, seed=3), ec=ec)
    report = result.report
    assert plccodec.compare(samples, result.samples).snr > 10
    assert report.fallback == report.damage == [(0, len(samples))] and not report.is_exact
    assert report.frames[Health.LOST if ec else Health.DAMAGED] == 4
    assert report.damage_flip_rate == pytest.approx(p, rel=0.15)
    assert report.needed_protection == max(p, 0.025)


@pytest.mark.parametrize(("p", "needed"), [(0.04, 0.05), (0.07, 0.08), (0.095, 0.1)])
def test_short_frames_tell_the_flip_rate_as_truly(samples, p, needed):
    data = plccodec.encode(samples[: 3 * RATE], RATE, engine=QUICK, delay=0.25)
    report = plccodec.decode(plccodec.corrupt(data, p, seed=3), ec=True, refine=False).report
    assert report.damage_flip_rate == pytest.approx(p, rel=0.07)
    assert report.needed_protection == needed


def test_it_is_faded_into_and_out_of(toy, frames_of, monkeypatch):
    class Offset(toy):
        def encode(self, span, budget):
            return super().encode([type(each)(each.samples - 1, 1, 1) for each in span], budget)

    monkeypatch.setattr("plccodec.codec.encoder.coarse_engine", lambda _, length: Offset(length))
    data = plccodec.encode(np.ones(500), 100, engine=toy())
    lost = [each for each in frames_of(data) if each.head.is_segment][2]
    result = plccodec.decode(data[: lost.offset] + data[lost.offset + lost.size :])
    error = 1 - result.samples[:, 0]
    assert error.max() == 1 and abs(np.diff(error)).max() < 0.05
    assert result.report.fallback == [(200, 300)]
    ((start, end),) = result.report.damage
    assert not error[:start].any() and not error[end:].any()


@pytest.mark.parametrize("length", [15_000, 16_001, 17_000])
@pytest.mark.parametrize("filling", [b"", bytes(2000)])
def test_2000_bytes_lost_anywhere_leave_no_silence(toy, length, filling):
    # Each frame here is about 2,400 bytes.
    samples = np.random.default_rng(0).integers(1, 64, (length, 1)) / 64
    data = plccodec.encode(samples, 1000, engine=toy(segment_length=2000, span=4), protect=0.005)
    for at in [*range(0, len(data) - 2000, 1777), len(data) - 2000]:
        result = plccodec.decode(data[:at] + filling + data[at + 2000 :], refine=False, threads=1)
        assert np.array_equal(result.samples, samples), at
        assert result.report.damage == result.report.fallback


@pytest.mark.parametrize("known", [True, False])
def test_it_counts_toward_bits(samples, known):
    source = Source(RATE, length=len(samples) if known else None)
    encoder = Encoder(source, FastOptions(bits=0.7), fallback=True)
    data = encoder.write(samples) + encoder.finish()
    assert 0.68 < 8 * len(data) / len(samples) <= 0.7
    assert 0.1 < encoder.totals.fallback_size / len(data) < 0.25


def test_one_that_cannot_be_decoded_or_runs_wild_does_no_harm(toy, frames_of, monkeypatch):
    data = plccodec.encode(np.full(300, 0.5), 100, engine=toy())
    lost = [each for each in frames_of(data) if each.head.is_segment][1]
    data = data[: lost.offset] + data[lost.offset + lost.size :]
    monkeypatch.setattr(toy, "decode", lambda *_: Decoded(np.full((100, 1), np.inf, np.float32)))
    assert plccodec.decode(data).samples.max() == 0.5
    monkeypatch.setattr(toy, "decode", lambda *_: Fields(b"", "payload").take(1))
    assert plccodec.decode(data).report.frames[Health.LOST] == 3


def test_an_excerpt_finds_the_fallbacks_that_came_before_it(toy):
    samples = np.random.default_rng(0).integers(1, 64, (3000, 1)) / 64
    data = plccodec.encode(samples, 100, engine=toy(span=8), protect=0.001)
    data = plccodec.corrupt(data, 0.03, seed=1)
    whole = plccodec.decode(data)
    assert whole.report.fallback == [(0, 3000)]
    for start in (9, 10, 11, 12, 21):
        part = plccodec.decode(data, start=start, duration=1).samples
        assert np.array_equal(part, whole.samples[100 * start :][:100])


def test_a_fallback_is_no_louder_than_its_segment():
    square = 0.5 * np.sign(np.sin(np.arange(30_000) / 20))
    data = plccodec.encode(square, RATE, engine=QUICK)
    result = plccodec.decode(plccodec.corrupt(data, 0.06, seed=1), ec=True)
    assert result.report.fallback == [(0, 30_000)]
    assert 0.4 < abs(result.samples).max() <= 0.5
    assert plccodec.read_header(data).timeline.frames == 1
