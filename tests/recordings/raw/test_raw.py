import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import plccodec
from plccodec.errors import OptionError, RecordingError
from plccodec.recordings import default_suffix, open_recording
from plccodec.source import Source

# Each holds the samples -1 + 0.5j and 0 - 0.5j.
ROWS = {
    "cu8 uc8 complex16u CU8": np.array([0, 192, 128, 64], "u1"),
    "cs8 sc8 c8 complex16s": np.array([-128, 64, 0, -64], "i1"),
    "cu16 complex32u": np.array([0, 49152, 32768, 16384], "<u2"),
    "cs16 sc16 c16 complex32s": np.array([-32768, 16384, 0, -16384], "<i2"),
    "cs16be": np.array([-32768, 16384, 0, -16384], ">i2"),
    "cs32 sc32 c32": np.array([-(2**31), 2**30, 0, -(2**30)], "<i4"),
    "cf32 fc32 cfile complex": np.array([-1, 0.5, 0, -0.5], "<f4"),
    "cf64 fc64": np.array([-1, 0.5, 0, -0.5], "<f8"),
}


@pytest.mark.parametrize(
    ("suffix", "stored"), [(name, stored) for row, stored in ROWS.items() for name in row.split()]
)
def test_each_suffix_reads_and_comes_back(suffix, stored, save, read, write, tmp_path):
    result = read(save(f"a.b.{suffix}", stored.tobytes()))
    assert result.values == [-1 + 0.5j, -0.5j]
    assert (result.source.rate, result.source.length) == (None, 2)
    assert default_suffix(result.source) == "." + suffix.lower()
    write(tmp_path / "back", result.source, result.samples)
    assert (tmp_path / "back").read_bytes() == stored.tobytes()


@pytest.mark.parametrize(
    ("name", "rate", "frequency", "time"),
    [
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6, None),
        ("x_868MHz_1024ksps.cu8", 1024e3, 868e6, None),
        ("x_2.4Msps_1090M.cs16", 2.4e6, 1090e6, None),
        ("rec.250k.cu8", 250e3, None, None),
        ("take-1_433MHz.cu8", None, 433e6, None),
        ("ft8_20m.cf32", None, None, None),
        ("gqrx_20240101_120000_145800000_1800000_fc.raw", 1.8e6, 145.8e6, "2024-01-01T12:00:00Z"),
        (
            "a-f4.339200e+08-s2.000000e+06-t20200102030405.cfile",
            2e6,
            433.92e6,
            "2020-01-02T03:04:05",
        ),
        ("a-f1e+08-s2e+06-t20240902105846+0200.cfile", 2e6, 1e8, "2024-09-02T08:58:46Z"),
        ("a-f1e+08-s2e+06-t20240902235846-0330.cfile", 2e6, 1e8, "2024-09-03T03:28:46Z"),
        ("20240902T105846-0500_1M.cu8", None, 1e6, "2024-09-02T15:58:46Z"),
        ("20240902_105846-0100.cu8", None, None, "2024-09-02T10:58:46"),
        (
            "HackRF-20200102_030405-13_56MHz-20MSps-20MHz.complex",
            2e7,
            13.56e6,
            "2020-01-02T03:04:05",
        ),
        ("USRP-125KHz-1_500MSps-2MHz.complex16s", 1.5e6, 125e3, None),
        ("2024-03-04_10-20-30-250_6000000SPS_17Hz.s8", 6e6, 17, "2024-03-04T10:20:30.250000Z"),
        ("baseband_100Hz_12-30-00_02-01-2024.cs16", None, 100, "2024-01-02T12:30:00"),
        ("RTL-20200102_030405-433_92MHz-2MSps-1MHz.complex", 2e6, 433.92e6, "2020-01-02T03:04:05"),
    ],
)
def test_names_give_rate_frequency_and_time(name, rate, frequency, time, save, read):
    result = read(save(name, bytes(16)))
    source = result.source
    assert (source.rate, source.frequency, source.start_time) == (rate, frequency, time)
    assert len(result.notes) == 1


@pytest.mark.parametrize("suffix", [".s8", ".s16", ".f32", ".u8"])
def test_satdump_means_iq_by_a_real_suffix(suffix, save, read):
    path = save(f"2024-03-04_10-20-30_6000000SPS_1700000000Hz{suffix}", bytes(16))
    source = read(path).source
    assert (source.is_complex, source.channels, default_suffix(source)) == (True, 1, suffix)
    assert read(path, iq=False).source.length == 2 * source.length


def test_gqrx_is_float_and_keeps_its_suffix(save, read):
    result = read(save("gqrx_20240101_120000_1_2_fc.raw", np.complex64(3 + 4j).tobytes()))
    assert result.values == [3 + 4j]
    assert default_suffix(result.source) == ".raw"


def test_options_beat_the_name(save, read):
    path = save("g_433M_250k.cu8", bytes(8))
    result = read(path, format="cs16", rate=1e6, frequency=5.0)
    assert result.source == Source(1e6, 1, True, 2, "raw", "i16", 5.0)
    assert result.notes == []
    assert read(path, iq=False).samples.shape == (4, 2)


@pytest.mark.parametrize("suffix", ["raw", "iq", "bin", "dat"])
def test_ambiguous_suffixes_ask_for_a_format(suffix, save, read):
    with pytest.raises(RecordingError, match=rf"a\.{suffix}: .*--format"):
        read(save(f"a.{suffix}", bytes(64)))


