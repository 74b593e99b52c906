"""Output files that appear whole or not at all, and never in place of an input."""

import io
import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from plccodec.errors import OutputError
from plccodec.support.streams import identity, is_pipe, is_regular_file, stream_status

#: Added to the name of an output that is written in view, until it is complete.
PART = ".part"
_STDOUT = "standard output"
_STDOUT_PATHS = (None, Path("/dev/stdout"), Path("/dev/fd/1"))
_DESCRIPTORS = Path("/proc/self/fd")
_WRITE_BACK = 2**22


def check_output(path: Path | None, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Raise OutputError if `open_output` would refuse `path`. Nothing is created."""
    if path is None or path in _STDOUT_PATHS:
        if sys.stdout is None:
            raise OutputError(f"{_STDOUT} is closed; name an output file")
        _refuse_terminal(_STDOUT, sys.stdout)
        _refuse_input(None, stream_status(sys.stdout), inputs)
        return
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        folder = path.resolve().parent if path.is_symlink() else path.parent
        if not folder.is_dir():
            raise OutputError(f"{path}: there is no folder {folder}; create it first") from None
        return
    except OSError as error:
        raise OutputError(f"{path}: {error.strerror}") from error
    if stat.S_ISDIR(status.st_mode):
        raise OutputError(f"{path}: is a folder; name a file inside it")
    _refuse_input(path, status, inputs)
    if not force and not (stat.S_ISCHR(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
        raise _exists(path)


@contextmanager
def open_output(
    path: Path | None, *, force: bool, inputs: Iterable[Path] = (), like: Path | None = None
) -> Iterator[BinaryIO]:
    """Open `path`, or standard output for None, for binary writing.

    A file takes its name only when the block ends without an exception. Devices and FIFOs are
    written directly.

    Args:
        force: Replace an existing file.
        inputs: Files that are never replaced. The file behind standard input is always one.
        like: The file whose mode, group and times the new one takes. Without it, a file that is
            replaced hands on its mode and group.
    """
    check_output(path, force=force, inputs=inputs)
    if path is None or path in _STDOUT_PATHS:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif is_direct(path):
        with _buffered(
            os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0)), path, "w"
        ) as stream:
            _refuse_terminal(str(path), stream)
            yield stream
    else:
        with _staged(path, force, like) as stream:
            yield stream


def is_direct(path: Path) -> bool:
    """Whether `path` is written as it is, with no new file: standard output, a device or a FIFO."""
    return path in _STDOUT_PATHS or is_pipe(path)


def can_rewrite(stream: BinaryIO) -> bool:
    """Whether written bytes can be changed: not on a pipe, nor under the shell's `>>`."""
    if not is_regular_file(stream):
        return False
    if sys.platform == "win32" or stream_status(stream) is None:
        return True
    import fcntl

    return not fcntl.fcntl(stream.fileno(), fcntl.F_GETFL) & os.O_APPEND


class _NamedFile(io.FileIO):
    """A descriptor whose write errors carry the name that the user gave."""

    def __init__(self, descriptor: int, path: Path, mode: str) -> None:
        super().__init__(descriptor, mode)
        self._path, self._advised = path, 0
        self._will_sync = mode == "r+" and path.exists()

    def write(self, data: Any, /) -> int:
        with errors_of(self._path):
            count = super().write(data)
        if self._will_sync and hasattr(os, "posix_fadvise"):
            start, end = self._advised, self.tell()
            if end - start >= _WRITE_BACK:
                # This starts the disk's work and does not wait, so little is left for the sync.
                with suppress(OSError):
                    os.posix_fadvise(self.fileno(), start, end - start, os.POSIX_FADV_DONTNEED)
                self._advised = end
        return count


@contextmanager
def errors_of(path: Path) -> Iterator[None]:
    """Put this name on the system's errors."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


@contextmanager
def _buffered(descriptor: int, path: Path, mode: str) -> Iterator[BinaryIO]:
    stream = io.BufferedWriter(_NamedFile(descriptor, path, mode))
    try:
        yield stream
    except BaseException:
        # A second failure, while flushing, must not hide the first.
        with suppress(OSError):
            stream.close()
        raise
    with errors_of(path):
        stream.close()


@contextmanager
def _staged(path: Path, force: bool, like: Path | None) -> Iterator[BinaryIO]:
    target = path.resolve()
    original = file_status(like)
    model = original or file_status(target)
    # What will be private is never readable on the way.
    mode = 0o666 if model is None else 0o600
    # The length is fixed, so that a name at the file system's limit works.
    temporary = target.with_name(f".plc-{os.urandom(8).hex()}.tmp")
    try:
        with errors_of(path):
            nameless = _open_nameless(target.parent, mode)
            flags = os.O_RDWR | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            descriptor = os.open(temporary, flags, mode) if nameless is None else nameless
        with _buffered(descriptor, path, "r+") as stream:
            yield stream
            with errors_of(path):
                stream.flush()
                if target.exists():
                    # Otherwise a power cut could lose both the old file and the new.
                    os.fsync(descriptor)
                if nameless is not None:
                    _give_name(descriptor, temporary, mode)
        if model is not None:
            imitate(temporary, model, with_times=original is not None)
        with errors_of(path):
            if force:
                replace_file(temporary, target)
            elif not publish_new(temporary, target):
                raise _exists(path)
    finally:
        with suppress(OSError):
            if sys.platform == "win32":  # it deletes no file that is read-only
                temporary.chmod(0o600)
            temporary.unlink()


def file_status(path: Path | None) -> os.stat_result | None:
    """None unless `path` is a regular file."""
    with suppress(OSError):
        if path is not None and stat.S_ISREG((status := path.stat()).st_mode):
            return status
    return None


def imitate(path: Path, model: os.stat_result, with_times: bool) -> None:
    """Copy what the file system lets us: FAT has no modes, and a group may not be ours to give."""
    mode = model.st_mode & 0o777
    if with_times:
        with suppress(OSError):
            os.utime(path, ns=(model.st_atime_ns, model.st_mtime_ns))
    if hasattr(os, "chown"):
        try:
            os.chown(path, -1, model.st_gid)
        except OSError:
            # The file stays in another group, which gets no more than everyone does.
            mode &= ~0o070 | (mode & 0o007) << 3
    with suppress(OSError):
        path.chmod(mode)


def _open_nameless(folder: Path, mode: int) -> int | None:
    """Open a file that vanishes even if the process is killed, where the system has such."""
    if hasattr(os, "O_TMPFILE") and _DESCRIPTORS.is_dir():
        with suppress(OSError):
            return os.open(folder, os.O_RDWR | os.O_TMPFILE, mode)
    return None


def _give_name(descriptor: int, name: Path, mode: int) -> None:
    try:
        # Only with a dir_fd does Python call linkat, which follows the link in /proc.
        os.link(_DESCRIPTORS / str(descriptor), name, src_dir_fd=descriptor)
    except OSError:
        name.touch(mode, exist_ok=False)
        with os.fdopen(descriptor, "rb", closefd=False) as nameless, name.open("wb") as named:
            nameless.seek(0)
            shutil.copyfileobj(nameless, named)


def replace_file(temporary: Path, target: Path) -> None:
    try:
        temporary.replace(target)
    except PermissionError as error:
        if sys.platform != "win32" or not target.exists():
            raise
        # Windows replaces no file that is read-only, or open.
        mode = stat.S_IMODE(target.stat().st_mode)
        try:
            target.chmod(mode | stat.S_IWRITE)
            temporary.replace(target)
        except PermissionError:
            target.chmod(mode)
            cause = f"{error.strerror}; if another program has it open, close it there"
            raise PermissionError(error.errno, cause) from error


def publish_new(temporary: Path, target: Path) -> bool:
    """Give the file its name unless that is taken.

    A link tests and names in one step, and on Windows so does renaming.
    """
    if sys.platform != "win32":
        with suppress(OSError):  # FAT and some network file systems have no hard links
            os.link(temporary, target)
            return True
    if target.exists():
        return False
    temporary.rename(target)
    return True


def _refuse_terminal(name: str, stream: Any) -> None:
    if not stream.isatty():
        return
    if sys.platform == "win32":
        try:
            os.get_terminal_size(stream.fileno())
        except (OSError, ValueError):
            return  # NUL claims to be a terminal, but has no size
    raise OutputError(f"{name} is a terminal; name an output file, or redirect it")


def _refuse_input(path: Path | None, status: os.stat_result | None, inputs: Iterable[Path]) -> None:
    if status is None or not stat.S_ISREG(status.st_mode):
        return
    own, piped = (
        identity(path) if path else (status.st_dev, status.st_ino),
        stream_status(sys.stdin),
    )
    if own in map(identity, inputs) or (
        piped and own == (piped.st_dev, piped.st_ino) and piped.st_ino
    ):
        raise OutputError(
            f"{path or _STDOUT}: is also the input; choose another name for the output"
        )


def _exists(path: Path) -> OutputError:
    return OutputError(f"{path}: already exists; give --force to replace it")
