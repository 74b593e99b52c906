"""An experiment is a table of scores, averaged over runs on random signals."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from plccodec.errors import OptionError
from plccodec.experiments.scores import Score
from plccodec.support.workers import Workers

#: Scores by the name of their row, one for each column.
Trial: TypeAlias = Mapping[str, Sequence[Score]]


@dataclass(frozen=True)
class Experiment:
    """One of the paper's experiments.

    Attributes:
        runs: How many the paper averages.
        length: Samples in each signal.
        printed: The paper's figures in dB, by row. None is its "F", for worse than -5 dB.
        plotted: The rows whose error is drawn against the iteration.
        trial: One run, on signals of some length.
    """

    name: str
    title: str
    columns: Sequence[str]
    runs: int
    length: int
    printed: Mapping[str, Sequence[float | None]]
    plotted: Sequence[str]
    notes: Sequence[str]
    trial: Callable[[np.random.Generator, int], Trial]

    def trials(self, runs: int, seed: int, threads: int | None = None) -> Iterator[Trial]:
        """Each run has its own generator, so the threads do not change the results."""
        if runs < 1:
            raise OptionError(f"runs is {runs}; it must be 1 or more")
        if seed < 0:
            raise OptionError(f"seed is {seed}; it must be 0 or more")
        with closing(Workers[Trial](threads, None)) as workers:
            for run in range(runs):
                workers.submit(self.trial, np.random.default_rng([seed, run + 1]), self.length)
                yield from workers.results()
            yield from workers.results(wait=True)