def test_real_samples_can_be_paired(load):
    content = np.array([16384, -16384], "<i2").tobytes()
    assert load(content, format="s16le").values == [0.5, -0.5]
    assert load(content, format="s16", iq=True).values == [0.5 - 0.5j]


def test_half_a_pair_is_dropped_with_a_warning(load):
    result = load(bytes([128, 0, 128]), format="cu8")
    assert result.values == [-1j]
    assert "inside a sample" in result.warnings[0]


def test_quiet_u32_keeps_its_precision(load):
    assert load(np.array([2**31 + 1], "<u4").tobytes(), format="u32").values == [2**-31]


@pytest.mark.parametrize("order", ["le", "be"])
def test_nan_passes_but_overflow_is_refused(order, load):
    dtype = "<f8" if order == "le" else ">f8"
    result = load(np.array([np.nan, np.inf, 1e-300], dtype).tobytes(), format="f64" + order)
    np.testing.assert_array_equal(result.values, [np.nan, np.inf, 0])
    with pytest.raises(RecordingError, match="beyond"):
        load(np.array([1e300], dtype).tobytes(), format="f64" + order)


def test_long_files_come_in_bounded_blocks(load):
    values = np.arange(600_000, dtype="<f4")
    np.testing.assert_array_equal(load(values.tobytes(), format="f32").samples[:, 0], values)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs FIFOs")
def test_a_live_fifo_yields_what_has_arrived(tmp_path):
    path = tmp_path / "live.cu8"
    os.mkfifo(path)
    seen = threading.Event()
    waits = []

    def radio():
        with path.open("wb", buffering=0) as stream:
            stream.write(bytes(1000))
            waits.append(seen.wait(10))

    thread = threading.Thread(target=radio)
    thread.start()
    count = 0
    with open_recording(path) as recording:
        for block in recording.blocks():
            count += len(block)
            if count == 500:
                seen.set()
    thread.join()
    assert (waits, recording.source.length) == ([True], None)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.cu8", b"", "is empty"),
        ("a.wav", b"", "is empty"),
        ("a.wav", b"some text " * 50, "not a recording"),
        ("a.plc", bytes(range(200)), "plc decode"),
    ],
)
def test_bad_input_names_file_and_cause(name, content, cause, save, read):
    with pytest.raises(RecordingError, match=f"{name}: .*{cause}"):
        read(save(name, content))


def test_folders_missing_files_and_unknown_streams(tmp_path, read, pipe):
    with pytest.raises(RecordingError, match="folder"):
        read(tmp_path)
    with pytest.raises(RecordingError, match=r"gone\.wav"):
        read(tmp_path / "gone.wav")
    with pytest.raises(RecordingError, match=r"standard input: .*--format"):
        read(pipe(bytes(999)))
    with pytest.raises(OptionError, match="unknown format"):
        read(pipe(bytes(8)), format="cs12")


def test_wav_and_raw_import_nothing_heavy(tmp_path):
    script = """
import sys, pathlib, numpy
heavy = {"soundfile", "sigmf", "tarfile", "scipy", "zstandard", "hashlib"} - set(sys.modules)
from plccodec.recordings import create_recording, open_recording
from plccodec.source import Source
for path in map(pathlib.Path, ("a.wav", "a.f32")):
    with create_recording(path, Source(8000)) as writer:
        writer.write(numpy.zeros((3, 1)))
    with open_recording(path) as recording:
        list(recording.blocks())
print(sorted(heavy & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"[]"


@pytest.mark.parametrize(
    ("format", "channels", "iq", "shape"),
    [
        ("s16be", 3, None, (3, False)),
        ("cs16", 3, None, (3, True)),
        ("s16", 2, True, (1, True)),
        ("cs16", 2, False, (4, False)),
    ],
)
def test_many_channels(format, channels, iq, shape, load, write, tmp_path):
    stored = np.arange(24, dtype=">i2" if format.endswith("be") else "<i2").tobytes()
    result = load(stored, format=format, channels=channels, iq=iq)
    assert (result.source.channels, result.source.is_complex) == shape
    assert (result.samples[1, 0].real * 2**15, result.warnings) == (result.source.width, [])
    write(tmp_path / "back", result.source, result.samples)
    assert (tmp_path / "back").read_bytes() == stored


def test_channels_that_cannot_be(load, riff):
    wav = riff.file(riff.fmt(channels=2), riff.data([1, 2]))
    assert load(wav, channels=2).source.channels == 2
    with pytest.raises(OptionError, match="states its own number of channels, 2"):
        load(wav, channels=3)
    with pytest.raises(OptionError, match="1 to 1024"):
        load(bytes(12), format="s16", channels=0)
    with pytest.raises(OptionError, match="even number"):
        load(bytes(12), format="s16", channels=3, iq=True)


def test_the_samples_before_a_refused_one_are_given(pipe, tmp_path):
    stream = pipe(np.array([0.5, 0.25, 1e300, 0.125]).tobytes(), 32)
    with open_recording(tmp_path / "fifo_8k.f64", stream=stream) as recording:
        blocks = recording.blocks()
        assert (recording.source.rate, next(blocks).ravel().tolist()) == (8000, [0.5, 0.25])
        with pytest.raises(RecordingError, match="beyond 3"):
            next(blocks)


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_gets_only_the_error(save):
    path = save("a.f32", np.array([0, 0x7FA00000], "<u4").tobytes())
    with pytest.raises(RecordingError, match="sample 1 is NaN"):
        plccodec.encode_file(path)
