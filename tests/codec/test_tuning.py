import json

import numpy as np
import pytest
import soundfile

import plccodec
from plccodec import DecodeOptions, Decoder, FastOptions, OptionError, PlcWarning, Reader, Source
from plccodec.recordings import open_recording

RATE, CENTRE = 100_000, 433e6
EXACT = {"engine": FastOptions(lossless=True), "protect": 0}


def tones(*hertz, length=50_000, rate=RATE):
    t = np.arange(length)[:, None] / rate
    return (np.exp(2j * np.pi * t * hertz).sum(axis=1) / 4).astype(np.complex64)


def coded(samples, rate=RATE, options=EXACT, **facts):
    source = Source(rate, is_complex=np.iscomplexobj(samples), length=len(samples), **facts)
    with plccodec.Encoder(source, **options) as encoder:
        return encoder.write(samples) + encoder.finish()


def error(samples, wanted):
    return abs(samples[:, 0] - wanted)[len(wanted) // 3 : -len(wanted) // 3].max()


@pytest.fixture(scope="module")
def wide():
    return coded(
        tones(21_000, 26_000, -30_000), frequency=CENTRE, start_time="2024-01-01T00:00:00Z"
    )


@pytest.mark.parametrize("offset", [0, CENTRE])
@pytest.mark.parametrize("rate", [None, 12_000])
def test_a_band_comes_out_centred(wide, offset, rate):
    result = plccodec.decode(wide, band=(offset + 15e3, offset + 25e3), resample=rate)
    rate = rate or RATE
    assert error(result.samples, tones(1000, length=rate // 2, rate=rate)) < 2.5e-5
    source = result.source
    assert (source.rate, source.frequency, source.length) == (rate, CENTRE + 20e3, rate // 2)


def test_the_streaming_decoders_give_the_same(wide):
    options = DecodeOptions(start=0.1, duration=0.3, band=(15e3, 25e3), resample=12e3)
    reader, decoder = Reader(wide, options, threads=2), Decoder(options, threads=2)
    assert (reader.length, reader.source.length) == (3600, 3600)
    assert reader.source.start_time == "2024-01-01T00:00:00.100000Z"
    blocks = [b for at in range(0, len(wide), 9000) for b in decoder.feed(wide[at : at + 9000])]
    samples = np.concatenate([*blocks, *decoder.finish()])
    assert len(samples) == 3600 and np.array_equal(samples, np.concatenate([*reader.blocks()]))


def test_resampling_alone_centres_the_band_that_was_encoded():
    options = {"engine": FastOptions(band=(15e3, 25e3), snr=50)}
    result = plccodec.decode(coded(tones(21_000), RATE, options, frequency=CENTRE), resample=16e3)
    assert result.source.frequency == CENTRE + 20e3
    assert error(result.samples, tones(1000, length=8000, rate=16e3)) < 0.01


def test_the_same_rate_changes_nothing():
    data = plccodec.encode(np.arange(5000, dtype=np.int16), 8000, **EXACT)
    same, plain = plccodec.decode(data, resample=8000), plccodec.decode(data)
    assert np.array_equal(same.samples, plain.samples) and same.source == plain.source


def test_sound_stays_real_and_in_its_place():
    result = plccodec.decode(coded(tones(100, 1000, 9000).real), band=(300, 3400), resample=8000)
    assert error(result.samples, tones(1000, length=4000, rate=8000).real) < 2.5e-5


@pytest.mark.parametrize("is_sigmf", [False, True])
def test_a_radio_frequency_is_followed_where_the_receiver_was_retuned(is_sigmf):
    first, second = tones(21_000), tones(-9000)
    data = coded(first, frequency=CENTRE) + coded(second, frequency=CENTRE + 30e3)
    if is_sigmf:
        later = {"core:sample_start": 50_000, "core:frequency": CENTRE + 30e3}
        extras = {"captures": [{"core:sample_start": 0}, later]}
        data = coded(np.concatenate([first, second]), frequency=CENTRE, extras=extras)
    result = plccodec.decode(data, band=(CENTRE + 15e3, CENTRE + 25e3), resample=12e3)
    assert error(result.samples, tones(1000, length=12_000, rate=12e3)) < 1e-4
    assert result.report.is_exact
    if is_sigmf:
        assert result.source.extras["captures"][1]["core:frequency"] == CENTRE + 20e3
    with pytest.raises(OptionError, match=r"432\.98 MHz to 433\.08 MHz from 0\.500 s"):
        plccodec.decode(data, band=(CENTRE - 40e3, CENTRE - 30e3))
    assert len(plccodec.decode(data, band=(CENTRE - 40e3, CENTRE - 30e3), duration=0.5).samples)


def note(start, count, low, high):
    keys = "sample_start", "sample_count", "freq_lower_edge", "freq_upper_edge"
    return {f"core:{key}": n for key, n in zip(keys, (start, count, low, high), strict=True)}


@pytest.mark.parametrize(("centre", "edges"), [(CENTRE, CENTRE), (CENTRE, 0), (None, 0)])
def test_sigmf_annotations_move_with_the_band(plc, tmp_path, centre, edges):
    notes = [(5000, 999, 18e3, 30e3), (7000, 10, -9e3, 9e3), (20_005, 10, 20e3, 21e3)]
    notes = [note(start, count, edges + low, edges + high) for start, count, low, high in notes]
    later = {"core:sample_start": 30_000, "core:global_index": 40_000}
    extras = {"annotations": notes, "captures": [{"core:sample_start": 0}, later]}
    data = coded(tones(21_000), kind="sigmf", frequency=centre, extras=extras)
    plc("decode", "-", "b.sigmf-meta", "--band", "15k:25k", "--resample", "10k", stdin=data)
    meta, middle = json.loads((tmp_path / "b.sigmf-meta").read_text()), edges and edges + 20e3
    assert meta["global"]["core:sample_rate"] == 10_000
    assert meta["captures"][0].get("core:frequency") == (centre and centre + 20e3)
    assert meta["captures"][1] == {"core:sample_start": 3000, "core:global_index": 4000}
    assert meta["annotations"] == [
        note(500, 100, middle - 2e3, middle + 5e3),
        note(2000, 2, middle, middle + 1e3),
    ]


def test_a_wav_loses_only_the_chunks_that_count_samples(tmp_path):
    extras = {"chunks": [["cue ", "\0\0\0\0"]]}
    data = coded(tones(21_000), frequency=CENTRE, tags={"title": "Net"}, extras=extras)
    with pytest.warns(PlcWarning, match="left out the cue chunk"):
        plccodec.decode_file(data, tmp_path / "a.wav", band=(15e3, 25e3), resample=12e3)
    with open_recording(tmp_path / "a.wav") as recording:
        source = recording.source
    assert (source.rate, source.frequency, source.tags) == (12e3, CENTRE + 20e3, {"title": "Net"})
    assert soundfile.info(tmp_path / "a.wav").subtype == "FLOAT"


def test_a_raw_file_keeps_what_is_under_one_step_and_is_named_for_what_it_holds(plc, tmp_path):
    noisy = tones(21_000).view(np.float32) * 0.8 + np.random.default_rng(1).normal(128, 1, 100_000)
    np.rint(noisy).astype(np.uint8).tofile(tmp_path / "a_433M_100k.cu8")
    plccodec.encode_file(tmp_path / "a_433M_100k.cu8", **EXACT)
    line = "decode", "a_433M_100k.plc", "--band", "20k:22k", "--resample", "4k"
    assert "2,000 samples, at 4 kHz, centred on 433.021 MHz" in plc(*line).stderr
    with open_recording(tmp_path / "a_433M_100k_433021000Hz_4000sps.cf32") as recording:
        assert (recording.source.rate, recording.source.frequency) == (4000, 433_021_000)
        assert np.concatenate([*recording.blocks()]).mean() * 128 == pytest.approx(0.2, abs=0.02)
    said = plc(*line, "-o", "b_100k.cu8").stderr
    assert "under one step of u8" in said and "the name says 100 kHz, but it holds 4 kHz" in said


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"band": (40e3, 60e3)}, "holds only 432.95 MHz to 433.05 MHz, or -50 kHz to 50 kHz"),
        ({"band": (0, 20e3), "resample": 8000}, "needs a rate of 20 kHz"),
        ({"band": (5, 1)}, "lower edge"),
        ({"band": (0, np.nan)}, "lower edge"),
        ({"band": "wide"}, r"give \(low, high\)"),
        ({"resample": 0}, "above 0"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(wide, options, cause):
    with pytest.raises(OptionError, match=cause):
        plccodec.decode(wide, **options)


@pytest.mark.parametrize(
    ("centre", "band", "rate", "doubt"),
    [
        (40e3, (35e3, 45e3), 12e3, "so it is 75 kHz to 85 kHz; for the radio frequencies"),
        (40e3, (35e3, 45e3), None, "give --band -5000:5000"),
        (40e3, (-5e3, 5e3), 12e3, None),
        (40e3, (55e3, 65e3), 12e3, None),
        (CENTRE, (35e3, 45e3), 10.4e3, None),
        (CENTRE, (35e3, 45e3), 10e3, "only 35.2 kHz to 44.8 kHz keeps its level"),
        (CENTRE, (CENTRE, CENTRE + 50e3), None, "only 433 MHz to 433.049 MHz keeps its level"),
    ],
)
def test_a_band_that_may_not_be_the_one_meant_is_warned_of(tmp_path, centre, band, rate, doubt):
    (path := tmp_path / "a.plc").write_bytes(coded(tones(0, length=100), frequency=centre))
    lines = []
    plccodec.decode_file(path, tmp_path / "a.sigmf", band=band, resample=rate, warn=lines.append)
    assert [doubt in line for line in lines] == [True] * bool(doubt)


def test_the_rate_must_be_known():
    with pytest.raises(OptionError, match="give --rate"):
        plccodec.decode(coded(tones(0), None), resample=8000)


def through_pipe(data, options):
    decoder = Decoder(options, threads=2)
    return np.concatenate([*decoder.feed(data), *decoder.finish()]), decoder.report


@pytest.mark.parametrize("start", [0, 0.5, 0.6])
def test_a_radio_frequency_is_followed_on_a_pipe_as_in_a_file(start):
    data = coded(tones(21_000), frequency=CENTRE) + coded(tones(-9000), frequency=CENTRE + 30e3)
    options = {"band": (CENTRE + 15e3, CENTRE + 25e3), "resample": 12e3, "start": start}
    result = plccodec.decode(data, **options)
    for samples, report in (
        (result.samples, result.report),
        through_pipe(data, DecodeOptions(**options)),
    ):
        assert (
            report.is_exact and error(samples, tones(1000, length=len(samples), rate=12e3)) < 1e-4
        )
    with pytest.raises(OptionError, match=r"holds only 432\.98 MHz"):
        through_pipe(data, DecodeOptions(band=(CENTRE - 40e3, CENTRE - 30e3)))


@pytest.mark.parametrize(
    ("start", "duration", "away", "time", "retunes"),
    [
        (0.1, 0.3, 0, "01-01T00:00:00.100000Z", []),
        (0.1, None, 0, "01-01T00:00:00.100000Z", [50_000]),
        (0.5, 0.5, 30e3, "02-01T00:00:00Z", []),
        (0.6, None, 30e3, "02-01T00:00:00.100000Z", [100_000]),
        (1.1, None, 0, "03-01T00:00:00.100000Z", []),
    ],
)
def test_a_part_of_joined_files_has_the_frequency_and_time_of_its_own_recording(
    start, duration, away, time, retunes
):
    data = b"".join(
        coded(tones(0), frequency=CENTRE + each, start_time=f"2024-0{month}-01T00:00:00Z")
        for month, each in ((1, 0), (2, 30e3), (3, 0))
    )
    result = plccodec.decode(data, start=start, duration=duration)
    assert (result.source.frequency, result.source.start_time) == (CENTRE + away, f"2024-{time}")
    assert result.report.retunes == retunes


def test_a_pipe_that_is_started_in_a_recording_of_another_frequency_says_so():
    data = coded(tones(0), frequency=CENTRE) + coded(tones(0), frequency=CENTRE + 30e3)
    assert through_pipe(data, DecodeOptions(start=0.6))[1].retunes == [60_000]


@pytest.mark.parametrize(("second", "is_late"), [("00.5", False), ("30", True)])
def test_and_so_does_one_that_is_started_after_a_gap_in_time(second, is_late):
    data = b"".join(coded(tones(0), start_time=f"2024-01-01T00:00:{s}Z") for s in ("00", second))
    decoder = Decoder(DecodeOptions(start=0.6), warn=(lines := []).append)
    assert sum(map(len, [*decoder.feed(data), *decoder.finish()])) == 40_000
    assert ["at 2024-01-01T00:00:30.1" in line for line in lines] == [True] * is_late


def test_a_retuning_within_one_of_several_joined_files_is_not_lost():
    later = {"core:sample_start": 20_000, "core:frequency": CENTRE + 30e3}
    retuned = coded(tones(0), frequency=CENTRE, extras={"captures": [later]})
    before, after = (coded(tones(0), frequency=CENTRE + each) for each in (0, 30e3))
    for data, retunes in (
        (before + retuned, [70_000]),
        (retuned + before, [50_000]),
        (retuned + after, []),
    ):
        assert plccodec.decode(data).report.retunes == retunes
        assert through_pipe(data, DecodeOptions())[1].retunes == retunes


@pytest.mark.parametrize(
    ("band", "is_outside"), [((-25e3, -15e3), True), ((20e3, 30e3), True), ((10e3, 30e3), False)]
)
def test_a_band_that_was_not_encoded_is_warned_of(band, is_outside):
    data, lines = coded(tones(21_000), RATE, {"engine": FastOptions(band=(15e3, 25e3))}), []
    Reader(data, DecodeOptions(band=band), warn=lines.append).__exit__()
    assert ["holds only 15 kHz to 25 kHz" in line for line in lines] == [True] * is_outside


def test_the_library_warns_of_a_doubtful_band_as_the_command_does():
    data, band = coded(tones(0), frequency=40e3), (35e3, 45e3)
    with pytest.warns(PlcWarning, match="counts from the centre"):
        plccodec.decode(data, band=band)
    with pytest.warns(PlcWarning, match="counts from the centre"):
        through_pipe(data, DecodeOptions(band=band))


def test_a_duration_of_no_sample_has_that_length(wide):
    with Reader(wide, DecodeOptions(duration=1e-9)) as reader:
        assert reader.length == reader.source.length == sum(map(len, reader.blocks())) == 0


@pytest.mark.parametrize(("band", "is_outside"), [((0, 3400), False), ((1500, 3400), True)])
def test_real_samples_at_a_lower_rate_are_compared_with_the_encoded_band_from_0_hz(
    band, is_outside
):
    data, lines = coded(tones(1600).real, RATE, {"engine": FastOptions(band=band)}), []
    Reader(data, DecodeOptions(resample=4000), warn=lines.append).__exit__()
    assert len(lines) == is_outside


def test_an_empty_last_recording_is_no_retuning():
    data = coded(tones(0), frequency=CENTRE) + coded(tones(0, length=0), frequency=CENTRE + 30e3)
    assert through_pipe(data, DecodeOptions())[1].is_exact


def test_a_retuning_that_was_cut_off_does_not_reach_into_the_next_recording():
    later = {"core:sample_start": 290_000, "core:frequency": CENTRE + 30e3}
    cut = coded(tones(21_000, length=300_000), frequency=CENTRE, extras={"captures": [later]})
    data = cut[: len(cut) // 2] + coded(tones(31_000, length=200_000), frequency=CENTRE - 10e3)
    band = CENTRE + 15e3, CENTRE + 25e3
    samples, _ = through_pipe(data, DecodeOptions(band=band))
    assert np.allclose(abs(samples[-190_000:-10_000]), 0.25, atol=1e-3)
