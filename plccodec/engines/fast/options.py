"""What a user can ask of the fast engine."""

import math
from dataclasses import dataclass
from typing import ClassVar

from plccodec.dsp.grid import Grid
from plccodec.dsp.ratio import ratio_for
from plccodec.engines.fast.candidates import MAX_EFFORT, Candidates
from plccodec.engines.fast.engine import FastEngine
from plccodec.engines.fitting_grid import check_grid
from plccodec.engines.protocol import MAX_SEGMENT_VALUES
from plccodec.errors import OptionError
from plccodec.source import Source

MIN_BITS, MAX_BITS = 0.25, 6.0
MAX_SNR = 300.0

# Damage in one place can reach two segments, so it costs at most twice this.
_SEGMENT_SECONDS = 2
_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 16000, 2**17


@dataclass(frozen=True)
class FastOptions:
    """Settings of the fast engine. The encoder chooses from the signal whatever is left as None.

    With neither `bits` nor `snr` it makes one comparison a sample.

    Attributes:
        bits: The most that the whole file may take, in bits for each real source sample.
        snr: The signal-to-noise ratio to reach in the least room, in dB.
        effort: 0 to 3; how much time to spend on choosing window, memory and block.
        tau: τ, the time between coded samples, in seconds.
        window: M, the number of past samples that predict a level.
        memory: How many past samples the predictor is estimated from.
        block: How many signs share one size: 32 or 64.
        grid: Where a decoder should fit the spectrum, unless it is told otherwise.
    """

    usual_protection: ClassVar[float] = 0.025

    bits: float | None = None
    snr: float | None = None
    effort: int = 1
    tau: float | None = None
    window: int | None = None
    memory: int | None = None
    block: int | None = None
    grid: Grid | None = None

    def __post_init__(self) -> None:
        for name in ("effort", "window", "memory", "block"):  # NumPy's integers come from sweeps
            if (value := getattr(self, name)) is not None:
                if not float(value).is_integer():
                    raise OptionError(f"{name} is {value}; it must be a whole number")
                object.__setattr__(self, name, int(value))
        if self.bits is not None and self.snr is not None:
            raise OptionError("bits and snr each set the size; give only one of them")
        if self.bits is not None and not MIN_BITS <= self.bits <= MAX_BITS:
            raise OptionError(f"bits is {self.bits:g}; it must be {MIN_BITS:g} to {MAX_BITS:g}")
        if self.snr is not None and not 0 < self.snr <= MAX_SNR:
            raise OptionError(f"snr is {self.snr:g}; it must be above 0 and at most {MAX_SNR:g} dB")
        if self.effort not in range(MAX_EFFORT + 1):
            raise OptionError(f"effort is {self.effort}; it must be 0 to {MAX_EFFORT}")
        self._candidates(is_complex=False).ladder()
        check_grid(self.grid)

    def _candidates(self, is_complex: bool) -> Candidates:
        return Candidates(is_complex, self.effort, self.window, self.memory, self.block)

    @property
    def has_goal(self) -> bool:
        return self.bits is not None or self.snr is not None

    def budget(self, source: Source) -> float | None:
        return self.bits

    def build(self, source: Source, reach: int | None = None) -> FastEngine:
        candidates = self._candidates(source.is_complex)
        length = _LONGEST_SEGMENT
        if source.rate is not None:
            length = min(max(math.floor(_SEGMENT_SECONDS * source.rate), _SHORTEST_SEGMENT), length)
        if self.memory is not None:  # a long memory is of no use in a segment that is shorter
            length = max(length, min(4 * self.memory, 2**20))
        length = min(length, MAX_SEGMENT_VALUES // 2 // source.width, reach or length)
        return FastEngine(
            source=source,
            segment_length=length,
            window=candidates.longest_window(),
            ratio=None if self.tau is None else ratio_for(self.tau, source.rate),
            candidates=candidates,
            bits=self.bits,
            snr=self.snr,
            grid=self.grid,
            is_prompt=reach is not None,
        )
