"""What a user can ask of a spectrum."""

from dataclasses import dataclass

from plccodec.dsp.grid import Grid
from plccodec.errors import OptionError


@dataclass(frozen=True)
class SpectrumOptions:
    """Where and how often to give the component state Ŝ.

    Attributes:
        grid: For the fast engine, the components to fit; by default they cover the whole band.
        interval: Samples between rows; by default a file has at most 2,048 rows.
        fit_length: For the fast engine, how many samples up to a row's time it is fitted to.
    """

    grid: Grid | None = None
    interval: int | None = None
    fit_length: int | None = None

    def __post_init__(self) -> None:
        if self.interval is not None and self.interval < 1:
            raise OptionError(f"the spectrum's interval is {self.interval}; it must be 1 or more")
        if self.fit_length is not None and not 16 <= self.fit_length <= 2**20:
            raise OptionError(f"the fit length is {self.fit_length}; it must be 16 to {2**20}")
