import numpy as np
import pytest

import plccodec
from plccodec import OptionError, PaperOptions, PlcError, RecordingError, Sensor, Source
from plccodec.experiments.signals import sparse_signal

ROBUST = PaperOptions("robust")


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


def test_parity_repairs_a_sensors_file():
    sensor = Sensor(Source(length=2000), ROBUST, scale=1, protect=0.025)
    data = b"".join(sensed(sensor, np.sin(np.arange(2000) / 9)))
    assert plccodec.decode(plccodec.corrupt(data, 0.01, seed=1), ec=True).report.is_exact


def test_a_sensor_without_samples_writes_an_empty_recording():
    assert plccodec.decode(Sensor(Source(), ROBUST, scale=1).finish()).samples.shape == (0, 1)


@pytest.mark.parametrize(
    ("options", "scale", "cause"),
    [
        (ROBUST, None, "give the rms"),
        (ROBUST, 0, "scale is 0"),
        (ROBUST, np.nan, "scale is nan"),
        (PaperOptions("table2"), 1, "leave out the scale"),
        (PaperOptions("table2", tau=0.002), None, "one comparison a sample"),
        (plccodec.FastOptions(), None, "PaperOptions"),
    ],
)
def test_bad_settings_are_refused(options, scale, cause):
    with pytest.raises(OptionError, match=cause):
        Sensor(Source(rate=1000), options, scale)


def test_bad_answers_are_refused_and_lose_nothing():
    sensor = Sensor(Source(is_complex=True, length=1), ROBUST, scale=1)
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
