"""Which of a folder's files a command takes."""

from collections.abc import Iterable
from pathlib import Path

from plccodec.files.names import is_part
from plccodec.support.magic import MAGIC, has_magic


def is_named_plc(path: Path) -> bool:
    """Whether it is named as a .plc file, or as an unfinished capture of one."""
    return (path.with_suffix("") if is_part(path) else path).suffix.lower() == ".plc"


def is_plc(path: Path) -> bool:
    """Whether `path` is a .plc file, by its name or else by its first bytes."""
    if not path.is_file():
        return False
    if is_named_plc(path):
        return True
    try:
        with path.open("rb") as file:
            return has_magic(file.read(len(MAGIC)))
    except OSError:
        return False


def should_be_recording(path: Path) -> bool:
    """An empty or broken file with a recording's name counts, so that it fails by name."""
    from plccodec.recordings import is_recording
    from plccodec.recordings.common.compression import inner_path
    from plccodec.recordings.common.formats import suffix_format

    if suffix_format(inner_path(path).suffix):
        return True
    return not is_named_plc(path) and is_recording(path)


def companions(paths: Iterable[Path]) -> set[Path]:
    """Those that are read along with another of them: SigMF's samples, and others' side files.

    >>> names = "a.sigmf-data.gz a.sigmf-meta b.sigmf-data c.C16 c.TXT".split()
    >>> sorted(map(str, companions(map(Path, names))))
    ['a.sigmf-data.gz', 'c.TXT']
    """
    from plccodec.recordings.common.compression import inner_path
    from plccodec.recordings.raw import gnuradio, portapack

    leaders = {".sigmf-data": (".sigmf-meta",), ".txt": portapack.SUFFIXES}
    paths = set(paths)
    headers = {
        path
        for path in paths
        if path.suffix == gnuradio.HEADER_SUFFIX and path.with_suffix("") in paths
    }
    by_name: dict[tuple[Path, str, str], list[Path]] = {}
    for path in paths:
        inner = inner_path(path)
        by_name.setdefault((inner.parent, inner.stem, inner.suffix.lower()), []).append(path)
    # A reader takes only one form of a file, and prefers the plain one.
    return headers | {
        path
        for (folder, stem, suffix), forms in by_name.items()
        if any((folder, stem, leader) in by_name for leader in leaders.get(suffix, ()))
        for path in forms
        if path == inner_path(path) or (len(forms) == 1 and not inner_path(path).exists())
    }
