"""Saves what a test signal is made of, to score a decoder's spectrum against."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from plccodec.errors import OptionError
from plccodec.experiments.signals import SparseSignal


def truth_saver(path: Path) -> Callable[[SparseSignal, int, BinaryIO], None]:
    """What writes the format that `path` names, given a signal and its length."""
    savers = {".npz": _save_npz, ".csv": _save_csv}
    if path.suffix.lower() not in savers:
        raise OptionError(f"{path}: the truth's name must end in .npz or .csv")
    return savers[path.suffix.lower()]


def _save_npz(signal: SparseSignal, length: int, stream: BinaryIO) -> None:
    """As a decoded spectrum, with rows at the first and the last sample, and `damping` in 1/s."""
    times = np.array([0, length - 1])
    np.savez(
        stream,
        frequency_hz=signal.grid.frequencies,
        damping=signal.grid.dampings,
        time_s=times / signal.rate,
        amplitude=signal.states(times)[:, None],
    )


def _save_csv(signal: SparseSignal, length: int, stream: BinaryIO) -> None:
    """The components that are not 0, at the first sample. The file also serves as a grid."""
    stream.write(b"frequency_hz,damping,amplitude\n")
    grid = signal.grid
    for row in zip(grid.frequencies, grid.dampings, signal.amplitudes.real.tolist(), strict=True):
        if row[-1]:
            stream.write(f"{','.join(map(repr, row))}\n".encode())
