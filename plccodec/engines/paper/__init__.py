"""The engine of "Feedback Acquisition and Reconstruction of Spectrum-Sparse Signals by Predictive
Level Comparisons". Start with `reference`, which follows the paper equation by equation.
"""

from plccodec.engines.paper.engine import PaperEngine
from plccodec.engines.paper.options import PaperOptions
from plccodec.engines.paper.presets import PRESETS

__all__ = ["PRESETS", "PaperEngine", "PaperOptions"]
