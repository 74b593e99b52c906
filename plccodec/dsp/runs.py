"""Runs of equal samples. They bypass the loop, so silence stays silent and DC has no idle tone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plccodec.support.arrays import Samples

SHORTEST = 512


class Run(NamedTuple):
    start: int
    length: int
    value: complex


def find_runs(samples: Samples, most: int | None = None) -> tuple[Run, ...]:
    """The long runs in one channel, in order, but only the `most` longest."""
    # Any long run holds a whole row of equal probes, so most signals need no closer look.
    half = SHORTEST // 2
    probes = samples[: len(samples) // half * half].reshape(-1, half)[:, ::17]
    likely = probes[probes[:, 0] == probes[:, -1]]
    if not (likely == likely[:, :1]).all(axis=1).any():
        return ()
    edges = np.flatnonzero(np.concatenate([[True], samples[1:] != samples[:-1], [True]]))
    lengths = np.diff(edges)
    longest = sorted(np.flatnonzero(lengths >= SHORTEST), key=lambda i: -lengths[i])[:most]
    return tuple(
        Run(int(edges[i]), int(lengths[i]), complex(samples[edges[i]])) for i in sorted(longest)
    )


def split_runs(samples: Samples, most: int | None = None) -> tuple[tuple[Run, ...], Samples]:
    """What `find_runs` gives, and all the other samples joined."""
    runs = find_runs(samples, most)
    return runs, samples[_outside(runs, len(samples))] if runs else samples


def with_runs(rest: Samples, runs: Sequence[Run]) -> Samples:
    """The reverse of `split_runs`."""
    if not runs:
        return rest
    samples = np.empty(len(rest) + sum(run.length for run in runs), rest.dtype)
    samples[_outside(runs, len(samples))] = rest
    for start, length, value in runs:
        samples[start : start + length] = value if np.iscomplexobj(rest) else value.real
    return samples


def _outside(runs: Sequence[Run], length: int) -> Samples:
    outside = np.ones(length, bool)
    for run in runs:
        outside[run.start : run.start + run.length] = False
    return outside
