"""Encoding with one comparison a sample."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from plccodec.dsp.measures import energy, peak
from plccodec.engines.fast.signs import payload
from plccodec.engines.fast.signs.candidates import Candidates
from plccodec.engines.fast.signs.loop import SIZES
from plccodec.engines.fast.signs.payload import PackedTrack
from plccodec.engines.fast.signs.predictor import WARM_UP, Predictor
from plccodec.engines.fast.signs.residue import Residue
from plccodec.engines.fast.signs.settings import SignsSettings
from plccodec.engines.fast.signs.track import Band, SignsWave, scaled
from plccodec.engines.fast.signs.water_filling import PowerMap
from plccodec.engines.protocol import Encoded, Plain
from plccodec.support.arrays import Samples, real_values

# At the usual effort a span's predictor is chosen on an excerpt: this share of it, within limits.
_TRIAL_SHARE, _SHORTEST_TRIAL, _LONGEST_TRIAL = 1 / 10, 4096, 12288
# The samples in which a trial's loop is still learning, which say little about a whole segment.
_COLD = 2048
# The excerpt is placed to within this many samples.
_GRAIN = 512
# The excerpt is the hardest part. A segment with this many times its noise has had a burst that
# threw the loop, which a shorter window may ride out.
_SURPRISE = 2
# Samples that are encoded once before, to learn the noise that the first warm-up should match.
_PROBE = 3072
# Rounding to this multiple of a size leaves as much noise as one comparison of that size.
_MATCHING_STEP = 2.1
# What a bit a sample is worth, and about the bits that a block's size takes.
_DB_PER_BIT, _SIZE_BITS = 8, 3
# What a tap must gain, in dB: in a whole span for the time that it takes, and in IQ always,
# because there a long window is thrown by bursts that an excerpt misses.
_DB_PER_TAP, _DB_PER_COMPLEX_TAP = 0.003, 0.012
# A look at so few samples finds any burst that matters.
_GLANCE = slice(None, None, 13)


class _Attempt(NamedTuple):
    """A run of the loop on `coded`."""

    coded: Samples
    wave: SignsWave
    z: Samples

    def noise(self, seen: slice) -> float:
        """The power of the error in these samples."""
        return _power(scaled(self.z[seen], self.wave.step) - self.coded[seen])

    def cost(self, seen: slice = slice(None)) -> float:
        """That, and the bits of the sizes, in dB."""
        bits = _SIZE_BITS / self.wave.outcomes.values_per_block
        return 10 * math.log10(self.noise(seen) + 1e-300) + _DB_PER_BIT * bits

    def next_step(self) -> float | None:
        """The step of a warm-up that is as noisy as the end of this run, if that had signs."""
        late = np.sort(self.wave.outcomes.sizes[-_PROBE // 3 // self.wave.predictor.block :])
        if len(late) == 0:
            return None
        return _MATCHING_STEP * float(SIZES[late[len(late) // 2]]) * self.wave.step


class _Task:
    """A residue that has something to code, and that something within its band."""

    def __init__(self, residue: Residue, ratio: Fraction | None) -> None:
        self.residue = residue
        self.band = PowerMap(residue.rest).band_of_width(ratio) if ratio and ratio < 1 else Band()
        self.coded = self.band.to_coded(residue.rest)

    def attempt(self, coded: Samples, predictor: Predictor, step: float) -> _Attempt:
        # The step was learnt on other samples. A loud start must not cost many bits a sample,
        # nor a quiet one be lost.
        top = peak(coded[:WARM_UP])
        step = min(max(step, top * 2**-12), top or step)
        return _Attempt(coded, *self.residue.compare(coded, self.band, step, predictor, WARM_UP))

    def probed_step(self, coded: Samples, predictor: Predictor) -> float:
        opening = coded[:_PROBE]
        if len(coded) <= 2 * WARM_UP:
            return peak(opening) / 64
        return self.attempt(opening, predictor, peak(opening) / 2).next_step() or 0


def encode(settings: SignsSettings, span: Sequence[Plain]) -> Encoded:
    channels = [
        _channel(settings, [Residue.of(plain.samples[:, channel]) for plain in span])
        for channel in range(settings.source.channels)
    ]
    segments = list(zip(*channels, strict=True))
    payloads = [payload.pack(drafts, 0, settings.source) for drafts in segments]
    return Encoded(payloads, lambda i: payload.samples(segments[i], 0, refined=False))


def encode_track(settings: SignsSettings, residue: Residue) -> PackedTrack:
    """One channel of one segment."""
    return _channel(settings, [residue])[0]


def _channel(settings: SignsSettings, residues: list[Residue]) -> list[PackedTrack]:
    candidates = settings.candidates
    tasks = {
        i: _Task(residue, settings.ratio) for i, residue in enumerate(residues) if residue.peak
    }
    predictor, most_noise = candidates.usual(), None
    if tasks and candidates.effort == 1 and len(candidates.ladder()) > 1:
        # Whole spans are what long recordings are made of, and there time counts for more.
        is_whole = len(residues) == settings.span
        db_per_tap = _DB_PER_COMPLEX_TAP if candidates.is_complex else is_whole * _DB_PER_TAP
        predictor, noise = _chosen(list(tasks.values()), candidates, db_per_tap)
        most_noise = None if is_whole else _SURPRISE * noise

    drafts, step = [], None
    for i, residue in enumerate(residues):
        if task := tasks.get(i):
            if step is None:  # else the segment before has told the noise
                step = task.probed_step(task.coded, predictor)
            best = _best(task, candidates, predictor, step, most_noise)
            drafts.append(PackedTrack.of(residue.track(best.wave), best.z))
            step = best.next_step()
        else:
            drafts.append(PackedTrack.of(residue.track()))
            step = None
    return drafts


def _best(
    task: _Task, candidates: Candidates, usual: Predictor, step: float, most_noise: float | None
) -> _Attempt:
    attempt = cache(lambda predictor: task.attempt(task.coded, predictor, step))
    if candidates.effort > 1 or (most_noise and attempt(usual).noise(_GLANCE) > most_noise):
        return attempt(candidates.best(usual, lambda each: attempt(each).cost(), headings=(-1,)))
    return attempt(usual)


def _chosen(
    tasks: list[_Task], candidates: Candidates, db_per_tap: float
) -> tuple[Predictor, float]:
    """The predictor that does best on the hardest excerpt, and its noise there."""
    total = sum(len(task.coded) for task in tasks)
    length = int(min(max(_TRIAL_SHARE * total, _SHORTEST_TRIAL), _LONGEST_TRIAL))
    excerpts = [_hardest(task.coded, length) for task in tasks]
    task, (_, start) = max(zip(tasks, excerpts, strict=True), key=lambda each: each[1])
    excerpt = task.coded[start : start + length]
    step = task.probed_step(excerpt, candidates.ladder()[1])
    attempt = cache(lambda predictor: task.attempt(excerpt, predictor, step))
    warm = slice(min(_COLD, len(excerpt) // 3), None)
    best = candidates.best(
        candidates.usual(), lambda each: attempt(each).cost(warm) + db_per_tap * each.window
    )
    return best, attempt(best).noise(warm)


def _hardest(coded: Samples, length: int) -> tuple[float, int]:
    """How much the samples change in the excerpt where they change most, and where it starts."""
    blocks = coded[: len(coded) // _GRAIN * _GRAIN].reshape(-1, _GRAIN)
    if len(blocks) <= _COLD // _GRAIN:
        return 0, 0
    some = blocks[_COLD // _GRAIN :, : _GRAIN // 8]
    changes = abs(real_values(some[:, 1:] - some[:, :-1])).reshape(len(some), -1).mean(axis=1)
    sums = np.convolve(changes, np.ones(min((length - _COLD) // _GRAIN, len(some))), "valid")
    return float(sums.max()), int(sums.argmax()) * _GRAIN


def _power(samples: Samples) -> float:
    return energy(samples) / len(samples)
