"""Output files that grow in view and outlast any failure, for data that cannot be had again."""

import errno
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from plccodec.errors import OutputError, PlcError
from plccodec.support.outputs import (
    PART,
    errors_of,
    file_status,
    imitate,
    publish_new,
    replace_file,
)
from plccodec.support.streams import identity

#: The longest that written bytes wait for a sync to begin.
SYNC_SECONDS = 2.0
# How a file system says that it has no way to sync.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


@contextmanager
def open_part(
    path: Path, head: bytes, *, force: bool, warn: Callable[[str], None]
) -> Iterator[Callable[[bytes], None]]:
    """Yield a function that appends to a new file, NAME.part, which begins with `head`.

    The file takes the name `path` if the block ends without an exception. Otherwise it stays, and
    the exception names it. It never replaces another part, but takes a number.

    Args:
        force: Replace the file that has the name now, but none that takes it later.
        warn: Gets a line if the part has a number, or if an exception has no text to name it in.
    """
    target = path.resolve() if path.is_symlink() else path
    old = file_status(target)
    part = _Part(target, head, 0o666 if old is None else 0o600)
    try:
        try:
            if old:
                imitate(part.path, old, with_times=False)
            if part.number > 1:
                warn(f"{target}{PART}: holds another capture; this one goes to {part.path}")
            yield part.write
        finally:
            part.close()
        part.check()
        if not part.is_there:
            raise OutputError(f"{part.path}: was moved or deleted during the capture")
        with errors_of(path):
            if force and old and _version(file_status(target)) == _version(old):
                replace_file(part.path, target)
            elif not publish_new(part.path, target):
                raise OutputError(f"{path}: another file has taken this name meanwhile")
            elif part.is_there:  # as a second link
                part.path.unlink()
        _sync_folder(target.parent)
    except BaseException as error:
        kept = f"what was coded is kept in {part.path}"
        if isinstance(error, MemoryError):
            raise PlcError(f"out of memory; {kept}") from error
        if part.is_there and not _add_text(error, kept):
            warn(kept)
        raise


class _Part:
    """A new file, which a thread syncs: so a slow disk holds up no read, and a stall no sync."""

    def __init__(self, target: Path, head: bytes, mode: int) -> None:
        self.number, self.path, self._descriptor = _create(target, mode)
        self._failure: OSError | None = None
        self._is_dirty, self._closing = False, threading.Event()
        try:
            self.write(head)
        except OSError:
            # It holds no samples, and a service that restarts on a full disk would leave many.
            os.close(self._descriptor)
            self.path.unlink()
            raise
        self._identity = identity(self.path)
        self._thread = threading.Thread(target=self._keep_synced, daemon=True)
        self._thread.start()

    @property
    def is_there(self) -> bool:
        """Whether its name is still its own."""
        return identity(self.path) == self._identity

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        with errors_of(self.path):
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
                self._is_dirty = True
        self.check()

    def check(self) -> None:
        """Raise what went wrong in syncing or closing."""
        if self._failure:
            with errors_of(self.path):
                raise self._failure

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._sync()
        try:
            os.close(self._descriptor)
        except OSError as error:
            self._failure = self._failure or error

    def _keep_synced(self) -> None:
        _sync_folder(self.path.parent)
        while not self._closing.wait(SYNC_SECONDS):
            self._sync()

    def _sync(self) -> None:
        if self._is_dirty:
            self._is_dirty = False
            try:
                os.fsync(self._descriptor)
            except OSError as error:
                if error.errno not in _CANNOT_SYNC:
                    self._failure = error


def _create(target: Path, mode: int) -> tuple[int, Path, int]:
    """The number, name and descriptor of the first of a.plc.part, a.2.plc.part ... that is free."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    stem, number = target.stem, 1
    while True:
        finished = f"{stem}{f'.{number}' if number > 1 else ''}{target.suffix}"
        path = target.with_name(finished + PART)
        try:
            # A numbered part leaves itself a name to be repaired to.
            if number == 1 or not os.path.lexists(target.with_name(finished)):
                return number, path, os.open(path, flags, mode)
        except FileExistsError:
            pass
        except OSError as error:
            if error.errno != errno.ENAMETOOLONG or len(stem) < 2:
                raise
            stem = stem[:-1]
            continue
        number += 1


def _sync_folder(folder: Path) -> None:
    """Make a new name outlast a power cut, where a folder can be opened: not on Windows."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _version(status: os.stat_result | None) -> tuple[int, int, int] | None:
    return status and (status.st_ino, status.st_size, status.st_mtime_ns)


def _add_text(error: BaseException, text: str) -> bool:
    """Add to an error's message, if it has one. Its type stays, for callers who catch that."""
    if isinstance(error, OSError) and error.strerror:
        error.strerror += f"; {text}"
    elif len(error.args) == 1 and isinstance(error.args[0], str):
        error.args = (f"{error.args[0]}; {text}",)
    else:
        return False
    return True
