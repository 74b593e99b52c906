"""Live captures that are killed, run out of disk, meet a NaN, or are started again."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import plccodec

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals, limits and FIFOs")

RAW = "--format f32 --rate 8000 --lossless --protect 0"
# What docs/captures.md allows for, at 8 kHz: a span, and the samples in the pipe and in one read.
SPAN, IN_PIPE = 128_000, 2 * 2**16 // 4


def start(folder, line):
    command = [sys.executable, "-m", "plccodec", *line.split()]
    return subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stderr=subprocess.PIPE)


def whole_segments(path):
    result = plccodec.decode(path)
    ends = [first for first, _ in result.report.damage]
    return result.samples.reshape(-1, 1)[: min(ends, default=None)]


@pytest.mark.parametrize(("seed", "threads"), [(1, 1), (2, 1), (3, 2), (4, 2)])
def test_a_kill_costs_only_what_was_being_coded(tmp_path, here, music, seed, threads):
    random, spans = np.random.default_rng(seed), 1 if threads == 1 else 4
    count = (spans + 1) * SPAN + IN_PIPE + int(random.integers(2 * SPAN))
    x = np.resize(music(99_991, seed=seed), (count, 1))
    with start(tmp_path, f"encode - a.plc {RAW} --threads {threads}") as process:
        process.stdin.write(x.tobytes())
        process.stdin.flush()
        time.sleep(random.uniform(0, 0.01))
        process.kill()
    kept = whole_segments(tmp_path / "a.plc.part")
    assert len(kept) >= count - spans * SPAN - IN_PIPE and np.array_equal(kept, x[: len(kept)])
    here("repair a.plc.part")
    here("test a.plc")
    assert np.array_equal(whole_segments(tmp_path / "a.plc"), kept)


def test_what_is_coded_reaches_the_file_while_the_input_stalls(tmp_path, music):
    x, part = music(SPAN + 10), tmp_path / "a.plc.part"
    with start(tmp_path, f"encode - a.plc {RAW} --threads 2") as process:
        process.stdin.write(x.tobytes())
        process.stdin.flush()
        deadline = time.monotonic() + 60
        while len(whole_segments(part)) < SPAN and time.monotonic() < deadline:
            time.sleep(0.05)
        process.kill()
    assert np.array_equal(whole_segments(part), x[:SPAN])


def test_a_full_disk_keeps_every_whole_segment(plc, tmp_path, music):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    x = music(3 * SPAN)
    done = plc("encode", "-", "a.plc", *RAW.split(), stdin=x.tobytes(), status=1, preexec_fn=limit)
    assert done.stderr == "plc: a.plc.part: File too large; what was coded is kept in a.plc.part\n"
    kept = whole_segments(tmp_path / "a.plc.part")
    assert (tmp_path / "a.plc.part").stat().st_size == 200_000
    assert len(kept) >= 200_000 // 4 - 16_000 and np.array_equal(kept, x[: len(kept)])


def test_a_nan_and_two_restarts_lose_nothing(plc, here, tmp_path, music):
    runs = [music(5000, seed=seed) for seed in range(3)]
    line, nan = f"encode - a.plc {RAW} --force".split(), np.float32("nan").tobytes()
    for x, name in zip(runs, ("a.plc.part", "a.2.plc.part"), strict=False):
        error = plc(*line, stdin=x.tobytes() + nan + bytes(400), status=1).stderr.splitlines()[-1]
        assert "sample 5000 is NaN" in error and error.endswith(f"kept in {name}")
    assert "goes to a.3.plc.part" in plc(*line, stdin=runs[2].tobytes()).stderr
    here("repair -r . --output-dir mended")
    here("decode -r mended --output-dir back")
    for x, name in zip(runs, ("a.part.f32", "a.2.f32", "a.f32"), strict=True):
        assert (tmp_path / "back" / name).read_bytes() == x.tobytes()


def test_a_named_fifo_is_a_capture_that_a_signal_finishes(tmp_path, music):
    os.mkfifo(fifo := tmp_path / "live_250k.cf32")
    x = music(30_000, is_complex=True)
    with start(tmp_path, f"encode {fifo.name} --lossless") as process, fifo.open("wb") as file:
        file.write(x.tobytes())
        file.flush()
        assert (tmp_path / "live_250k.plc.part").exists()
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    assert plccodec.read_header(tmp_path / "live_250k.plc").source.rate == 250_000
    assert np.array_equal(whole_segments(tmp_path / "live_250k.plc"), x)


def test_so_is_a_fifo_of_sigmf_samples(tmp_path, music):
    meta = '{"global": {"core:datatype": "cf32_le", "core:version": "1.0.0"}}'
    (tmp_path / "a.sigmf-meta").write_text(meta)
    os.mkfifo(fifo := tmp_path / "a.sigmf-data")
    x = music(30_000, is_complex=True)
    with start(tmp_path, f"encode {fifo.name} --lossless") as process, fifo.open("wb") as file:
        file.write(x.tobytes())
        file.flush()
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    assert np.array_equal(whole_segments(tmp_path / "a.plc"), x)


def broken_off(samples, **options):
    """A capture that lacks only the last bytes of its end."""
    with plccodec.Encoder(plccodec.Source(8000), threads=1, **options) as encoder:
        return encoder.write(samples) + encoder.finish()[:-60]


def test_the_commands_know_a_part(here, music):
    Path("night.plc.part").write_bytes(broken_off(music(20_000)))
    assert "night.plc.part" in here("info -r .").out
    assert "night.plc.part" in here("test -r .", 3).out
    assert "found no recordings" in here("encode -r .", 1).err
    here("decode -r .")
    here("compare night.wav night.plc.part")
    here("corrupt night.plc.part")
    here("repair night.plc.part")
    # night.plc may now be another capture, so the part's outputs keep clear of that one's.
    here("repair night.plc.part --force")
    here("decode night.plc night.plc.part --output-dir back")
    made = "night.wav night.corrupt.plc night.plc night.part.plc back/night.wav back/night.part.wav"
    assert {str(p) for p in Path().rglob("*.*")} == {"night.plc.part", *made.split()}


@pytest.mark.parametrize("options", [{}, {"delay": 2}, {"protect": 0}])
def test_repair_finishes_a_part_wherever_it_broke_off(here, music, options):
    data, lengths = broken_off(music(50_000), **options), set()
    whole, part = plccodec.decode(data, refine=False).samples, Path("a.plc.part")
    for size in [*np.random.default_rng(0).integers(400, len(data), 8), len(data)]:
        part.write_bytes(data[:size])
        assert "warning" not in here("repair a.plc.part b.plc -f").err
        here("test b.plc")
        kept = plccodec.decode(Path("b.plc"), refine=False).samples
        assert len(kept) == len(whole_segments(part))
        assert np.array_equal(kept, whole[: len(kept)])
        lengths.add(len(kept))
    assert len(lengths) > 2


def test_the_fallback_that_repair_makes_is_as_good_as_the_encoders(here, music):
    x, snrs = music(16_000), []
    with plccodec.Encoder(plccodec.Source(8000), delay=2) as encoder:
        Path("a.plc.part").write_bytes(data := encoder.write(x))
        whole = data + encoder.finish()
    here("repair a.plc.part")
    for file in map(bytearray, (Path("a.plc").read_bytes(), whole)):
        file[len(data) - 1300 : len(data) - 500] = bytes(800)
        result = plccodec.decode(bytes(file), ec=True)
        assert result.report.fallback == [(8000, 16_000)]
        snrs.append(plccodec.compare(x[8000:, 0], result.samples.ravel()[8000:]).snr)
    assert snrs[0] > snrs[1] - 0.5 > 0


def test_repair_still_reports_a_part_that_is_damaged_or_was_once_whole(here, music):
    data = broken_off(music(100_000), protect=0)
    Path("a.plc.part").write_bytes(data[:1000] + bytes(100) + data[1100:-2000])
    assert "beyond repair at 0.000-2.000 s" in here("repair a.plc.part", 3).err
    Path("b.plc.part").write_bytes(plccodec.encode(music(40_000), 8000)[:-2000])
    assert "beyond repair" in here("repair b.plc.part", 3).err
