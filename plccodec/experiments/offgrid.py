"""Figure 2: the error against the iteration, with two components off the grid, one damped."""

from dataclasses import replace

import numpy as np

from plccodec.engines.paper import PaperOptions
from plccodec.experiments.experiment import Experiment, Trial
from plccodec.experiments.scores import Take
from plccodec.experiments.signals import OFF_GRID, paper_grid, sparse_signal

SPARSITY = 0.05
_PRESETS = ("tracking", "table1")


def _trial(random: np.random.Generator, length: int) -> Trial:
    stray = sparse_signal(random, SPARSITY, strays=OFF_GRID)
    signals = stray, replace(stray, grid=paper_grid())
    takes = {
        name: [Take.of(each, length, PaperOptions(name)) for each in signals] for name in _PRESETS
    }
    return {
        **{f"preset {name}": [take.score() for take in takes[name]] for name in _PRESETS},
        "preset tracking, --refit (ours)": [take.score(refit=True) for take in takes["tracking"]],
    }


OFFGRID = Experiment(
    name="offgrid",
    title="Off the grid: final MSE in dB, at k=5%",
    columns=["off the grid", "on the grid"],
    runs=20,
    length=20_000,
    printed={},
    plotted=[f"preset {name}" for name in _PRESETS],
    notes=[
        "The components at 2148j and -1.5+4421j rad/s are scored at the nearest of the grid.",
        "The paper gives only a curve for this experiment, and no number of runs.",
        "The refit is ours, not the paper's: it fits frequencies and dampings to all the signs.",
    ],
    trial=_trial,
)
