"""The component state Ŝ over time: the paper engine's own, or fitted to the fast one's output."""

from typing import TYPE_CHECKING, Any

from plccodec.spectra.spectrum import Spectrum, saver

if TYPE_CHECKING:
    from plccodec.spectra.collector import Collector

__all__ = ["Collector", "Spectrum", "saver"]


def __getattr__(name: str) -> Any:
    """Every decoder imports this package, and few of them fit a spectrum."""
    if name != "Collector":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from plccodec.spectra.collector import Collector

    return Collector
