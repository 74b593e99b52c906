"""The component state Ŝ over time: the paper engine's own, or fitted to the fast one's output."""

from plccodec.spectra.collector import Collector
from plccodec.spectra.spectrum import Spectrum, saver

__all__ = ["Collector", "Spectrum", "saver"]
