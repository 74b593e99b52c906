"""Moves a refit's components off the grid, where the signs show that they lie elsewhere.

Each round frees the tones whose frequency or damping is wrong, and adds those that are missing.
Fisher's scoring then fits them all together, and what is not significant goes, or goes back to the
grid. The likelihood is that of `refit`.
"""

import math

import numpy as np

from plccodec.engines.paper.overlaps import overlaps, wrapped
from plccodec.engines.paper.peaks import find_peaks, is_near
from plccodec.engines.paper.refit import LITTLE_INFORMATION, Model, information, reliability, slopes
from plccodec.engines.paper.tones import Tones
from plccodec.support.arrays import Complexes, Floats

_ROUNDS, _STEPS, _BLURRED_STEPS, _HALVINGS = 8, 8, 14, 3
# Powers over that of the standard error, which noise exceeds once in e to that power: for a tone
# on the grid, as in `refit`, and for one that was searched for at every frequency.
_ON_GRID, _ANYWHERE = 9, 18
# The fit solves a system of about twice this size.
_MOST_TONES = 256
# In nepers a sample. No tone may swell, or it would mimic a slow loop's start.
_MOST_DAMPING = 0.25
# A trust above this says that no signs contradict the model.
_NO_OUTLIERS = 0.995
# In radians over the segment: a tone can be moved no farther than this by its own slope.
_MAIN_LOBE = 4
# The correlation above which two free tones count as one.
_ALIKE = 0.8
_RIDGE, _TINY = 1e-6, 1e-30


def retuned(model: Model, received: Floats, levels: Floats) -> Model:
    """`model`, or one with tones off its grid if that explains the `received` signs better."""
    best = model
    if np.count_nonzero(model.amplitudes) > _MOST_TONES:
        return best
    is_blurred = False
    for _ in range(_ROUNDS):
        found = _Search(model.exponents, best, received, levels).round(is_blurred=is_blurred)
        gain = (found.information - best.information) * received.size * math.log(2)
        if gain > _ANYWHERE:
            best = found
        # Signs against a tone that is far off pass for flips or noise, but pull on a blurred fit.
        is_suspect = best.trust < _NO_OUTLIERS or best.information < LITTLE_INFORMATION
        if gain <= _ANYWHERE and (is_blurred or not is_suspect):
            break
        is_blurred = is_suspect and not is_blurred
    return best


