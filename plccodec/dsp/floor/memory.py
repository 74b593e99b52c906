"""What a recording has shown of its floor so far, for the spans that come later."""

import numpy as np

from plccodec.dsp.runs import find_runs
from plccodec.support.arrays import Samples

# A stretch is kept for this many of its own lengths if the rate is unknown.
_SECONDS, _LENGTHS = 30.0, 1024
# It has this share of a span, so that a survey of both sees it well, and at least these samples.
_SHARE, _FEWEST = 1 / 12, 2**13


class Quietest:
    """Keeps each channel's quietest recent stretch.

    A burst may last for longer than a span, as most do under a short delay. With this stretch
    before it, it is a rise that needs evidence, and not all that there is to see.

    Attributes:
        samples: Shape (length, channels); None until there has been a stretch.
    """

    def __init__(self, span: int, rate: float | None) -> None:
        self.samples: Samples | None = None
        self._length = max(int(span * _SHARE), _FEWEST)
        self._life = _SECONDS * rate if rate else _LENGTHS * self._length
        self._rest: Samples | None = None
        self._count = 0
        # For each channel: the power of its stretch, and the count when that came.
        self._kept: dict[int, tuple[float, int]] = {}

    def add(self, samples: Samples) -> None:
        """Take the next span. `samples` becomes a new array if it changes."""
        self._count += len(samples)
        if self._rest is not None and len(samples) < self._length:
            samples = np.concatenate([self._rest, samples])[-self._length :]
        self._rest = samples
        if len(samples) < self._length:
            self.samples = samples  # all that there has been
            return
        starts = range(0, len(samples) - self._length + 1, self._length)
        stretches = [samples[start : start + self._length] for start in starts]
        with np.errstate(over="ignore", invalid="ignore"):
            powers = np.array([each[:: self._length // 1024 | 1].var(axis=0) for each in stretches])
        fresh = None
        for channel, own in enumerate(powers.T):
            power, since = self._kept.get(channel, (np.inf, 0))
            for i in np.argsort(own):
                if not own[i] < power and self._count - since < self._life:
                    break
                if not find_runs(stretches[i][:, channel]):
                    if fresh is None:
                        fresh = (self.samples if self._kept else stretches[i]).copy()  # type: ignore[union-attr]
                    fresh[:, channel] = stretches[i][:, channel]
                    self._kept[channel] = own[i], self._count
                    break
        if fresh is not None:
            self.samples = fresh
