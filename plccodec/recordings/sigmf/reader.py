"""Reading SigMF pairs and archives."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import BinaryIO, cast

from plccodec.arrays import Floats
from plccodec.errors import RecordingError
from plccodec.recordings.common.inputs import Input, open_input
from plccodec.recordings.common.recording import Reading, Recording, read_values
from plccodec.recordings.sigmf.parsing import MAX_METADATA_BYTES, Metadata, parse_metadata
from plccodec.source import MAX_LENGTH

PAIR_SUFFIXES = (".sigmf-data", ".sigmf-meta")
MAX_MEMBERS = 10_000
_MAX_NAME_BYTES = 255


def pair_paths(path: Path) -> tuple[Path, Path]:
    """The data file and the metadata file, given either, in the letter case of the one given."""
    stem, word = path.suffix[:-4], path.suffix[-4:]
    spell = str.upper if word.isupper() else str.title if word.istitle() else str.lower
    return path.with_suffix(stem + spell("data")), path.with_suffix(stem + spell("meta"))


def is_compressed(path: Path) -> bool:
    return path.name.lower().endswith((".sigmf.gz", ".sigmf.xz"))


def read_pair(stack: ExitStack, path: Path, reading: Reading) -> Recording:
    data_path, meta_path = pair_paths(path)
    if not meta_path.exists():
        raise RecordingError(
            f"{path}: {meta_path.name} is missing; put it beside this file, or give --format"
        )
    with open_input(meta_path) as meta:
        meta.rewind()
        metadata = parse_metadata(meta.read(MAX_METADATA_BYTES + 1), meta.name)
    if metadata.dataset is not None:
        named = _dataset_path(meta_path, metadata.dataset)
        # A pair that was renamed still states its old name.
        if named.is_file() or not data_path.exists():
            data_path = named
    if not data_path.exists():
        raise RecordingError(f"{path}: {data_path.name} is missing; put it beside this file")
    data = stack.enter_context(open_input(data_path))
    return replace(_read_dataset(data, metadata, reading), paths=(data_path, meta_path))


def read_archive(stack: ExitStack, data: Input, reading: Reading) -> Recording:
    """Read the one recording in a tar file. Nothing is extracted, and no link is followed."""
    import tarfile

    file = io.BufferedReader(cast(io.RawIOBase, stack.enter_context(data.as_file())))
    with _archive_errors(data.name):
        archive = stack.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
        members = {}
        for count, member in enumerate(archive):
            if count == MAX_MEMBERS:
                raise RecordingError(f"{data.name}: holds over {MAX_MEMBERS} files; unpack it")
            inner = PurePosixPath(member.name)
            # macOS adds a ._ file beside each real one.
            if member.isfile() and not member.issparse() and not inner.name.startswith("._"):
                members[inner] = member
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
        samples = Input(cast(BinaryIO, archive.extractfile(dataset)), data.name, dataset.size)
    found = _read_dataset(samples, metadata, reading)

    def values() -> Iterator[Floats]:
        with _archive_errors(data.name):
            yield from found.values

    length = None if data.size is None else found.source.length
    return Recording(data.name, replace(found.source, length=length), values())


@contextmanager
def _archive_errors(name: str) -> Iterator[None]:
    import lzma
    import tarfile
    import zlib

    try:
        yield
    except (tarfile.TarError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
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
        raise RecordingError(f"{data.name}: core:trailing_bytes needs a file, not a pipe")
    end = None if data.size is None else max(0, data.size - metadata.trailing_bytes)

    def up_to(count: int | None) -> int | None:
        if end is None:
            return count
        left = max(0, end - data.position)
        return left if count is None else min(count, left)

    def spans() -> Iterator[int | None]:
        data.rewind()
        done = 0
        for sample, size in metadata.headers:
            yield up_to((sample - done) * stride)
            data.skip(size)
            done = sample
        yield up_to(None)

    if end is not None:
        size = 0
        for span in spans():
            data.skip(span)
            size += span or 0
        if size // stride > MAX_LENGTH:
            raise RecordingError(f"{data.name}: states more than 2^48 samples, which is the limit")
        source = replace(source, length=size // stride)
    values = read_values(data, spans(), metadata.encoding, source.width, reading)
    return Recording(data.name, source, values)