class _Search:
    """The tones that are present. One that is not free has an exponent of the grid."""

    def __init__(self, grid: Complexes, model: Model, received: Floats, levels: Floats) -> None:
        self._grid, self._received, self._levels = grid, received, levels
        present = np.flatnonzero(model.amplitudes)
        self._exponents, self._amplitudes = model.exponents[present], model.amplitudes[present]
        self._is_free = self._exponents != grid[present]
        self._trust, self._spread = model.trust, model.spread
        # The spread is held above this share of the signal's size.
        self._blur = 0.0
        self._times = np.arange(len(received), dtype=np.float32)[:, None]
        self._size = math.sqrt(np.square(levels, dtype=np.float64).mean()) or 1.0

    def round(self, *, is_blurred: bool) -> Model:
        self._blur = 1 / 3 if is_blurred else 0.0
        self._widen()
        steps = (_BLURRED_STEPS if is_blurred else _STEPS) if self._is_free.any() else 0
        for step in range(steps):
            self._improve()
            self._blur *= 0.65
            if step % 2 == 0 and step:
                self._prune()
        self._blur = 0.0
        return self._model()

    def _widen(self) -> None:
        """Free or add tones."""
        tones, scores, weights, spread = self._look()
        g0, g1, g2 = (each.diagonal().real + _TINY for each in self._overlaps(weights))
        drift = tones.analyse(scores * self._times) - g1 / g0 * tones.analyse(scores)
        is_drifting = np.square(abs(drift)) > 2 * _ANYWHERE * abs(g2 - g1 * g1 / g0)
        self._is_free |= is_drifting

        # A peak beside a tone that is still on the move may be that tone's error.
        exponents, amplitudes = find_peaks(scores, weights, self._exponents, _ANYWHERE)
        if self._blur:
            is_apart = ~is_near(exponents[:, None], self._exponents[self._is_free], len(scores))
        else:
            moving = self._exponents[is_drifting]
            is_apart = ~is_near(exponents[:, None], moving, len(scores), _MAIN_LOBE)
        new = np.flatnonzero(is_apart.all(axis=1))[: _MOST_TONES - len(self._exponents)]
        self._exponents = np.concatenate([self._exponents, exponents[new]])
        self._amplitudes = np.concatenate([self._amplitudes, spread * amplitudes[new]])
        self._is_free = np.concatenate([self._is_free, np.ones(len(new), bool)])

    def _improve(self) -> None:
        """One step on every amplitude, and on the exponents that are free."""
        tones, scores, weights, spread = self._look()
        free, count, length = self._is_free, len(self._is_free), len(scores)
        g0, g1, g2 = self._overlaps(weights)
        matrix = np.block([[g0, g1[:, free]], [g1[free], g2[free][:, free]]])
        slope = np.concatenate([tones.analyse(scores), tones.analyse(scores * self._times)[free]])
        direction = _inverse(matrix) @ slope
        # To first order, a change dz of an exponent adds amplitude·dz·t times the tone.
        ramps = np.zeros(count, complex)
        ramps[free] = direction[count:]
        change = tones.synthesise(direction[:count]) + self._times * tones.synthesise(ramps)
        change = change.astype(np.float64)
        step = spread * min((scores * change).sum() / ((weights * change**2).sum() + _TINY), 1)
        before = self._fit(tones, self._amplitudes, spread)
        for _ in range(_HALVINGS):
            moves = step * ramps / (self._amplitudes + _TINY)
            reach = 2 / length - self._exponents.real.clip(max=0) / 2
            shares = reach / np.maximum(abs(moves), reach)
            moved = wrapped(self._exponents + shares * moves)
            moved += moved.real.clip(-_MOST_DAMPING, 0) - moved.real
            exponents = np.where(free, moved, self._exponents)
            amplitudes = self._amplitudes + shares * step * direction[:count]
            if self._fit(Tones(exponents, *scores.shape), amplitudes, spread) > before:
                self._exponents, self._amplitudes = exponents, amplitudes
                break
            step /= 2

    def _prune(self) -> None:
        """Drop what is not significant, and put back on the grid what is not significantly off."""
        _, _, weights, spread = self._look()
        g0, g1, g2 = self._overlaps(weights)
        amplitudes, covariance = self._amplitudes / spread, 2 * _inverse(g0)
        limits, is_kept = np.where(self._is_free, _ANYWHERE, _ON_GRID), np.ones(len(g0), bool)
        # Two free tones that are nearly the same can hold each other back from being one.
        norms = np.sqrt(g0.diagonal().real)
        are_alike = np.triu(abs(g0) > _ALIKE * np.outer(norms, norms), 1)
        limits = np.where(self._is_free & are_alike[self._is_free].any(axis=0), np.inf, limits)
        # One at a time, since two tones that are alike each make the other look needless.
        while is_kept.any():
            powers = np.square(abs(amplitudes)) / (abs(covariance.diagonal()) + _TINY) / limits
            worst = int(np.where(is_kept, powers, np.inf).argmin())
            if powers[worst] > 1:
                break
            is_kept[worst], shares = False, covariance[:, worst] / covariance[worst, worst]
            amplitudes = amplitudes - shares * amplitudes[worst]
            covariance = covariance - np.outer(shares, covariance[worst])

        m0, m1, m2 = (each.diagonal().real + _TINY for each in (g0, g1, g2))
        exponents = self._exponents.copy()
        for i in np.flatnonzero(self._is_free & is_kept):
            nearest = self._grid[abs(wrapped(self._grid - exponents[i])).argmin()]
            gap = wrapped(exponents[i] - nearest)
            power = abs(amplitudes[i] * gap) ** 2 * abs(m2[i] - m1[i] ** 2 / m0[i]) / 2
            if power < _ON_GRID and nearest not in exponents[~self._is_free]:
                amplitudes[i] *= 1 + gap * m1[i] / m0[i]
                exponents[i], self._is_free[i] = nearest, False
        self._exponents, self._is_free = exponents[is_kept], self._is_free[is_kept]
        self._amplitudes = spread * amplitudes[is_kept]

    def _model(self) -> Model:
        """Each tone takes the place of the nearest component that is left, the strongest first."""
        kept = np.argsort(-abs(self._amplitudes))[: len(self._grid)]
        self._exponents, self._amplitudes = self._exponents[kept], self._amplitudes[kept]
        self._is_free = self._is_free[kept]
        tones, *_ = self._look()
        exponents, amplitudes = self._grid.copy(), np.zeros(len(self._grid), complex)
        is_taken = np.zeros(len(exponents), bool)
        for i in np.lexsort((-abs(self._amplitudes), self._is_free)):
            gaps = abs(wrapped(self._grid - self._exponents[i]))
            place = np.where(is_taken, np.inf, gaps).argmin()
            exponents[place], amplitudes[place] = self._exponents[i], self._amplitudes[i]
            is_taken[place] = True
        waveform, trust, spread = tones.synthesise(self._amplitudes), self._trust, self._spread
        bits = information((waveform - self._levels) / spread, self._received, trust)
        return Model(exponents, amplitudes, waveform, trust, spread, bits)

    def _fit(self, tones: Tones, amplitudes: Complexes, spread: float) -> float:
        margins = tones.synthesise(amplitudes) - self._levels
        return information(margins / spread, self._received, self._trust)

    def _look(self) -> tuple[Tones, Floats, Floats, float]:
        """Update trust and spread. Gives the tones, the scores, their weights and their unit."""
        tones = Tones(self._exponents, *self._received.shape)
        waveform = tones.synthesise(self._amplitudes)
        for _ in range(2):
            waveform = self._rescale(waveform)
            margins = waveform - self._levels
            self._trust, spread = reliability(margins, self._received, self._trust, self._spread)
            self._spread = min(max(spread, 1e-5 * self._size), 10 * self._size)
        # The signs hardly show a tone that the loop follows and the model lacks, but the levels
        # do. A spread no wider than the margins lets those pull.
        distance = math.sqrt(np.square(margins, dtype=np.float64).mean())
        spread = max(min(self._spread, 2 * distance), max(self._blur, 1e-5) * self._size)
        return tones, *slopes(margins / spread, self._received, self._trust), spread

    def _rescale(self, waveform: Floats) -> Floats:
        """One step on the model's size and the spread together, which the signs confuse."""
        terms = np.stack([waveform - self._levels, waveform]).reshape(2, -1) / self._spread
        scores, weights = slopes(terms[0], self._received.ravel(), self._trust)
        terms = terms.astype(np.float64)
        step = _inverse((terms * weights) @ terms.T).real @ (terms @ scores)
        sharper, louder = step / max(2 * abs(step).max(), 1)
        gain = float(1 + louder / (1 + sharper)) if louder > -0.5 * (1 + sharper) else 0.5
        spread = self._spread / float(1 + sharper)
        before = information(terms[0], self._received.ravel(), self._trust)
        if (
            information((gain * waveform - self._levels) / spread, self._received, self._trust)
            > before
        ):
            self._amplitudes, self._spread = gain * self._amplitudes, spread
            return gain * waveform
        return waveform

    def _overlaps(self, weights: Floats) -> tuple[Complexes, Complexes, Complexes]:
        # A floor, so that a stretch in which no sign is in doubt does not look unknowable.
        each = weights.sum(axis=1) / 2
        return overlaps(self._exponents, each + 0.05 * each.mean() + 1e-12)


def _inverse(matrix: Complexes | Floats) -> Complexes:
    scales = 1 / np.sqrt(abs(matrix.diagonal()) + _TINY)
    outer = np.outer(scales, scales)
    return np.asarray(np.linalg.inv(matrix * outer + _RIDGE * np.eye(len(matrix))) * outer, complex)
