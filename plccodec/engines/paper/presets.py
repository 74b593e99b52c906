"""Settings that are known to work. The paper gives only the growth of δ and σ."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from plccodec.engines.paper.components import Components
from plccodec.engines.paper.schedules import Schedule
from plccodec.engines.paper.settings import PaperSettings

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
        adapt: Makes the settings for another grid or window, from `real` or `iq`.
    """

    number: int
    real: PaperSettings
    iq: PaperSettings
    is_relative: bool
    comparisons: int
    adapt: Callable[[PaperSettings, bool, Components | None, int | None], PaperSettings]

    def settings(
        self, is_complex: bool, components: Components | None, window: int | None
    ) -> PaperSettings:
        """With another grid or window, if one is given."""
        base = self.iq if is_complex else self.real
        if components is None and window is None:
            return base
        return self.adapt(base, is_complex, components, window)


def _as_given(
    base: PaperSettings, _: bool, components: Components | None, window: int | None
) -> PaperSettings:
    return replace(base, components=components or base.components, window=window or base.window)


def _retuned(
    _: PaperSettings, is_complex: bool, components: Components | None, window: int | None
) -> PaperSettings:
    window = window or _USUAL_WINDOW
    if components is not None:
        return _for_any_grid(components, window)
    return _radio(window) if is_complex else _sound(window)


def _rescaled(
    base: PaperSettings, is_complex: bool, components: Components | None, window: int | None
) -> PaperSettings:
    """Every component and every sign of the window adds its step; their sum stays the same."""
    given = _as_given(base, is_complex, components, window)
    longer, wider = given.window / base.window, given.components.size / base.components.size
    return replace(given, lambda1=base.lambda1 * longer * wider, lambda2=base.lambda2 * longer)


def _on_paper_grid(
    number: int, lambda1: float, lambda2: float, delta: float, sigma: float, comparisons: int
) -> Preset:
    schedules = Schedule(1.0, 1.01, delta), Schedule(1.0, 1.1, sigma)
    settings = PaperSettings(PAPER_COMPONENTS, 50, lambda1, lambda2, *schedules)
    return Preset(number, settings, settings, False, comparisons, _as_given)


def _steady(value: float) -> Schedule:
    return Schedule(value, 1.0, value)


def _for_any_grid(components: Components, window: int) -> PaperSettings:
    """Every component adds its step to the level, so more of them need a shorter one."""
    scale = math.sqrt(window / _USUAL_WINDOW)
    lambda1 = 6.4 * max(components.size, 32) * scale
    return PaperSettings(components, window, lambda1, 16.5 * scale, _steady(6.0), _steady(8.0))


def _sound(window: int) -> PaperSettings:
    """Components crowd at low frequencies. Damping lets them follow a change, and forget a flip.

    σ is small: a larger one makes a component either on or off, and a flip can then leave the
    decoder's on while the encoder's is off.
    """
    components = Components(48, 4, (0.0, 0.5, 0.005 if window > 4 else 0.003, 0.3 / max(window, 2)))
    if window > 4:
        return _for_any_grid(components, window)
    return PaperSettings(
        components, window, 1.8 * window, 0.0035 * window, _steady(0.065), _steady(0.3)
    )


def _radio(window: int) -> PaperSettings:
    """A radio signal may lie anywhere in the band, so the components are evenly spaced."""
    components, share = Components(64, 2, (-0.5, 0.5 - 1 / 64, 0.0025, 0.0)), min(window / 12, 1)
    return PaperSettings(components, window, 57 * share, 0.65 * share, _steady(2.0), _steady(0.05))


# Delta modulation with a leak, in steps of 0.43: nothing remembers a flip for long.
_ROBUST_SOUND = PaperSettings(
    Components(1, 0, (0.0, 0.15)), 1, 1.48, 0.0, _steady(1.0), _steady(1.0)
)
_ROBUST_RADIO = replace(
    _radio(12),
    components=Components(64, 2, (-0.5, 0.5 - 1 / 64, 0.015, 0.0)),
    lambda1=35.0,
    lambda2=0.4,
)

PRESETS: Mapping[str, Preset] = {
    DEFAULT_PRESET: Preset(0, _sound(2), _radio(12), True, 2**14, _retuned),
    "robust": Preset(4, _ROBUST_SOUND, _ROBUST_RADIO, True, 2**14, _rescaled),
    "table1": _on_paper_grid(1, 9.5e4, 8.0, delta=3.6, sigma=30.0, comparisons=2**18),
    "table2": _on_paper_grid(2, 1e5, 29.0, delta=18.0, sigma=170.0, comparisons=2**18),
    "tracking": _on_paper_grid(3, 1200.0, 4.6, delta=2.0, sigma=14.0, comparisons=2**16),
}
