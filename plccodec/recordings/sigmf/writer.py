"""Writing SigMF pairs and archives."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from plccodec.recordings.sigmf.pairs import pair_paths
from plccodec.support.outputs import can_rewrite, check_output, open_output

_TAR_BLOCK = 512


@contextmanager
def write_pair(
    path: Path, metadata: bytes, force: bool, inputs: Sequence[Path], like: Path | None
) -> Iterator[BinaryIO]:
    """Yield the stream for the samples. The metadata appears last, so a pair is always whole."""
    paths = pair_paths(path)
    with (
        open_output(paths[1], force=force, inputs=inputs, like=like) as meta,
        open_output(paths[0], force=force, inputs=inputs, like=like) as data,
    ):
        meta.write(metadata)
        meta.flush()
        yield data
        check_output(paths[1], force=force, inputs=inputs)


@contextmanager
def write_archive(stream: BinaryIO, stem: str, metadata: bytes) -> Iterator[BinaryIO]:
    """Yield the stream for the samples. On a pipe they are spooled, as tar states sizes first."""
    base = f"{stem}/{stem}.sigmf"
    stream.write(_tar_header(stem, None))
    stream.write(_tar_header(f"{base}-meta", len(metadata)))
    stream.write(metadata + bytes(-len(metadata) % _TAR_BLOCK))
    if can_rewrite(stream):
        start = stream.tell()
        first = start + stream.write(_tar_header(f"{base}-data", 0))
        yield stream
        end = stream.tell()
        size = end - first
        stream.seek(start)
        stream.write(_tar_header(f"{base}-data", size))
        stream.seek(end)
    else:
        with tempfile.TemporaryFile() as spool:
            yield spool
            size = spool.tell()
            stream.write(_tar_header(f"{base}-data", size))
            spool.seek(0)
            shutil.copyfileobj(spool, stream)
    stream.write(bytes(-size % _TAR_BLOCK + 2 * _TAR_BLOCK))


def _tar_header(name: str, size: int | None) -> bytes:
    """The header of a file, or of a folder for None, in POSIX.1-2001's form."""
    import tarfile

    member = tarfile.TarInfo(name)
    if size is None:
        member.type, member.mode = tarfile.DIRTYPE, 0o755
    else:
        member.size = size
        # Stated so, any size gives a header of the same length.
        member.pax_headers = {"size": f"{size:020}"}
    return member.tobuf(tarfile.PAX_FORMAT)
