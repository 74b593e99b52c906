"""Table I: the error against the sparsity k and the flip rate p, with and without correction."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from plccodec.codec.channel import corrupt
from plccodec.engines.paper import PaperOptions
from plccodec.experiments.experiment import Experiment, Trial
from plccodec.experiments.scores import LONG_WINDOW, Score, Take
from plccodec.experiments.signals import sparse_signal

SPARSITIES = (0.025, 0.05, 0.1, 0.2)
FLIP_RATES = (0.0125, 0.025, 0.05)

_UNCORRECTED = {
    0.0125: (-16.3, -12.1, -10.3, -6.3),
    0.025: (-10.2, -8.7, -4.6, None),
    0.05: (-4.1, -2.3, None, None),
}
_CORRECTED = {
    0.0125: (-19.4, -18.3, -14.5, -7.8),
    0.025: (-18.2, -17.4, -12.5, -7.1),
    0.05: (-17.8, -16.5, -10.2, -5.8),
}


def _trial(random: np.random.Generator, length: int) -> Trial:
    rows: dict[str, list[Score]] = defaultdict(list)
    for sparsity in SPARSITIES:
        signal = sparse_signal(random, sparsity)
        paper = Take.of(signal, length, PaperOptions("table1"))
        rows["p=0"].append(paper.score())
        for p in FLIP_RATES:
            damaged = _damaged(paper, p, random)
            rows[f"p={p}, no correction"].append(damaged.score())
            rows[f"p={p}, sparse"].append(damaged.score(ec_method="sparse"))
            rows[f"p={p}, replay (--ec)"].append(damaged.score(ec=True))
        fast = Take.of(signal, length, LONG_WINDOW, protect=max(FLIP_RATES))
        for p in (0, *FLIP_RATES):
            rows[f"fast engine, p={p}"].append(_damaged(fast, p, random).score(ec=True))
    return rows


def _damaged(take: Take, p: float, random: np.random.Generator) -> Take:
    return replace(take, data=corrupt(take.data, p, seed=int(random.integers(2**63))))


TABLE1 = Experiment(
    name="table1",
    title="Table I: final MSE in dB",
    columns=[f"k={100 * sparsity:g}%" for sparsity in SPARSITIES],
    runs=100,
    length=20_000,
    printed={
        "p=0": (-19.9, -19.6, -17.9, -10.4),
        **{f"p={p}, no correction": row for p, row in _UNCORRECTED.items()},
        **{f"p={p}, sparse": row for p, row in _CORRECTED.items()},
        **{f"p={p}, replay (--ec)": row for p, row in _CORRECTED.items()},
    },
    plotted=["p=0", "p=0.05, no correction", "p=0.05, sparse", "p=0.05, replay (--ec)"],
    notes=[
        "Any bit of a file may flip. Sparse is the paper's correction; replay is not in the paper.",
        "The fast engine has a window of 512 and parity for p=0.05.",
    ],
    trial=_trial,
)
