"""The commands under mocks of what Windows does differently."""

import errno
import io
import os
import select
import signal
import stat
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import soundfile

import plccodec
from plccodec import kernels

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the other tests meet the real one")


class Pipe(io.FileIO):
    """Claims to seek and stays where it is. With no reader, a write is an invalid argument."""

    def seekable(self):
        return True

    def seek(self, *_):
        return 0

    def tell(self):
        return 0

    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None


def refuse(*_):
    raise OSError(10038, "not a socket")


@pytest.fixture
def in_use(here, coded, monkeypatch):
    """Windows, and the set of the names that another program holds open."""
    plccodec.decode_file(coded, "plain.wav")
    held = set()

    def guarded(real):
        def call(*paths, **named):
            for path in map(Path, paths[-1:]):
                is_fixed = path.exists() and not path.stat().st_mode & stat.S_IWRITE
                if is_fixed or path.name in held:
                    raise PermissionError(errno.EACCES, "Access is denied")
            real(*paths, **named)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(kernels, "sys", SimpleNamespace(platform=sys.platform))  # there is no .dll
        patch.setattr(sys, "platform", "win32")
        patch.setattr(select, "select", refuse)
        patch.setitem(sys.modules, "fcntl", None)
        patch.setattr("tempfile._O_TMPFILE_WORKS", False, raising=False)
        patch.delattr(signal, "SIGHUP")
        for name in ("O_TMPFILE", "sched_getaffinity", "chown"):
            patch.delattr(os, name, raising=False)
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, guarded(getattr(Path, name)))
        yield held


@pytest.fixture
def piped(here, in_use):
    """Runs a line between two pipes, whose text layers would spoil binary data."""

    def run(line, data=b"", status=0):
        (source, feeding), (draining, sink), got = os.pipe(), os.pipe(), []

        def feed():
            with suppress(BrokenPipeError), os.fdopen(feeding, "wb") as file:
                file.write(data)

        def drain():
            with os.fdopen(draining, "rb") as file:
                got.append(file.read())

        with ExitStack() as stack:
            for thread in (threading.Thread(target=feed), threading.Thread(target=drain)):
                thread.start()
                stack.callback(thread.join)
            patch = stack.enter_context(pytest.MonkeyPatch.context())
            reader, writer = io.BufferedReader(Pipe(source)), io.BufferedWriter(Pipe(sink, "w"))
            for name, binary in (("stdin", reader), ("stdout", writer)):
                text = io.TextIOWrapper(binary, "cp1252", newline="\r\n")
                patch.setattr(sys, name, stack.enter_context(text))
            here(line, status)
        return got[0]

    return run


def samples(data):
    return soundfile.read(io.BytesIO(data), dtype="int16")[0].tolist()


def test_pipes_that_claim_to_seek_in_out_and_both(piped, wav, coded):
    data, plain = coded.read_bytes(), Path("plain.wav").read_bytes()
    assert piped("encode in.wav - --threads 3") == data
    assert piped("decode in.plc - --threads 3") == plain
    piped("decode - back.wav", data)
    assert Path("back.wav").read_bytes() == plain
    bad = piped("corrupt --seed 1", piped("encode --threads 3", wav.read_bytes()))
    assert samples(piped("decode --ec --threads 3", bad)) == samples(plain)
    assert samples(piped("decode --start 4.5", data)) == samples(plain)[36_000:]
    assert samples(piped("decode --format flac", data)) == samples(plain)
    assert piped("repair", plccodec.corrupt(data, 0.02, seed=1)) == data
    assert b"-: intact" in piped("test", data) and b"5.000 s" in piped("info", data)


def test_a_pipe_with_no_reader_is_named(here, in_use, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with io.TextIOWrapper(Pipe(writing, "w")) as closed, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", closed)
        assert "standard output was closed" in here("decode in.plc -", 1).err


def test_nul_claims_to_be_a_terminal(here, in_use, monkeypatch):
    class Nul(io.FileIO):
        def isatty(self):
            return True

    with io.TextIOWrapper(Nul(os.devnull, "w")) as nul, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", nul)
        here("encode in.wav -")
        patch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((80, 25)))
        assert "is a terminal" in here("encode in.wav -", 1).err


def test_read_only_and_open_files_leave_nothing_behind(here, in_use, wav, coded):
    wav.chmod(0o444)
    here("encode in.wav new.plc")
    here("encode in.wav new.plc -f --protect 0")
    in_use.add("new.plc")
    assert "new.plc: Access is denied; if another" in here("encode in.wav new.plc -f", 1).err
    assert plccodec.read_header("new.plc").protect == 0
    assert stat.S_IMODE(Path("new.plc").stat().st_mode) == 0o444
    assert {path.name for path in Path().iterdir()} == {"in.plc", "in.wav", "new.plc", "plain.wav"}
