"""Settings that are known to work. The paper gives only the growth of δ and σ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from plccodec.engines.paper.bands import Band
from plccodec.engines.paper.schedules import Schedule
from plccodec.engines.paper.settings import Settings

#: The paper's 1/τ, in Hz.
PAPER_RATE = 2000.0
#: The paper's Z = {1, …, 500} × 10j rad/s, at its τ.
PAPER_BAND = Band.uniform(0.005 / math.tau, 2.5 / math.tau, 500)
DEFAULT_PRESET = "whole-band"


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


def _on_paper_grid(
    number: int, lambda1: float, lambda2: float, delta: float, sigma: float, comparisons: int
) -> Preset:
    schedules = Schedule(1.0, 1.01, delta), Schedule(1.0, 1.1, sigma)
    settings = Settings(PAPER_BAND, 50, lambda1, lambda2, *schedules)
    return Preset(number, settings, settings, is_relative=False, comparisons=comparisons)


def _steady(value: float) -> Schedule:
    return Schedule(value, 1.0, value)


# Sound is strongest at low frequencies, so its components crowd there; a radio signal may lie
# anywhere. Damping lets the components follow a changing signal, and forget a flip.
_SOUND = Band(64, 4, (0.0, 0.5, 0.002, 0.025))
_RADIO = Band(64, 2, (-0.5, 0.5 - 1 / 64, 0.0025, 0.0))
_WHOLE_BAND = Preset(
    0,
    real=Settings(_SOUND, 4, 320.0, 6.1, _steady(2.6), _steady(22.0)),
    iq=Settings(_RADIO, 12, 57.0, 0.65, _steady(2.0), _steady(0.05)),
    is_relative=True,
    comparisons=2**14,
)

PRESETS: Mapping[str, Preset] = {
    DEFAULT_PRESET: _WHOLE_BAND,
    "table1": _on_paper_grid(1, 9.5e4, 8.0, delta=3.6, sigma=30.0, comparisons=2**18),
    "table2": _on_paper_grid(2, 1e5, 29.0, delta=18.0, sigma=170.0, comparisons=2**18),
    "tracking": _on_paper_grid(3, 4e3, 14.0, delta=4.2, sigma=120.0, comparisons=2**16),
}
