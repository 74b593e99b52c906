"""What the codec promises to an engine, shown on one that it has never heard of."""

import numpy as np
import pytest

import plccodec
from plccodec import Encoder, FastOptions, PlcWarning, Source

RAMP = (np.arange(1234) % 101 - 50)[:, None] / np.float32(64)


def test_a_new_engine_needs_only_the_two_protocols(toy):
    data = plccodec.encode(RAMP, 100, engine=toy(), verify=True)
    result = plccodec.decode(plccodec.corrupt(data, 0.02, seed=1), ec=True)
    assert np.array_equal(result.samples, RAMP) and result.report.is_exact
    assert plccodec.read_header(data).describe()["engine_number"] == 200


def test_an_engine_whose_options_hold_the_goal_still_works(toy, monkeypatch):
    monkeypatch.delattr(toy, "goal")
    options = toy()
    options.has_goal, options.snr, options.loss, options.budget = True, None, None, lambda _: 0.5
    with pytest.warns(PlcWarning, match="--bits 0.5"):
        data = plccodec.encode(RAMP, 100, engine=options)
    assert np.array_equal(plccodec.decode(data).samples, RAMP)


@pytest.mark.parametrize("length", [None, len(RAMP)])
@pytest.mark.parametrize(("margin", "size"), [(7, 1), (7, 5000), (150, 64), (400, 333)])
def test_each_segment_comes_with_its_margins(toy, length, margin, size):
    engine = toy(margin=margin)
    encoder = Encoder(Source(100, length=length), engine, threads=1)
    for at in range(0, len(RAMP), size):
        encoder.write(RAMP[at : at + size])
    encoder.finish()
    for start, plain in zip(range(0, len(RAMP), 100), engine.seen, strict=True):
        assert np.array_equal(plain.before, RAMP[max(start - margin, 0) : start])
        assert np.array_equal(plain.samples, RAMP[start : start + 100])
        assert np.array_equal(plain.after, RAMP[start + 100 : start + 100 + margin])


def test_a_tail_fades_into_the_next_segment_also_after_a_seek(toy):
    data = plccodec.encode(np.zeros(20_000), 100, engine=toy(tail=20), protect=0)
    samples = plccodec.decode(data).samples[:, 0]
    assert not samples[:100].any() and not samples[120:200].any()
    assert samples[100] > 0.99 and samples[119] < 0.01 and (np.diff(samples[100:120]) < 0).all()
    assert not plccodec.decode(data, refine=False).samples.any()
    for start in (1, 150, 150.1):
        part = plccodec.decode(data, start=start, duration=2).samples[:, 0]
        assert np.array_equal(part, samples[round(100 * start) :][:200])


def test_a_fade_that_lacks_its_tail_is_named(toy, frames_of):
    data = plccodec.encode(np.zeros(500), 100, engine=toy(tail=20), protect=0)
    lost = [each for each in frames_of(data) if each.head.is_segment][2]
    result = plccodec.decode(data[: lost.offset] + data[lost.offset + lost.size :])
    assert result.report.damage == [(200, 320)]


def test_an_engines_warning_is_given_once(toy):
    engine = toy()
    engine.warnings = ("channel 2 is gone",)
    with pytest.warns(PlcWarning) as caught:
        plccodec.encode(RAMP, 100, engine=engine)
    assert [str(each.message) for each in caught] == ["channel 2 is gone"]


def test_an_engine_is_told_the_flip_rate(toy, listen):
    data = plccodec.corrupt(plccodec.encode(RAMP, 100, engine=toy(), protect=0), 0.03, seed=1)
    report = listen(data)[1]
    first, toy.requests = toy.requests, []
    listen(data, size=7, threads=3)
    assert len(first) == 13 and set(toy.requests) == set(first)
    assert first[-1].flip_rate == pytest.approx(0.03, rel=0.2) == report.flip_rate


@pytest.mark.parametrize(
    ("options", "length", "words"),
    [
        (FastOptions(snr=40, tau=1 / 1000), 8000, "cannot reach 40 dB"),
        (FastOptions(bits=0.5), 2000, "too short for --bits 0.5"),
        (FastOptions(bits=1), 6500, "little is left for the signal"),
    ],
)
def test_a_missed_goal_warns(music, options, length, words):
    with pytest.warns(PlcWarning, match=words):
        plccodec.encode(music(length), 8000, engine=options)


@pytest.mark.filterwarnings("ignore::plccodec.PlcWarning")
@pytest.mark.parametrize("bits", [0.1, 0.25, 0.4, 0.45, 0.5, 0.7])
def test_a_short_file_keeps_to_its_size_or_has_a_small_payload_and_is_never_silent(music, bits):
    samples, share = music(8000), bits * 8000 / 8
    encoder = Encoder(Source(8000, length=8000), FastOptions(bits=bits), protect=0)
    data = encoder.write(samples) + encoder.finish()
    assert len(data) <= share or 30 < encoder.totals.payload_size <= 42
    assert plccodec.compare(samples, plccodec.decode(data).samples).snr > 1


def test_iq_has_its_loss_estimated_and_a_large_one_warns():
    random, t = np.random.default_rng(0), np.arange(60_000)
    samples = 0.01 * random.normal(size=(len(t), 2)) @ [1, 1j] + 0.3 * np.exp(0.4j * t)

    def loss(options):
        lines = []
        encoder = Encoder(Source(1e6, is_complex=True), options, warn=lines.append)
        encoder.write(samples), encoder.finish()
        return encoder.totals.loss, any("--loss" in line for line in lines)

    slight, heavy, asked = map(
        loss, (FastOptions(bits=3), FastOptions(snr=15), FastOptions(loss=6))
    )
    assert slight[0] < 0.5 and not slight[1]
    assert heavy[0] > 10 and heavy[1]
    assert asked[0] > 3 and not asked[1]


@pytest.mark.parametrize("kind", ["i2", "u1", "i4"])
def test_integers_have_their_types_full_scale(music, kind):
    scale, zero = 2 ** (8 * np.dtype(kind).itemsize - 1), kind == "u1"
    whole = np.rint((music(3000).astype(float) + zero) * scale).astype(kind)
    result = plccodec.decode(plccodec.encode(whole, 8000, engine=FastOptions(lossless=True)))
    assert np.array_equal(result.samples, whole / scale - zero)


def test_lossless_keeps_double_precision_and_a_negative_zero():
    samples = np.array([-0.0, 0.0, 2**-40, 1 - 2**-40] * 100)
    data = plccodec.encode(samples, 8000, engine=FastOptions(lossless=True))
    assert plccodec.decode(data, refine=False).samples.tobytes() == samples.tobytes()


def test_an_engine_by_name_a_reader_by_path_and_a_transposed_array(music, tmp_path):
    (tmp_path / "a.plc").write_bytes(plccodec.encode(music(500), 8000, engine="paper"))
    with plccodec.Reader(tmp_path / "a.plc") as reader:
        assert reader.summary.engine.name == "paper" and sum(map(len, reader.blocks())) == 500
    with pytest.raises(plccodec.OptionError, match="fast or paper"):
        plccodec.encode(music(500), engine="slow")
    with pytest.warns(PlcWarning, match="transposed"):
        plccodec.encode(music(40, 2).T, 8000)
