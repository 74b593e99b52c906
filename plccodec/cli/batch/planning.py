"""Turns a command's arguments into jobs: each input with its output."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Set
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from plccodec.cli import common
from plccodec.cli.batch.finding import Finds, Found, find
from plccodec.errors import FormatError, OptionError, OutputError, PlcError
from plccodec.files.kinds import is_named_plc
from plccodec.files.names import plc_stem
from plccodec.support.soft import SoftFormat
from plccodec.support.streams import identity

# The bytes at the start of a file that are searched for a frame, to tell what kind of file it is.
_SEARCHED = 2**22


class Job(NamedTuple):
    """An input, and its output. For either, "-" is a standard stream.

    Attributes:
        output: None where the command names it itself, or writes nothing.
        folder: Where the mirror of the tree has the output, if there is one.
        claim: The same for jobs whose outputs would have one name.
        fault: Why the job cannot be done, if that is known already.
    """

    name: str
    output: str | None = None
    folder: Path | None = None
    claim: str | None = None
    fault: str | None = None


class Batch(NamedTuple):
    """The jobs in order. They are a batch unless the user named just one file."""

    jobs: list[Job]
    is_batch: bool
    finds: Finds
    output_dir: Path | None = None


class Inputs(NamedTuple):
    """What a command that writes files reads.

    Attributes:
        noun: What one is called.
        is_wanted: Whether to take a file that a folder holds.
        is_another: Whether the second of two names is plainly an input, and no output.
        output_name: The name of an input's output, or None if only its contents can tell.
        needless: Those of some files that the others make it needless to take.
    """

    noun: str
    is_wanted: Callable[[Path], bool]
    is_another: Callable[[Path], bool] = lambda _: False
    output_name: Callable[[Path], str | None] = lambda _: None
    needless: Callable[[Iterable[Path]], set[Path]] = lambda _: set()


def soft_inputs(soft: SoftFormat) -> Inputs:
    """A demodulator's values. A raw recording has the same suffixes, so only a frame can tell."""

    def is_another(path: Path) -> bool:
        from plccodec.codec.checking import Inspection

        if path.is_file():
            with suppress(OSError, FormatError), path.open("rb") as stream:
                return bool(next(Inspection(io.BytesIO(stream.read(_SEARCHED)), soft).events()))
        return False

    return Inputs(f".{soft} file", lambda path: path.suffix == f".{soft}", is_another)


def plan_reading(names: list[str] | None, recursive: bool) -> Batch:
    """For a command that reads .plc files and writes none."""
    names = names or ["-"]
    finds = _find(names, Inputs(".plc file", is_named_plc), recursive, None)
    jobs = [Job(found.name, fault=found.fault) for found in finds.inputs]
    return Batch(jobs, len(names) > 1 or bool(finds.folders), finds)


def plan_writing(
    names: list[str] | None,
    inputs: Inputs,
    *,
    output: str | None,
    output_dir: Path | None,
    recursive: bool,
    force: bool,
) -> Batch:
    names = names or ["-"]
    if output is not None and output_dir is not None:
        raise OptionError("give -o for one output or --output-dir for several, but not both")
    if output is None and output_dir is None and not recursive:
        if len(names) == 2 and not _are_two_inputs(names, inputs, force):
            names, output = names[:1], names[1]
        elif len(names) > 2 and not any(map(os.path.lexists, names)):
            raise OptionError(
                f"none of the {len(names)} names is a file; give IN and OUT, or several "
                f"{inputs.noun}s, with --output-dir if their outputs go elsewhere"
            )
    if "-" in names and (len(names) > 1 or output_dir is not None):
        raise OptionError("several inputs, and --output-dir, need named input files")
    finds = _find(names, inputs, recursive, output_dir)
    is_batch = len(names) > 1 or bool(finds.folders)
    if output is not None and is_batch:
        raise OptionError("-o names the output of one file; for several, give --output-dir")
    if output is not None or names == ["-"]:
        job = Job(names[0], "-" if output is None else output, fault=finds.inputs[0].fault)
        return Batch([job], False, finds)
    needless = inputs.needless(Path(name) for name, *_ in finds.inputs)
    named = {_entry(Path(each.name)): each for each in finds.inputs}
    taken = [each for each in named.values() if Path(each.name) not in needless]
    # Of a file and its compressed copy, the plain one has the first claim to the output's name.
    taken.sort(key=lambda each: Path(each.name).parent / Path(each.name).stem in needless)
    if finds.skipped:
        needless = inputs.needless(
            map(Path, [*(each.name for each in finds.inputs), *finds.skipped])
        )
        finds.skipped = [name for name in finds.skipped if Path(name) not in needless]
    spared = {identity(each.name) for each in finds.inputs} - {None}
    return Batch(
        [_job(each, inputs, output_dir, spared) for each in taken], is_batch, finds, output_dir
    )


