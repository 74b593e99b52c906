"""What a user can ask of the paper's engine."""

import operator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar

from plccodec.dsp.grid import Grid
from plccodec.dsp.ratio import ratio_for
from plccodec.engines.paper.components import Components
from plccodec.engines.paper.engine import PaperEngine
from plccodec.engines.paper.presets import DEFAULT_PRESET, PRESETS, Preset
from plccodec.engines.paper.schedules import check_range
from plccodec.engines.paper.settings import MAX_WINDOW, PaperSettings
from plccodec.engines.protocol import MAX_SEGMENT_VALUES
from plccodec.errors import OptionError
from plccodec.source import Source

# Well within the format's limit, since error correction keeps a dozen arrays of a segment's size.
_SEGMENT_VALUES = MAX_SEGMENT_VALUES // 4


@dataclass(frozen=True)
class PaperOptions:
    """A preset, and whatever is to differ from it. `PaperSettings` explains the paper's symbols.

    Attributes:
        preset: A key of `PRESETS`. The default and "robust" suit any recording at any gain, as they
            measure amplitudes in a segment's rms; the others keep the source's units, as the paper
            does.
        grid: Z.
        tau: τ, the seconds between comparisons; by default one sample period.
        window: M.

    >>> PaperOptions("table1", window=100).build(Source(rate=2000)).describe()["tau"]
    0.0005
    """

    bits: ClassVar[None] = None
    snr: ClassVar[None] = None
    loss: ClassVar[None] = None
    has_goal: ClassVar[bool] = False
    usual_protection: ClassVar[float] = 0.0

    preset: str | None = None
    grid: Grid | None = None
    tau: float | None = None
    window: int | None = None
    lambda1: float | None = None
    lambda2: float | None = None
    delta_start: float | None = None
    delta_growth: float | None = None
    delta_max: float | None = None
    sigma_start: float | None = None
    sigma_growth: float | None = None
    sigma_max: float | None = None

    def __post_init__(self) -> None:
        if self.preset is not None and self.preset not in PRESETS:
            raise OptionError(f"the preset is {self.preset!r}; choose from {', '.join(PRESETS)}")
        if not isinstance(self.grid, Grid | None):
            raise OptionError("the grid must be a Grid; see Grid.parse, Grid.uniform and Grid.of")
        if self.tau is not None and not 0 < self.tau < float("inf"):
            raise OptionError(f"tau is {self.tau:g}; it must be a positive number of seconds")
        if self.window is not None:
            if not hasattr(self.window, "__index__"):
                raise OptionError(f"the window is {self.window}; it must be a whole number")
            check_range("the window", self.window, 1, MAX_WINDOW)
        # The frequencies cannot be checked until the rate is known, but all else can.
        self._settings(False, Components.uniform(0, 0, len(self.grid)) if self.grid else None)

    def budget(self, source: Source) -> None:
        return None

    def build(self, source: Source, reach: int | None = None) -> PaperEngine:
        if reach is not None:
            raise OptionError("a delay is for the fast engine; the paper's has segments of its own")
        preset = self._preset
        ratio = Fraction(1) if self.tau is None else ratio_for(self.tau, source.rate)
        components = None
        if self.grid is not None:
            if source.rate is None:
                raise OptionError("the grid is in Hz, but the sample rate is unknown; give --rate")
            components = Components.of(self.grid, source.rate * ratio.numerator / ratio.denominator)
        return PaperEngine(
            settings=self._settings(source.is_complex, components),
            preset=preset.number,
            is_relative=preset.is_relative,
            segment_length=min(int(preset.comparisons / ratio), _SEGMENT_VALUES // source.width),
            ratio=ratio,
            rate=source.rate,
            channels=source.channels,
            is_complex=source.is_complex,
        )

    @property
    def _preset(self) -> Preset:
        return PRESETS[self.preset or DEFAULT_PRESET]

    def _settings(self, is_complex: bool, components: Components | None) -> PaperSettings:
        window = None if self.window is None else operator.index(self.window)
        base = self._preset.settings(is_complex, components, window)
        return replace(
            base,
            lambda1=base.lambda1 if self.lambda1 is None else float(self.lambda1),
            lambda2=base.lambda2 if self.lambda2 is None else float(self.lambda2),
            delta=base.delta.changed(self.delta_start, self.delta_growth, self.delta_max),
            sigma=base.sigma.changed(self.sigma_start, self.sigma_growth, self.sigma_max),
        )
