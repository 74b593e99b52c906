"""Settings that are known to work. The paper gives only the growth of δ and σ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from plccodec.engines.paper.components import Components
from plccodec.engines.paper.schedules import Schedule
from plccodec.engines.paper.settings import Settings

#: The paper's 1/τ, in Hz.
PAPER_RATE = 2000.0
#: The paper's Z = {1, …, 500} × 10j rad/s, at its τ.
PAPER_COMPONENTS = Components.uniform(0.005 / math.tau, 2.5 / math.tau, 500)
DEFAULT_PRESET = "whole-band"
_USUAL_WINDOW = 16


@dataclass(frozen=True)
class Preset:
    """Settings for real and for IQ signals.

    Attributes:
        number: What the header calls it.
        is_relative: Whether amplitudes, and with them λ, δ and σ, are in units of a segment's rms.
            Otherwise they are in the source's own units, as in the paper.
        comparisons: The length of a segment.
    """

    number: int
    real: Settings
    iq: Settings
    is_relative: bool
    comparisons: int

    def settings(
        self, is_complex: bool, components: Components | None, window: int | None
    ) -> Settings:
        """With another grid or window, if one is given. Only the default adapts its λ, δ and σ."""
        base = self.iq if is_complex else self.real
        if self.is_relative and components is not None:
            return _for_any_grid(components, window or _USUAL_WINDOW)
        if self.is_relative and window is not None:
            return _radio(window) if is_complex else _sound(window)
        return replace(base, components=components or base.components, window=window or base.window)


def _on_paper_grid(
    number: int, lambda1: float, lambda2: float, delta: float, sigma: float, comparisons: int
) -> Preset:
    schedules = Schedule(1.0, 1.01, delta), Schedule(1.0, 1.1, sigma)
    settings = Settings(PAPER_COMPONENTS, 50, lambda1, lambda2, *schedules)
    return Preset(number, settings, settings, is_relative=False, comparisons=comparisons)


def _steady(value: float) -> Schedule:
    return Schedule(value, 1.0, value)


def _for_any_grid(components: Components, window: int) -> Settings:
    """Every component adds its step to the level, so more of them need a shorter one."""
    scale = math.sqrt(window / _USUAL_WINDOW)
    lambda1 = 6.4 * max(components.size, 32) * scale
    return Settings(components, window, lambda1, 16.5 * scale, _steady(6.0), _steady(8.0))


def _sound(window: int) -> Settings:
    """Components crowd at low frequencies. Damping lets them follow a change, and forget a flip."""
    components = Components(48, 4, (0.0, 0.5, 0.005, 0.3 / max(window, 2)))
    if window > 4:
        return _for_any_grid(components, window)
    return Settings(components, window, 1.8 * window, 0.055 * window, _steady(0.065), _steady(15.0))


def _radio(window: int) -> Settings:
    """A radio signal may lie anywhere in the band, so the components are evenly spaced."""
    components, share = Components(64, 2, (-0.5, 0.5 - 1 / 64, 0.0025, 0.0)), min(window / 12, 1)
    return Settings(components, window, 57 * share, 0.65 * share, _steady(2.0), _steady(0.05))


PRESETS: Mapping[str, Preset] = {
    DEFAULT_PRESET: Preset(0, _sound(2), _radio(12), is_relative=True, comparisons=2**14),
    "table1": _on_paper_grid(1, 9.5e4, 8.0, delta=3.6, sigma=30.0, comparisons=2**18),
    "table2": _on_paper_grid(2, 1e5, 29.0, delta=18.0, sigma=170.0, comparisons=2**18),
    "tracking": _on_paper_grid(3, 1200.0, 4.6, delta=2.0, sigma=14.0, comparisons=2**16),
}
