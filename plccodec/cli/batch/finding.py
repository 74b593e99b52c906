"""The files that a command's arguments stand for."""

import os
import stat
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from plccodec.support.streams import identity


class Found(NamedTuple):
    """An input.

    Attributes:
        name: As the user would write it; "-" is standard input.
        branch: The folders that lead to it in a mirror of the tree.
        fault: Why it cannot be read, if that is known already.
    """

    name: str
    branch: tuple[str, ...] = ()
    fault: str | None = None


class Finds:
    """The inputs in order, and what else the folders held.

    Attributes:
        folders: The folder behind each `branch`, outer ones first.
        links: Links to folders, which are not followed, since they can loop or leave the tree.
    """

    def __init__(self) -> None:
        self.inputs: list[Found] = []
        self.skipped: list[str] = []
        self.folders: dict[tuple[str, ...], Path] = {}
        self.links: list[str] = []


def find(
    names: Sequence[str],
    is_wanted: Callable[[Path], bool],
    *,
    recursive: bool,
    avoid: Path | None = None,
) -> Finds:
    """A named file is always taken. A folder's files are taken if wanted, but none in `avoid`.

    A folder that is named alone is the mirror's root. Beside other names it keeps its own.
    """
    finds, avoided = Finds(), identity(avoid) if avoid else None
    for name in names:
        if name == "-" or not stat.S_ISDIR(_mode(name)):
            finds.inputs.append(Found(name))
        elif recursive:
            own = Path(os.path.abspath(name)).name  # noqa: PTH100, as a link keeps its own name
            _walk(finds, Path(name), (own,) if len(names) > 1 else (), is_wanted, avoided)
        else:
            finds.inputs.append(Found(name, fault="is a directory; give -r to take its files"))
    return finds


def _mode(name: str) -> int:
    """Of the file behind any link. One that cannot be reached passes for plain, and fails later."""
    try:
        return os.stat(name).st_mode  # noqa: PTH116
    except OSError:
        return stat.S_IFREG


def _walk(
    finds: Finds,
    root: Path,
    branch: tuple[str, ...],
    is_wanted: Callable[[Path], bool],
    avoided: object,
) -> None:
    # Windows' junctions are no links to `is_symlink`, and can loop all the same.
    waiting, seen = [(root, branch)], {avoided, identity(root)}
    while waiting:
        folder, branch = waiting.pop()
        finds.folders.setdefault(branch, folder)
        try:
            paths = [folder / name for name in sorted(os.listdir(folder))]  # noqa: PTH208
        except OSError as error:
            finds.inputs.append(Found(str(folder), fault=error.strerror))
            continue
        inner = []
        for path in paths:
            mode = _mode(name := str(path))
            if not stat.S_ISDIR(mode):
                # macOS puts a ._ file beside each real one on a foreign disk.
                if stat.S_ISREG(mode) and not path.name.startswith("._") and is_wanted(path):
                    finds.inputs.append(Found(name, branch))
                else:
                    finds.skipped.append(name)
            elif path.is_symlink():
                finds.links.append(name)
            elif (key := identity(path)) is None or key not in seen:
                seen.add(key)
                inner.append((path, (*branch, path.name)))
        waiting += reversed(inner)
