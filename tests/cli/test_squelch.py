import json

import numpy as np
import pytest

import plccodec
from plccodec import FastOptions

NAME = "night_433.92M_250k.cu8"


@pytest.fixture
def capture(tmp_path):
    """A second of noise, with a tone at +50 kHz from 0.5 to 0.54 s, across a segment's end."""
    t = np.arange(250_000)
    x = np.random.default_rng(0).normal(0, 4, 2 * len(t)).view(complex)
    x += 8 * np.exp(0.4j * np.pi * t) * (abs(t - 130_000) < 5000)
    np.rint(x.view(float) + 127.5).astype(np.uint8).tofile(tmp_path / NAME)
    engine = FastOptions(squelch=True)
    plccodec.encode_file(tmp_path / NAME, tmp_path / "a.plc", engine=engine, warn=print)


def test_a_pipe_is_squelched_verified_and_split(plc, capture, tmp_path):
    options = "--format", "cu8", "--rate", "250k", "--squelch", "--verify", "--split", 0.6
    said = plc("encode", "-", "b.plc", *options, stdin=(tmp_path / NAME).read_bytes()).stderr
    assert "kept 0." in said and "warning" not in said


def test_info_lists_the_signal_and_says_that_the_noise_is_made_up(plc, capture):
    (found,) = json.loads(plc("info", "a.plc", "--signals", "--json").stdout)["signals"]
    assert 0.49 < found["time"] < 0.5 and 0.04 < found["duration"] < 0.06
    assert 35e3 < found["band"][0] < 50e3 < found["band"][1] < 65e3 and 15 < found["level_db"] < 25
    text = plc("info", "a.plc", "--signals").stdout.decode()
    assert "made up" in text and "GPS" in text and f"{433.92e6 + found['band'][0]:,.0f}" in text


def test_compare_judges_what_was_kept_and_shows_what_was_dropped(plc, capture, tmp_path):
    fair = json.loads(plc("compare", NAME, "a.plc", "--json").stdout)
    assert 0.15 < fair["loss_db"] < 0.35 and fair["worst_tile"]["loss_db"] < 0.6
    assert abs(fair["squelch"]["floor_error_db"]) < 0.5
    assert fair["squelch"]["strongest_dropped"]["level_db"] < 3

    other = np.fromfile(tmp_path / NAME, np.uint8)
    other[100_000:102_000] = np.random.default_rng(1).integers(100, 156, 2000)
    other.tofile(tmp_path / NAME)
    tile = json.loads(plc("compare", NAME, "a.plc", "--json").stdout)["squelch"][
        "strongest_dropped"
    ]
    assert tile["level_db"] > 10 and 50_000 <= tile["sample"] <= 51_000


@pytest.mark.parametrize("options", [{}, {"start": 0.4, "band": (30e3, 80e3), "resample": 62_500}])
def test_sigmf_and_a_plot_mark_the_signal(options, capture, tmp_path):
    plot, meta = tmp_path / "a.svg", tmp_path / "a.sigmf-meta"
    plccodec.decode_file(tmp_path / "a.plc", meta, plot=plot, warn=print, **options)
    (note,) = json.loads(meta.read_text())["annotations"]
    rate = options.get("resample", 250e3)
    assert 0.49 < note["core:sample_start"] / rate + options.get("start", 0) < 0.5
    assert (
        433.955e6
        < note["core:freq_lower_edge"]
        < 433.97e6
        < note["core:freq_upper_edge"]
        < 433.985e6
    )
    assert "#00ffff" in plot.read_text().partition('id="signals"')[2]


def test_a_recording_that_is_left_out_moves_no_annotation(capture, tmp_path):
    engine, quiet = FastOptions(squelch=True), lambda _: None
    plccodec.encode_file(tmp_path / NAME, tmp_path / "b.plc", engine=engine, rate=1e6, warn=quiet)
    joined = b"".join((tmp_path / f"{name}.plc").read_bytes() for name in "aba")
    (tmp_path / "c.plc").write_bytes(joined)
    plccodec.decode_file(tmp_path / "c.plc", meta := tmp_path / "c.sigmf-meta", warn=quiet)
    first, second = (x["core:sample_start"] for x in json.loads(meta.read_text())["annotations"])
    assert second - first == 250_000


@pytest.mark.parametrize(("frequency", "count"), [(1e8, 1), (2e8, 2)])
def test_a_signal_goes_on_into_the_next_recording_only_at_the_same_tuning(frequency, count):
    x = np.random.default_rng(0).normal(0, 0.01, 100_000).view(complex)
    x += 0.01 * np.exp(0.4j * np.arange(len(x)))
    engine = FastOptions(squelch=True)
    files = [plccodec.encode(x, 250e3, frequency=each, engine=engine) for each in (1e8, frequency)]
    assert len(plccodec.signals(b"".join(files))) == count


def test_a_band_that_could_be_meant_as_radio_frequencies_is_warned_of():
    with pytest.warns(plccodec.PlcWarning, match="counts from the centre"):
        engine = FastOptions(band=(35e3, 45e3))
        plccodec.encode(np.zeros(1000, "c8"), 100_000, frequency=40e3, engine=engine)
