"""Table II: the error against the window M with noise before the comparator, beside baselines."""

import numpy as np

from plccodec.engines.paper import PaperOptions
from plccodec.experiments.baselines import adaptive_thresholds, sigma_delta
from plccodec.experiments.experiment import Experiment, Trial
from plccodec.experiments.scores import LONG_WINDOW, Score, Take
from plccodec.experiments.signals import sparse_signal

WINDOWS = (50, 100, 200)
SPARSITY, NOISE = 0.05, 0.1

_THIS_WORK = (-16.12, -29.73, -56.96)


def _trial(random: np.random.Generator, length: int) -> Trial:
    signal = sparse_signal(random, SPARSITY, noise=NOISE)
    takes = [Take.of(signal, length, PaperOptions("table2", window=window)) for window in WINDOWS]

    values = signal.samples(length).view(np.float32).reshape(-1, 2)
    exponents = np.array(signal.grid.exponents(signal.rate))
    count = int(np.count_nonzero(signal.amplitudes))
    baselines = {
        "sigma-delta": sigma_delta(values, exponents, count),
        "adaptive thresholds": adaptive_thresholds(values, exponents, count, NOISE, random),
    }
    last = np.exp(exponents * (length - 1))[None]
    windowless = {
        name: Score.of(signal, [length - 1], amplitudes * last, bits=1)
        for name, amplitudes in baselines.items()
    }
    windowless["fast engine"] = Take.of(signal, length, LONG_WINDOW).score(refine=False)
    return {
        "paper engine": [take.score() for take in takes],
        "paper engine, --refit": [take.score(refit=True) for take in takes],
        **{name: [score] * len(WINDOWS) for name, score in windowless.items()},
    }


TABLE2 = Experiment(
    name="table2",
    title=f"Table II: final MSE in dB, at k=5% with noise of {NOISE} in each part",
    columns=[f"M={window}" for window in WINDOWS],
    runs=20,
    length=50_000,
    printed={
        "paper engine": _THIS_WORK,
        "paper engine, --refit": _THIS_WORK,
        "sigma-delta": (-13.34, -18.54, -25.88),
        "adaptive thresholds": (-15.76, -29.61, -57.21),
    },
    plotted=["paper engine"],
    notes=[
        "The refit is not in the paper: it fits steady tones to all of a segment's comparisons.",
        "The last three rows do not depend on M. The baselines are told k and the signal's size.",
        "The fast engine has --no-refine, as refinement shrinks tones that lie in noise.",
    ],
    trial=_trial,
)
