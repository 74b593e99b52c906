import ctypes
import pickle
import shutil
import subprocess

import numpy as np
import pytest

import plccodec
from plccodec import FastOptions, Sensor, Source
from plccodec.engines.fast.signs import one_bit

RATE, SEGMENT = 8000, 16000


def sensed(samples, options=FastOptions()):  # noqa: B008
    """An ideal comparator's levels and answers, and the file, for (length, channels) samples."""
    source = Source(RATE, samples.shape[1], np.iscomplexobj(samples))
    sensor, values = Sensor(source, options), samples.view(np.float64)
    levels, data = np.empty_like(values), b""
    for t, sample in enumerate(values):
        levels[t] = sensor.level.view(np.float64)
        data += sensor.write(sample >= levels[t])
    return levels, values >= levels, data + sensor.finish()


def tones(length, is_complex=False, channels=1):
    t = np.arange(length)[:, None] * (1 + np.arange(channels) / 7)
    wave = 0.3 * np.exp(0.07j * t + 2j * np.sin(t / 900)) + 0.1 * np.exp(-0.31j * t)
    return wave if is_complex else wave.real.copy()


def steps(seed, is_complex):
    """A faint half second and then six stretches of tones or noise: louder, silent or clipped."""
    random, pieces = np.random.default_rng(seed), []
    for gain in [1e-4, 0.3, *random.permutation([0, 0, 1e-3, 0.5, 20])]:
        t = np.arange(random.integers(1000, 7000) if pieces else RATE // 2)
        speeds = random.uniform(-1, 1, random.integers(1, 7)) * random.choice([0.1, 0.7, 3])
        wave = np.exp(1j * np.outer(t, speeds)).mean(axis=1) + random.choice([0, 0, 2])
        noise = random.normal(size=2 * len(t)).view(complex)
        pieces.append(gain * (wave + random.choice([0, 0, 0.01, 1]) * noise))
    clipped = np.clip(np.concatenate(pieces).view(float), -1, 1)
    values = clipped.astype(np.float32).astype(float).view(complex)[:, None]
    return values if is_complex else values.real.copy()


def snr(samples, data, start=200):
    """From when the sensor has found the signal."""
    return plccodec.compare(samples[start:], plccodec.decode(data).samples[start:]).snr


@pytest.fixture
def recoded(monkeypatch):
    """The lengths of the tracks that were encoded anew, in place of holding the answers."""
    lengths, encode = [], one_bit.encode_track
    monkeypatch.setattr(
        one_bit, "encode_track", lambda *args: lengths.append(args[1].length) or encode(*args)
    )
    return lengths


@pytest.mark.parametrize(("is_complex", "channels"), [(False, 2), (True, 1)])
def test_the_file_holds_the_answers_and_a_decoder_follows_the_sensor(
    is_complex, channels, recoded, each_simd_path
):
    samples = tones(SEGMENT + 3000, is_complex, channels) + 0.2
    levels, answers, data = sensed(samples)
    assert not recoded and snr(samples, data) > 30
    assert np.packbits(answers[512:SEGMENT, : 1 + is_complex]).tobytes() in data
    assert 8 * len(data) < 1.35 * answers.size
    # A decoder that had lost the sensor's loop would not step from its levels as the answers say.
    z = plccodec.decode(data, refine=False).samples.view(np.float32)
    assert np.mean((z > levels) == answers) > 0.97
    for _ in each_simd_path:
        host = Sensor(Source(RATE, channels, is_complex), FastOptions())
        assert host.write(answers) + host.finish() == data


@pytest.mark.parametrize("size", [1e-6, 0.03, 30_000])
def test_it_finds_any_level(size):
    samples = size * tones(4000)
    assert snr(samples, sensed(samples)[2]) > 24


@pytest.mark.parametrize("length", [1, 31, 32, 100, 511, 512, 513, 545])
def test_a_last_segment_may_have_any_length(length):
    samples = tones(length, is_complex=True)
    result = plccodec.decode(sensed(samples)[2])
    assert result.report.is_exact and result.samples.shape == samples.shape
    assert abs(result.samples - samples)[-1, 0] < (0.1 if length >= 100 else 0.5)


def test_a_chosen_window_is_used():
    samples = tones(3000)
    short, usual = (sensed(samples, FastOptions(window=each))[2] for each in (2, None))
    assert snr(samples, usual) > snr(samples, short) + 1 > 15


@pytest.mark.parametrize("seed", range(3))
def test_steps_silence_and_clipping_do_not_make_it_run_away(seed):
    samples = steps(seed, is_complex=seed % 3 == 0)
    data = sensed(samples)[2]
    error, starts = plccodec.decode(data).samples - samples, np.arange(0, len(samples), RATE // 2)
    noise, power = (np.add.reduceat(abs(each[:, 0]) ** 2, starts) for each in (error, samples))
    assert (noise <= 4 * np.maximum.accumulate(power)).all()
    assert snr(samples, data) > 0


def test_a_loop_that_would_ring_is_clipped_and_encoded_anew(recoded):
    samples = steps(353, is_complex=False)  # unclipped, this one reaches 10
    assert abs(plccodec.decode(sensed(samples)[2]).samples).max() < 4
    assert recoded


def test_a_signal_beyond_the_reach_of_a_segments_unit_is_encoded_anew(recoded):
    samples = np.concatenate([np.zeros((1000, 1)), 1e6 * tones(6000)])
    assert snr(samples, sensed(samples)[2], start=2000) > 25
    assert recoded == [7000]


def test_silence_stays_far_below_the_last_bit_of_24(recoded):
    assert abs(plccodec.decode(sensed(np.zeros((2000, 1)))[2]).samples).max() < 2**-26
    assert not recoded


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_stuck_or_loose_comparator_still_gives_a_file(share):
    sensor = Sensor(Source(RATE), FastOptions())
    data = sensor.write(np.random.default_rng(0).random(3 * SEGMENT) < share)
    assert np.isfinite(sensor.level).all()
    result = plccodec.decode(data + sensor.finish())
    assert result.report.is_exact and np.isfinite(result.samples).all()


def test_a_copy_goes_on_by_itself():
    _, answers, data = sensed(tones(1500))
    sensor = Sensor(Source(RATE), FastOptions())
    start = sensor.write(answers[:700])
    for each in pickle.loads(pickle.dumps(sensor)), sensor:
        assert start + each.write(answers[700:]) + each.finish() == data


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize(("parts", "rate"), [(1, 8400.3), (2, 1000)])
def test_the_firmware_has_the_hosts_levels(parts, rate, root, tmp_path):
    flags = f"-std=c99 -O1 -ffp-contract=off -shared -fPIC -DPLC_SENSOR_PARTS={parts}".split()
    source, library = root / "examples" / "firmware" / "plc_sensor.c", tmp_path / "sensor.so"
    kernels = root / "plccodec" / "kernels"
    subprocess.run(["cc", *flags, "-I", kernels, source, "-o", library], check=True)
    device, state = ctypes.CDLL(str(library)), (ctypes.c_double * 4000)()
    device.plc_sensor_level.restype = ctypes.c_float
    assert device.plc_sensor_start(state, ctypes.c_double(rate)) == 0

    host, answers = Sensor(Source(rate, is_complex=parts == 2), FastOptions()), []
    for sample in tones(18_000, parts == 2).view(np.float64):
        answers.append(sample >= [device.plc_sensor_level(state, i) for i in range(parts)])
        device.plc_sensor_answer(state, answers[-1].tobytes())
    host.write(answers)
    wanted = host.level.view(np.float64).tolist()
    assert [device.plc_sensor_level(state, i) for i in range(parts)] == wanted
