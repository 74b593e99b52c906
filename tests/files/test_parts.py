"""Recordings from pipes, through `encode_file`."""

import errno
import io
import os
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile

import plccodec
from plccodec import FastOptions, PlcError, PlcWarning
from plccodec.codec.spans import SpanEncoder
from plccodec.support import parts

EXACT = {"engine": FastOptions(lossless=True), "format": "f32", "rate": 8000, "protect": 0}
SPAN = 128_000


class Pipe(io.RawIOBase):
    """Gives `data`, then calls `last` and ends."""

    def __init__(self, data, last=lambda: None):
        self.data, self.last = io.BytesIO(bytes(data)), last

    def read(self, size):
        return self.data.read(min(size, 50_001)) or self.last() or b""


def fail(error):
    def call(*_):
        raise error

    return call


@pytest.fixture
def x(music, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return music(150_000)


def held(name):
    return plccodec.decode(Path(name)).samples.reshape(-1, 1)


def listing():
    return sorted(path.name for path in Path().iterdir())


def test_it_grows_as_a_part_and_then_takes_its_name(x):
    def look():
        assert listing() == ["a.plc.part"]
        assert np.array_equal(held("a.plc.part"), x[:SPAN])

    done = plccodec.encode_file(Pipe(x, look), "a.plc", threads=3, **EXACT)
    assert listing() == ["a.plc"] and done.paths == (done.path,) == (Path("a.plc"),)
    assert np.array_equal(held("a.plc"), x)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("place", "value"), [(0, np.nan), (SPAN, np.inf), (131_313, np.nan)])
def test_the_samples_before_a_bad_one_are_kept(x, place, value, threads):
    x[place] = value
    with pytest.raises(plccodec.RecordingError, match=rf"sample {place} is .*a\.plc\.part$"):
        plccodec.encode_file(Pipe(x), "a.plc", threads=threads, **EXACT)
    assert listing() == ["a.plc.part"] and plccodec.check(Path("a.plc.part"))[1].is_exact
    assert np.array_equal(held("a.plc.part"), x[:place])


@pytest.mark.parametrize("error", [OSError(errno.EIO, "I/O error"), ValueError("closed file")])
def test_the_samples_before_a_bad_read_are_kept(x, error):
    with pytest.raises(type(error), match=r"kept in a\.plc\.part"):
        plccodec.encode_file(Pipe(x, fail(error)), "a.plc", **EXACT)
    assert np.array_equal(held("a.plc.part"), x)


def test_an_interruption_keeps_all_and_says_where(x):
    with pytest.raises(KeyboardInterrupt), pytest.warns(PlcWarning, match=r"a\.plc\.part"):
        plccodec.encode_file(Pipe(x, fail(KeyboardInterrupt())), "a.plc", **EXACT)
    assert np.array_equal(held("a.plc.part"), x)


def test_a_pipe_that_states_its_length_can_end_sooner(x):
    x[999], aiff = np.nan, io.BytesIO()
    soundfile.write(aiff, x[:2000], 8000, "FLOAT", format="AIFF")
    with pytest.raises(PlcError, match="sample 999 is NaN"):
        plccodec.encode_file(Pipe(aiff.getvalue()), "a.plc")
    assert len(held("a.plc.part")) == 999


@pytest.mark.parametrize("error", [PlcError("no"), RuntimeError("no"), MemoryError()])
def test_a_worker_that_fails_leaves_the_spans_before(x, error, monkeypatch):
    real = SpanEncoder.__call__

    def flawed(self, span, *rest):
        return (fail(error) if span.start else real)(self, span, *rest)

    monkeypatch.setattr(SpanEncoder, "__call__", flawed)
    with pytest.raises((PlcError, RuntimeError), match=r"kept in a\.plc\.part"):
        plccodec.encode_file(Pipe(np.tile(x, (3, 1))), "a.plc", threads=3, **EXACT)
    assert np.array_equal(held("a.plc.part"), x[:SPAN])