@contextmanager
def mirror(plan: Batch) -> Iterator[None]:
    """Make the folders that the outputs need, with the modes and times of those they mirror."""
    made: list[tuple[Path, os.stat_result]] = []
    if root := plan.output_dir:
        if root.exists() and not root.is_dir():
            raise OutputError(f"{root}: is a file; --output-dir needs a folder")
        root.parent.mkdir(parents=True, exist_ok=True)
        branches = {found.branch for found in plan.finds.inputs}
        needed = {branch[:depth] for branch in branches for depth in range(len(branch) + 1)}
        if () not in plan.finds.folders:
            root.mkdir(exist_ok=True)
        for branch in sorted(needed & plan.finds.folders.keys()):
            # Where a folder cannot be made, each job that needs it says so.
            with suppress(OSError):
                folder, model = root.joinpath(*branch), plan.finds.folders[branch].stat()
                folder.mkdir(0o700)
                made.append((folder, model))
                folder.chmod(model.st_mode & 0o777 | 0o700 | folder.stat().st_mode & 0o7000)
        root.mkdir(exist_ok=True)  # if that failed, one error will do
    yield
    for folder, model in made:
        with suppress(OSError):
            os.utime(folder, ns=(model.st_atime_ns, model.st_mtime_ns))


def _find(names: list[str], inputs: Inputs, recursive: bool, avoid: Path | None) -> Finds:
    finds = find(names, inputs.is_wanted, recursive=recursive, avoid=avoid)
    for link in finds.links:
        common.warn(f"{link}: is a link to a folder, and was not followed; name it to take it")
    if not finds.inputs:
        raise PlcError(f"found no {inputs.noun}s in {', '.join(names)}")
    return finds


def _are_two_inputs(names: list[str], inputs: Inputs, force: bool) -> bool:
    first, second = names
    if "-" in names or not inputs.is_another(Path(second)):
        return False
    if (key := identity(first)) and key == identity(second):
        return False
    if force:
        # Read as IN OUT it would destroy the second, and otherwise files that were never named.
        raise OutputError(
            f"{second}: is a {inputs.noun} too, and is never replaced; to take both as "
            "inputs with --force, add -r or --output-dir"
        )
    return True


def _job(found: Found, inputs: Inputs, root: Path | None, spared: Set[object]) -> Job:
    if found.fault:
        return Job(found.name, fault=found.fault)
    path, folder = Path(found.name), root and root.joinpath(*found.branch)
    name = inputs.output_name(path)
    output = (folder or path.parent) / (name or plc_stem(path))
    claim = _entry(output)
    if name is None:
        return Job(found.name, None, folder, claim)
    # The command itself refuses an output that is its own input, and has more to say.
    is_spared = (key := identity(output)) in spared and key != identity(path)
    fault = f"its output {output} is also an input" if is_spared else None
    return Job(found.name, str(output), folder, claim, fault)


def _entry(path: Path) -> str:
    """The same for all the ways to write one name in one folder, through links and `..` too."""
    entry = str(Path(os.path.realpath(path.parent), path.name))
    return entry.casefold() if sys.platform in ("win32", "darwin") else entry
