"""What a user can ask of the fast engine."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from plccodec.dsp.grid import Grid
from plccodec.dsp.ratio import ratio_for
from plccodec.engines.fast.bands.engine import BandsEngine
from plccodec.engines.fast.bands.settings import power_below
from plccodec.engines.fast.lossless.engine import LosslessEngine
from plccodec.engines.fast.signs.candidates import MAX_EFFORT, Candidates
from plccodec.engines.fast.signs.engine import SignsEngine
from plccodec.engines.fitting_grid import check_grid
from plccodec.engines.goal import Goal, band_ambiguity, band_in_cycles
from plccodec.engines.protocol import MAX_SEGMENT_VALUES, Engine
from plccodec.errors import OptionError
from plccodec.source import Source

MIN_BITS, MAX_BITS = 0.05, 6.0
MIN_LOSS, MAX_LOSS = 0.05, 6.0
SQUELCH_LOSS = 0.25
MAX_SNR = 300.0
MAX_FLOOR = 300.0

# Damage in one place can reach two segments, so it costs at most twice this.
_SEGMENT_SECONDS = 2
_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 16000, 2**17

# The filter for a band reaches this many cycles of its width. Each skirt is then a 20th as wide.
_BAND_CYCLES = 64

_SIZES = ("bits", "snr", "loss", "lossless")
# The coder is the first of these that has an option which was given, and else signs. Lossless
# integers are written as engine 3, which every release that has the bands coder reads.
_CODERS = {
    "signs": ("tau", "window", "memory", "block"),
    "lossless": ("lossless",),
    "bands": ("bits", "snr", "loss", "band", "tune", "squelch"),
}
# The goal is named after the first of these options that was given.
_GOALS = {"lossless": "lossless", "tune": "listening", "squelch": "squelch", "loss": "loss"}
_GOALS |= {"snr": "snr", "bits": "size", "band": "size"}
_NOT_FOR_SIGNS = ("loss", "lossless", "band", "tune", "squelch")
_CONFLICTS = [
    ("tune", ("snr", "loss", "lossless"), "tuning for listening takes a size in bits"),
    ("squelch", ("bits", "snr", "lossless", "tune"), "it drops the noise, and takes only a loss"),
    ("band", ("lossless",), "lossless keeps everything"),
    *(
        (name, _NOT_FOR_SIGNS, f"{name} is for the default, bits and snr")
        for name in _CODERS["signs"]
    ),
]


@dataclass(frozen=True)
class FastOptions:
    """Settings of the fast engine. The encoder chooses from the signal whatever is left as None.

    `bits`, `snr`, `loss` and `lossless` exclude each other, except that `loss` goes with `snr`, and
    both then hold. With none of them, and no `band` or `tune`, it makes one comparison a sample.

    Attributes:
        bits: The most that the whole file may take, in bits for each real source sample.
        snr: The signal-to-noise ratio that each span is to reach, in dB, not counting DC.
        effort: 0 to 3; how much time to spend on the encoder's choices.
        tau: τ, the time between coded samples, in seconds.
        window: M, the number of past samples that predict a level.
        memory: How many past samples the predictor is estimated from.
        block: How many samples lie between changes of the step size: 32 or 64.
        grid: Where a decoder should fit the spectrum, unless it is told otherwise.
        loss: The most that any signal may lose of its SNR over the recording's own noise, in dB.
        floor: That noise's power over the whole band in dBFS, if the encoder is not to find it.
        band: The only frequencies to keep, in Hz; for IQ they count from the centre. With no size,
            the payload takes one bit for each sample that so wide a band needs.
        lossless: Keep the very samples.
        tune: "listening" shapes the noise for the ear. With no size it means `bits=1`.
        squelch: Keep only what can be told from the noise, at a `loss` of 0.25 unless one is given.
            A decoder makes up the rest, so signals beneath the noise are gone.

    >>> FastOptions(band=(0, 6000)).budget(Source(rate=48_000))
    0.25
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
    loss: float | None = None
    floor: float | None = None
    band: tuple[float, float] | None = None
    lossless: bool = False
    tune: Literal["listening"] | None = None
    squelch: bool = False

    def __post_init__(self) -> None:
        for name in ("effort", "window", "memory", "block"):  # NumPy's integers come from sweeps
            if (value := getattr(self, name)) is not None:
                if not float(value).is_integer():
                    raise OptionError(f"{name} is {value}; it must be a whole number")
                object.__setattr__(self, name, int(value))
        object.__setattr__(self, "lossless", bool(self.lossless))
        object.__setattr__(self, "squelch", bool(self.squelch))
        self._check_conflicts()
        self._check_ranges()
        self._candidates(is_complex=False).ladder()
        check_grid(self.grid)

    @property
    def has_goal(self) -> bool:
        """Whether a size or a quality was asked for."""
        return bool(self._given(*_GOALS))

    def budget(self, source: Source) -> float | None:
        """`bits`, or the size that other options imply."""
        return self._goal(source, _LONGEST_SEGMENT).size

    def build(self, source: Source, reach: int | None = None) -> Engine:
        """The engine for a recording. With `reach`, it looks no more samples ahead than that."""
        length = _LONGEST_SEGMENT
        if source.rate is not None:
            length = min(max(math.floor(_SEGMENT_SECONDS * source.rate), _SHORTEST_SEGMENT), length)
        if self.memory is not None:  # a long memory is of no use in a segment that is shorter
            length = max(length, min(4 * self.memory, 2**20))
        # A wide value that cannot be predicted takes up to 11 bytes, and a frame holds 16 MiB.
        values = MAX_SEGMENT_VALUES // (4 if self.lossless and source.is_wide else 2)
        length = min(length, values // source.width, reach or length)
        goal, is_prompt = self._goal(source, length), reach is not None
        if self._coder == "lossless" and source.sample_format in ("f32", "f64"):
            return LosslessEngine(source, length, source.is_wide, self.grid, goal, is_prompt)
        if self._coder != "signs":
            engine = BandsEngine.of(source, goal, length, self.grid, is_prompt=is_prompt)
            return _with_longer_segments(engine) if self.squelch else engine
        candidates = self._candidates(source.is_complex)
        ratio = None if self.tau is None else ratio_for(self.tau, source.rate)
        window = candidates.longest_window()
        return SignsEngine(source, length, window, ratio, candidates, self.grid, goal, is_prompt)

    @property
    def _coder(self) -> str:
        return next((name for name, options in _CODERS.items() if self._given(*options)), "signs")

    def _given(self, *names: str) -> list[str]:
        values = ((name, getattr(self, name)) for name in names)
        return [name for name, value in values if value is not None and value is not False]

    def _check_conflicts(self) -> None:
        if len(sizes := self._given(*_SIZES)) > 1 and sizes != ["snr", "loss"]:
            sizes = sizes if sizes[:2] != ["snr", "loss"] else sizes[1:]
            raise OptionError(f"{sizes[0]} and {sizes[1]} each set the size; give only one of them")
        for name, others, reason in _CONFLICTS:
            if self._given(name) and (clashing := self._given(*others)):
                raise OptionError(f"{name} cannot go with {clashing[0]}: {reason}")
        if self.floor is not None and not self._given("loss", "squelch"):
            raise OptionError("floor is what loss is measured against; give loss too")

    def _check_ranges(self) -> None:
        for name, value, low, high, unit in (
            ("bits", self.bits, MIN_BITS, MAX_BITS, ""),
            ("loss", self.loss, MIN_LOSS, MAX_LOSS, " dB"),
            ("floor", self.floor, -MAX_FLOOR, MAX_FLOOR, " dBFS"),
        ):
            if value is not None and not low <= value <= high:
                raise OptionError(f"{name} is {value:g}; it must be {low:g} to {high:g}{unit}")
        if self.snr is not None and not 0 < self.snr <= MAX_SNR:
            raise OptionError(f"snr is {self.snr:g}; it must be above 0 and at most {MAX_SNR:g} dB")
        if self.effort not in range(MAX_EFFORT + 1):
            raise OptionError(f"effort is {self.effort}; it must be 0 to {MAX_EFFORT}")
        if self.tune not in (None, "listening"):
            raise OptionError(f"tune is {self.tune!r}; it must be 'listening'")
        if self.band is not None:
            try:
                low, high = map(float, self.band)
            except (TypeError, ValueError):
                raise OptionError(f"band is {self.band!r}; give (low, high) in Hz") from None
            if not -math.inf < low < high < math.inf:
                raise OptionError(f"band is {low:g} to {high:g} Hz; the lower edge must come first")
            object.__setattr__(self, "band", (low, high))

    def _candidates(self, is_complex: bool) -> Candidates:
        return Candidates(is_complex, self.effort, self.window, self.memory, self.block)

    def _goal(self, source: Source, segment_length: int) -> Goal:
        if self.tune and source.is_complex:
            raise OptionError("tune listening is for sound, and this is IQ; for radio, give loss")
        if self.tune and source.rate is None:
            raise OptionError("tune listening needs the sample rate, which is unknown; give --rate")
        name, band = (
            next((_GOALS[each] for each in self._given(*_GOALS)), None),
            self.band and band_in_cycles(self.band, source),
        )
        bits = self.bits or (1.0 if self.tune else None)
        loss = self.loss or (SQUELCH_LOSS if self.squelch else None)
        goal = Goal(name, bits, None, self.snr, loss, self.floor, band, effort=self.effort)
        if band:
            width = band[1] - band[0]
            reach = round(min(_BAND_CYCLES / width, segment_length / 4)) or 1
            implied = width * (1 if source.is_complex else 2) if name == "size" else None
            caveat = self.band and band_ambiguity(self.band, source)
            implied = None if bits else implied
            return replace(goal, payload_bits=implied, band_reach=reach, caveat=caveat)
        if name and self._coder == "signs":
            caveat = (
                f"--{self._given(*_CODERS['signs'])[0]} selects the signs coder, which can be "
                "15 dB worse at the same size than the bands coder that "
                f"--{self._given(*_GOALS)[0]} alone uses"
            )
            return replace(goal, caveat=caveat)
        return goal


def _with_longer_segments(engine: BandsEngine) -> BandsEngine:
    """An idle segment of --squelch takes little but its frame. So at a low rate, a span is cut into
    fewer and longer ones."""
    covered = engine.covered(engine.segment_length)
    times = power_below(min(_LONGEST_SEGMENT / covered, engine.span))
    return replace(engine, segment_length=times * covered - engine.rim, span=engine.span // times)
