import numpy as np
import pytest

import plccodec
from plccodec import (
    FastOptions,
    OptionError,
    PaperOptions,
    PlcError,
    RecordingError,
    Sensor,
    Source,
)
from plccodec.experiments.signals import sparse_signal

FAST, ROBUST = FastOptions(), PaperOptions("robust")
EITHER = pytest.mark.parametrize("settings", [(FAST,), (ROBUST, 1)], ids=["fast", "paper"])


def sensed(sensor, samples):
    """The pieces of the file, from an ideal comparator."""
    pieces = []
    for sample in samples:
        error = np.atleast_1d(sample - sensor.level)
        pieces.append(sensor.write(error.view(np.float64) >= 0))
    return [*pieces, sensor.finish()]


@pytest.mark.parametrize("is_complex", [True, False])
def test_an_ideal_comparator_gives_the_encoders_signs(is_complex, each_simd_path):
    samples = sparse_signal(np.random.default_rng(1), 0.05).samples(2000).reshape(2, -1).T
    samples, options = samples if is_complex else samples.real, PaperOptions("table2")
    wanted = plccodec.decode(plccodec.encode(samples, engine=options), refine=False).samples
    for _ in each_simd_path:
        sensor = Sensor(Source(channels=2, is_complex=is_complex), options)
        result = plccodec.decode(b"".join(sensed(sensor, samples)), refine=False)
        assert result.report.is_exact
        assert np.array_equal(result.samples, wanted)


def test_each_segment_leaves_when_it_is_full_and_the_decoder_has_the_levels():
    signal = 3e-4 * np.sin(0.02 * np.arange(2**14 + 500))
    sensor, levels, pieces = Sensor(Source(rate=8000), ROBUST, scale=2.1e-4), [], []
    for sample in signal:
        levels.append(sensor.level)
        pieces.append(sensor.write(sample >= sensor.level[0]))
    assert [at for at, piece in enumerate(pieces) if piece] == [2**14 - 1]
    data = b"".join(pieces) + sensor.finish()
    assert np.array_equal(plccodec.decode(data, refine=False).samples, np.float32(levels))
    assert plccodec.compare(signal, plccodec.decode(data).samples).snr > 18


def test_the_scale_is_not_taken_for_the_signals_rms():
    signal = 0.1 * np.sin(0.02 * np.arange(3000))
    data = b"".join(sensed(Sensor(Source(), ROBUST, scale=1), signal))
    assert plccodec.decode(data).samples.std() < 0.15


@EITHER
def test_parity_repairs_a_sensors_file(settings):
    sensor = Sensor(Source(length=2000), *settings, protect=0.025)
    data = b"".join(sensed(sensor, np.sin(np.arange(2000) / 9)))
    assert plccodec.decode(plccodec.corrupt(data, 0.01, seed=1), ec=True).report.is_exact


@EITHER
def test_a_sensor_without_samples_writes_an_empty_recording(settings):
    assert plccodec.decode(Sensor(Source(), *settings).finish()).samples.shape == (0, 1)


@pytest.mark.parametrize(
    ("options", "scale", "cause"),
    [
        (ROBUST, None, "give the rms"),
        (ROBUST, 0, "scale is 0"),
        (ROBUST, np.nan, "scale is nan"),
        (PaperOptions("table2"), 1, "leave out the scale"),
        (PaperOptions("table2", tau=0.002), None, "one comparison a sample"),
        ("fast", None, "FastOptions or PaperOptions"),
        (FAST, 1, "leave out the scale"),
        (FastOptions(tau=0.002), None, "leave out tau"),
        (FastOptions(bits=1), None, "cannot keep to bits"),
        (FastOptions(snr=20, window=16), None, "cannot keep to snr"),
        (FastOptions(loss=1), None, "cannot keep to loss"),
        (FastOptions(lossless=True), None, "cannot keep to lossless"),
        (FastOptions(band=(0, 100)), None, "cannot keep to band"),
        (FastOptions(tune="listening"), None, "cannot keep to tune"),
        (FastOptions(squelch=True), None, "cannot keep to squelch"),
        (FastOptions(effort=2), None, "leave out effort"),
        (FastOptions(block=64), None, "leave out block"),
    ],
)
def test_bad_settings_are_refused(options, scale, cause):
    with pytest.raises(OptionError, match=cause):
        Sensor(Source(rate=1000), options, scale)


@pytest.mark.parametrize(
    ("source", "shapes"),
    [
        (Source(8000), [(), (1,)]),
        (Source(8000, channels=2, is_complex=True), [(4,), (2, 2)]),
    ],
)
def test_blocks_of_any_size_give_the_same_file(source, shapes):
    answers = np.random.default_rng(2).integers(2, size=(700, source.width), dtype=np.uint8)
    sensor = Sensor(source, FAST)
    wanted = b"".join(map(sensor.write, answers)) + sensor.finish()
    for shape in shapes:
        sensor, blocks = Sensor(source, FAST), answers.reshape(-1, *shape)
        pieces = map(sensor.write, np.split(blocks, [1, 1, 3, 7, 520]))
        assert b"".join(pieces) + sensor.finish() == wanted


def test_only_the_default_loop_takes_blocks():
    for above in ([True, False], np.ones((2, 1), bool), np.ones(0, bool)):
        with pytest.raises(RecordingError, match=r"a sample has 1: one for each channel$"):
            Sensor(Source(), ROBUST, 1).write(above)
    sensor = Sensor(Source(is_complex=True, length=1), FAST)
    for above, cause in ([1, 0, 1, 0], "samples, 2"), (np.eye(2) > 0, "more than"):
        with pytest.raises(RecordingError, match=cause):
            sensor.write(above)


@pytest.mark.parametrize("rest", [1, 5, 33, 500])
def test_a_recording_may_end_just_after_a_segment(rest):
    signal = np.exp(0.3j * np.arange(16_000 + rest))
    data = b"".join(sensed(Sensor(Source(8000, is_complex=True), FAST), signal))
    assert plccodec.compare(signal[-rest:], plccodec.decode(data).samples[-rest:]).snr > 30


@EITHER
def test_bad_answers_are_refused_and_lose_nothing(settings):
    sensor = Sensor(Source(is_complex=True, length=1), *settings)
    for above, cause in ((True, "I before Q"), ([1, -1], "booleans"), ([0.0, 1.0], "booleans")):
        with pytest.raises(RecordingError, match=cause):
            sensor.write(above)
    with pytest.raises(RecordingError, match="0 samples of the 1"):
        sensor.finish()
    sensor.write([1, 0])
    with pytest.raises(RecordingError, match="more than"):
        sensor.write([1, 0])
    assert plccodec.decode(sensor.finish()).samples.shape == (1, 1)
    with pytest.raises(PlcError, match="finished"):
        sensor.write([1, 0])
