import errno
import io
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from plccodec.errors import OutputError
from plccodec.support.outputs import check_output, open_output

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses links, FIFOs and limits")


@pytest.fixture(params=["native", "named temporary", "no hard links"])
def folder(request, tmp_path, monkeypatch):
    """An empty folder, on each kind of system."""

    def refuse(*args, **options):
        raise OSError(errno.EPERM, "no links here")

    if request.param == "named temporary":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", refuse)
    return tmp_path


def put(path, **options):
    with open_output(path, **{"force": False, **options}) as stream:
        stream.write(b"new")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_file_appears_when_complete(folder):
    path = folder / ("n" * 255)
    previous = os.umask(0o027)
    try:
        with open_output(path, force=False) as stream:
            stream.write(b"new")
            assert not path.exists()
    finally:
        os.umask(previous)
    assert contents(folder) == {path.name: b"new"}
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_an_existing_file_needs_force(folder):
    (folder / "a").write_bytes(b"old")
    with pytest.raises(OutputError, match="--force"):
        check_output(folder / "a", force=False)
    put(folder / "a", force=True)
    assert contents(folder) == {"a": b"new"}


def test_a_file_that_appears_meanwhile_is_kept(folder):
    with pytest.raises(OutputError, match="exists"), open_output(folder / "a", force=False):
        (folder / "a").write_bytes(b"theirs")
    assert contents(folder) == {"a": b"theirs"}


def test_an_interruption_harms_nothing(folder):
    (folder / "a").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), open_output(folder / "a", force=True) as stream:
        stream.write(bytes(100_000))
        raise KeyboardInterrupt
    assert contents(folder) == {"a": b"old"}


def test_an_input_is_never_the_output(tmp_path, monkeypatch):
    source = tmp_path / "in"
    source.write_bytes(b"old")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("in", "soft", "hard"):
        with pytest.raises(OutputError, match="also the input"):
            put(tmp_path / name, force=True, inputs=[source])
    with source.open() as stdin, monkeypatch.context() as patch:
        patch.setattr(sys, "stdin", stdin)
        with pytest.raises(OutputError, match="also the input"):
            put(source, force=True)
    with source.open("a") as stdout, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stdout)
        with pytest.raises(OutputError, match="also the input"):
            put(None, inputs=[source])


def test_a_link_stays_and_its_target_is_replaced(folder):
    (folder / "real").write_bytes(b"old")
    (folder / "link").symlink_to("real")
    put(folder / "link", force=True)
    assert (folder / "link").is_symlink()
    assert contents(folder) == {"real": b"new", "link": b"new"}


def test_devices_and_fifos_are_written_directly(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    with os.fdopen(os.open(tmp_path / "fifo", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        put(tmp_path / "fifo")
        assert reader.read() == b"new"
    put(Path(os.devnull))
    assert (tmp_path / "fifo").is_fifo() and Path(os.devnull).is_char_device()


def test_folders_and_missing_parents(tmp_path):
    with pytest.raises(OutputError, match="is a folder"):
        put(tmp_path, force=True)
    with pytest.raises(OutputError, match="no folder"):
        put(tmp_path / "gone" / "a")


def test_standard_output(capsysbinary):
    put(None)
    assert capsysbinary.readouterr().out == b"new"


def test_a_terminal_is_refused(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    with monkeypatch.context() as patch, pytest.raises(OutputError, match="terminal"):
        patch.setattr(sys, "stdout", Terminal())
        put(None)


def run(folder, body):
    script = f"""
import os, pathlib, resource
from plccodec.support.outputs import open_output
with open_output(pathlib.Path("out.plc"), force=False) as stream:
    {body}
"""
    return subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )


def test_a_failed_write_names_the_file_and_leaves_nothing(tmp_path):
    done = run(
        tmp_path, "resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9)); stream.write(bytes(99))"
    )
    assert done.stderr.strip().endswith("File too large: 'out.plc'")
    assert contents(tmp_path) == {}


def test_a_kill_leaves_nothing(tmp_path):
    try:
        os.close(os.open(tmp_path, os.O_RDWR | os.O_TMPFILE))
    except (AttributeError, OSError):
        pytest.skip("needs O_TMPFILE")
    assert run(tmp_path, "stream.write(bytes(99999)); os.kill(os.getpid(), 9)").returncode == -9
    assert contents(tmp_path) == {}


def test_mode_and_time_are_copied(folder):
    (folder / "in").write_bytes(b"old")
    (folder / "in").chmod(0o640)
    os.utime(folder / "in", ns=(10**18, 10**18 + 5000))
    for force in (False, True):
        put(folder / "out", like=folder / "in", force=force)
        status = (folder / "out").stat()
        assert (stat.S_IMODE(status.st_mode), status.st_mtime_ns) == (0o640, 10**18 + 5000)


def test_a_replaced_file_stays_private_but_is_new(folder):
    (folder / "a").touch(0o600)
    os.utime(folder / "a", (1, 1))
    with open_output(folder / "a", force=True, like=Path(os.devnull)) as stream:
        assert stat.S_IMODE(os.fstat(stream.fileno()).st_mode) == 0o600
    status = (folder / "a").stat()
    assert stat.S_IMODE(status.st_mode) == 0o600 and status.st_mtime > 1


def test_a_group_that_cannot_be_copied_gains_nothing(tmp_path, monkeypatch):
    def refuse(*args):
        raise PermissionError

    (tmp_path / "in").touch()
    (tmp_path / "in").chmod(0o664)
    monkeypatch.setattr(os, "chown", refuse)
    put(tmp_path / "out", like=tmp_path / "in")
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o644


@pytest.mark.skipif(not hasattr(os, "posix_fadvise"), reason="the system takes no advice")
def test_only_a_file_that_will_be_synced_is_written_back_early(tmp_path, monkeypatch):
    path, advised = tmp_path / "out", []
    monkeypatch.setattr(
        os, "posix_fadvise", lambda _, start, size, __: advised.append(start + size)
    )
    for expected in ([], [2**22, 2**23]):
        with open_output(path, force=True) as stream:
            stream.writelines([bytes(2**21)] * 5)
        assert advised == expected
        assert path.stat().st_size == 5 * 2**21
