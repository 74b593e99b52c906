"""A recording as a series of whole files: their names, their descriptions and their totals."""

import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from plccodec.codec.totals import Totals
from plccodec.errors import OptionError, OutputError
from plccodec.recordings import excerpt
from plccodec.recordings.excerpts import cut_off
from plccodec.source import MAX_LENGTH, Source
from plccodec.support.outputs import PART, check_output, is_direct

_DIGITS = 6


class Member(NamedTuple):
    """A file to write, which takes `most` samples, or for None all that are left."""

    path: Path | None
    source: Source
    most: int | None = None


def check_split(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise OptionError(f"split is {seconds:g}; it must be a number of seconds above 0")


class Series:
    """The files NAME-000001.plc, NAME-000002.plc ... of `seconds` each, for the output NAME.plc.

    Args:
        is_live: Whether to go on after the files that are there, and so replace none.
    """

    def __init__(
        self, out: Path | None, source: Source, seconds: float, *, is_live: bool, force: bool
    ) -> None:
        check_split(seconds)
        if out is None or is_direct(out):
            raise OptionError("--split writes several files, so the output must be a file name")
        if source.rate is None:
            raise OptionError("the split is in seconds, but the rate is unknown; give --rate")
        if seconds * source.rate < 1:
            raise OptionError(f"a split of {seconds:g} s is under a sample at {source.rate:g} Hz")
        check_output(out, force=True)
        self._source, self._is_live = source, is_live
        self._step = min(seconds * source.rate, MAX_LENGTH)
        self._folder = out.parent
        self._stem = out.stem if out.suffix.lower() == ".plc" else out.name
        self._earlier = self._numbers()
        if self._earlier and not (is_live or force):
            raise OutputError(
                f"{self._path(self._earlier[0])}: already exists; give --force to replace it"
            )
        self._number = max(self._earlier, default=0) if is_live else 0

    def members(self, leave_out: Callable[[str], None]) -> Iterator[Member]:
        """Without end. `leave_out` gets a name for metadata that cannot be cut, once for each."""
        told: set[str] = set()
        for index in count():
            start, end = round(index * self._step), round((index + 1) * self._step)
            part = excerpt(self._source, start, end - start)
            for name in cut_off(part):
                # A cue point that is not in this file is in another.
                if name not in told and not name.endswith("cue points"):
                    told.add(name)
                    leave_out(name)
            extras = {key: value for key, value in part.extras.items() if key != "cut_off"}
            # A decoder would give a piped WAV of the joined files the first one's length.
            part = replace(part, length=None, extras=extras)
            yield Member(self._next_path(), part, end - start)

    def stale(self) -> list[Path]:
        """The files of an earlier, longer series that this one has not replaced."""
        return [self._path(number) for number in self._earlier if number > self._number]

    def _next_path(self) -> Path:
        while True:
            self._number += 1
            path = self._path(self._number)
            if not (self._is_live and (os.path.lexists(path) or os.path.lexists(f"{path}{PART}"))):
                return path

    def _path(self, number: int) -> Path:
        # Letters sort after digits in every locale, so a number that has grown longer comes later.
        digits = f"{number:0{_DIGITS}}"
        return self._folder / f"{self._stem}-{'z' * (len(digits) - _DIGITS)}{digits}.plc"

    def _numbers(self) -> list[int]:
        """Of the files that are there. A live series counts those that are unfinished too."""
        found = set()
        for path in self._folder.iterdir():
            name = path.name.removesuffix(PART) if self._is_live else path.name
            match = re.search(r"(\d+)\.plc$", name, re.ASCII)
            if match and self._path(int(match[1])).name == name:
                found.add(int(match[1]))
        return sorted(found)


def total(first: Totals, second: Totals) -> Totals:
    """The totals of two files together."""
    summed = ("length", "size", "payload_size", "parity_size", "fallback_size", "signal", "noise")
    floors = [*(first.floors or ()), *(second.floors or ())]
    later_tile = second.worst_tile and second.worst_tile.after(first.length)
    return replace(
        first,
        **{name: getattr(first, name) + getattr(second, name) for name in summed},
        loss=max((each for each in (first.loss, second.loss) if each is not None), default=None),
        floors=(min(floors), max(floors)) if floors else None,
        kept=None if first.kept is None else first.kept + (second.kept or 0),
        least_snr=min(first.least_snr, second.least_snr),
        worst_tile=max(filter(None, (first.worst_tile, later_tile)), default=None),
    )
