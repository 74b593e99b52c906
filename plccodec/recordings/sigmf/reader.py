"""Reading SigMF pairs and archives."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import BinaryIO, cast

from plccodec.errors import RecordingError
from plccodec.recordings.common.compression import (
    SUFFIXES,
    Decompressed,
    compression,
    inner_path,
    not_compressed,
)
from plccodec.recordings.common.inputs import Input, open_input
from plccodec.recordings.common.recording import Reading, Recording, read_values
from plccodec.recordings.sigmf.pairs import pair_paths
from plccodec.recordings.sigmf.parsing import MAX_METADATA_BYTES, Metadata, parse_metadata
from plccodec.source import MAX_LENGTH
from plccodec.support.arrays import Floats

MAX_MEMBERS = 10_000
#: The most that the headers of an archive's members take in all.
MAX_INDEX_BYTES = 32 << 20
_MAX_NAME_BYTES = 255


def read_pair(stack: ExitStack, path: Path, opened: Input, reading: Reading) -> Recording:
    """Read a pair, given either file, which is `opened`. A compressed one has a suffix for that."""

    def content(each: Path) -> Input:
        data = opened if each == path else stack.enter_context(open_input(each))
        if inner_path(each) == each:
            return data
        if (method := compression(data)) is None:
            raise not_compressed(data.name)
        return Decompressed(data, method, reading.warn).as_input()

    data_path, meta_path = (
        path if inner_path(path) == usual else _present(usual)
        for usual in pair_paths(inner_path(path))
    )
    if not meta_path.exists():
        raise RecordingError(
            f"{path}: {meta_path.name} is missing; put it beside this file, or give --format"
        )
    meta = content(meta_path)
    meta.rewind()
    metadata = parse_metadata(meta.read(MAX_METADATA_BYTES + 1), meta.name)
    if metadata.dataset is not None:
        named = _dataset_path(meta_path, metadata.dataset)
        # A pair that was renamed still states its old name.
        if named.is_file() or not data_path.exists():
            data_path = named
    if not data_path.exists():
        if metadata.is_metadata_only:
            raise RecordingError(f"{path}: is marked core:metadata_only; it has no samples to read")
        raise RecordingError(f"{path}: {data_path.name} is missing; put it beside this file")
    found = _read_dataset(content(data_path), metadata, reading)
    return replace(found, paths=(data_path, meta_path))


def _present(path: Path) -> Path:
    paths = (path.with_name(path.name + suffix) for suffix in ("", *SUFFIXES))
    return next((each for each in paths if os.path.lexists(each)), path)


class _Archive(io.BufferedReader):
    """tarfile reads a long name or an extended header whole, whatever size it states."""

    allowance: int | None = MAX_INDEX_BYTES

    def read(self, count: int | None = -1, /) -> bytes:
        if self.allowance is not None:
            if count is None or not 0 <= count <= self.allowance:
                raise ValueError("the headers are too large")
            self.allowance -= count
        return super().read(count)


def read_archive(stack: ExitStack, data: Input, reading: Reading) -> Recording:
    """Read the one recording in a tar file. Nothing is extracted, and no link is followed.

    `data` may be a compressed file, but not a compressed pipe.
    """
    import tarfile

    if method := compression(data):
        file = _Archive(Decompressed(data, method, reading.warn, can_seek=True))
    else:
        file = _Archive(cast(io.RawIOBase, stack.enter_context(data.as_file())))
    with _archive_errors(data.name):
        archive = stack.enter_context(tarfile.open(fileobj=file, mode="r:"))  # noqa: SIM115
        members = {}
        for count, member in enumerate(archive):
            if count == MAX_MEMBERS:
                raise RecordingError(f"{data.name}: holds over {MAX_MEMBERS} files; unpack it")
            inner = PurePosixPath(member.name)
            # macOS adds a ._ file beside each real one.
            if member.isfile() and not member.issparse() and not inner.name.startswith("._"):
                members[inner] = member
        file.allowance = None
        metas = [inner for inner in members if inner.suffix.lower() == ".sigmf-meta"]
        if len(metas) != 1:
            raise RecordingError(
                f"{data.name}: holds {len(metas)} SigMF recordings; unpack it with tar and name one"
            )
        content = cast(BinaryIO, archive.extractfile(members[metas[0]]))
        metadata = parse_metadata(content.read(MAX_METADATA_BYTES + 1), data.name)
        usual = metas[0].with_name(pair_paths(Path(metas[0].name))[0].name)
        named = usual.parent / PurePosixPath(metadata.dataset or usual).name
        dataset = members.get(named, members.get(usual))
        if dataset is None:
            raise RecordingError(f"{data.name}: holds no data file beside its SigMF metadata")
        others = [inner for inner, each in members.items() if each is not dataset]
        lost = [f"the archive's {inner.name}" for inner in others if inner != metas[0]]
        reading.leave_out(data.name, lost)
        samples = Input(cast(BinaryIO, archive.extractfile(dataset)), data.name, dataset.size)
    found = _read_dataset(samples, metadata, reading)

    def values() -> Iterator[Floats]:
        with _archive_errors(data.name):
            yield from found.values

    length = None if data.size is None else found.source.length
    return Recording(data.name, replace(found.source, length=length), values())


@contextmanager
def _archive_errors(name: str) -> Iterator[None]:
    import tarfile

    try:
        yield
    except (tarfile.TarError, EOFError, ValueError, RecursionError, OverflowError) as error:
        raise RecordingError(
            f"{name}: the archive is damaged or cut short; unpack what is left with tar"
        ) from error


def _dataset_path(meta_path: Path, dataset: str) -> Path:
    path = meta_path.parent / dataset
    try:
        is_inside = path.resolve().is_relative_to(meta_path.parent.resolve())
    except (OSError, ValueError, RuntimeError):
        is_inside = False
    if not is_inside or len(dataset.encode(errors="replace")) > _MAX_NAME_BYTES:
        raise RecordingError(
            f"{meta_path}: core:dataset {dataset!r:.80} is not a file in the same folder; "
            "move the data beside the metadata and give its bare name"
        )
    return path


def _read_dataset(data: Input, metadata: Metadata, reading: Reading) -> Recording:
    source = metadata.source
    stride = metadata.encoding.size * source.width
    if data.size is None and metadata.trailing_bytes:
        raise RecordingError(
            f"{data.name}: core:trailing_bytes counts from the end, which a pipe or a compressed "
            "file does not show; save the samples as an uncompressed file"
        )
    end = None if data.size is None else max(0, data.size - metadata.trailing_bytes)

    def up_to(count: int | None) -> int | None:
        if end is None:
            return count
        left = max(0, end - data.position)
        return left if count is None else min(count, left)

    def spans() -> Iterator[int | None]:
        done = 0
        for sample, size in metadata.headers:
            yield up_to((sample - done) * stride)
            data.skip(size)
            done = sample
        yield up_to(None)

    if end is not None:
        size = 0
        data.rewind()
        for span in spans():
            data.skip(span)
            size += span or 0
        if size // stride > MAX_LENGTH:
            raise RecordingError(f"{data.name}: states more than 2^48 samples, which is the limit")
        source = replace(source, length=size // stride)
    values = read_values(data, spans(), metadata.encoding, source.width, reading)
    data.rewind()
    if metadata.sha512 is not None:
        values = _checked(values, data, metadata.sha512, reading)
    return Recording(data.name, source, values)


def _checked(
    values: Iterator[Floats], data: Input, stated: str, reading: Reading
) -> Iterator[Floats]:
    import hashlib

    digest = hashlib.sha512()
    data.observer = digest.update
    yield from values
    data.skip(None)
    if digest.hexdigest() != stated:
        reading.warn(
            f"{data.name}: does not match core:sha512; "
            "the samples are damaged, or changed after the metadata was written"
        )