@pytest.mark.parametrize("force", [False, True])
def test_a_name_that_is_taken_meanwhile_costs_neither_file(x, force):
    def take():
        Path("a.plc").write_text("another")

    if force:
        Path("a.plc").write_text("old")
    with pytest.raises(plccodec.OutputError, match=r"taken .* kept in a\.plc\.part"):
        plccodec.encode_file(Pipe(x[:999], take), "a.plc", force=force, **EXACT)
    assert Path("a.plc").read_text() == "another" and np.array_equal(held("a.plc.part"), x[:999])


def test_a_part_that_was_moved_is_not_taken_for_the_one_in_its_place(x):
    def move():
        Path("a.plc.part").rename("moved")
        Path("a.plc.part").write_text("another")

    with pytest.raises(plccodec.OutputError, match=r"moved or deleted during the capture$"):
        plccodec.encode_file(Pipe(x[:999], move), "a.plc", **EXACT)
    assert listing() == ["a.plc.part", "moved"] and len(held("moved")) == 999


def test_a_finished_file_needs_force_and_stays_private(x):
    Path("a.plc").touch(0o600)
    with pytest.raises(plccodec.OutputError, match="--force"):
        plccodec.encode_file(Pipe(x[:999]), "a.plc", **EXACT)
    mode = Path("a.plc").stat().st_mode
    plccodec.encode_file(Pipe(x[:999]), "a.plc", force=True, **EXACT)
    assert listing() == ["a.plc"] and Path("a.plc").stat().st_mode == mode
    assert len(held("a.plc")) == 999


def test_a_name_at_the_limit_works(x):
    name = "a" * 251 + ".plc"
    plccodec.encode_file(Pipe(x[:999]), name, **EXACT)
    assert listing() == [name]


def test_a_file_or_a_stream_that_seeks_leaves_nothing(x):
    x[-1] = np.nan
    x.tofile("in.f32")
    with Path("in.f32").open("rb") as file:
        for given in ("in.f32", file, io.BytesIO(x.tobytes())):
            with pytest.raises(PlcError, match=r"sample 149999 is NaN.* 0$"):
                plccodec.encode_file(given, "a.plc", **EXACT)
    assert listing() == ["in.f32"]


def test_all_is_synced_while_the_input_stalls(x, monkeypatch):
    synced = threading.Event()

    def sync(descriptor):
        if os.fstat(descriptor).st_size > SPAN:
            synced.set()

    def stall():
        assert synced.wait(60)

    monkeypatch.setattr(parts, "SYNC_SECONDS", 0.01)
    monkeypatch.setattr(os, "fsync", sync)
    plccodec.encode_file(Pipe(x, stall), "a.plc", **EXACT)


def test_a_failed_sync_is_an_error_unless_there_is_no_such_thing(x, monkeypatch):
    monkeypatch.setattr(os, "fsync", fail(OSError(errno.EINVAL, "Invalid argument")))
    plccodec.encode_file(Pipe(x[:999]), "a.plc", **EXACT)
    monkeypatch.setattr(os, "fsync", fail(OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(OSError, match=r"No space left; .* b\.plc\.part"):
        plccodec.encode_file(Pipe(x[:999]), "b.plc", **EXACT)
    assert listing() == ["a.plc", "b.plc.part"]


def test_a_disk_with_no_room_for_the_header_is_left_clean(x, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(os, "write", fail(OSError(errno.ENOSPC, "No space left")))
        plccodec.encode_file(Pipe(x[:999]), "a.plc", **EXACT)
    assert listing() == []


def test_a_piped_wav_is_still_proved(x):
    wav = io.BytesIO()
    soundfile.write(wav, x[:999], 8000, "PCM_16", format="WAV")
    done = plccodec.encode_file(Pipe(wav.getvalue()), "a.plc", engine=EXACT["engine"], verify=True)
    assert done.is_proved
