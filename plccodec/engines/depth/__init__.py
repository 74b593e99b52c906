"""The fast engine at variable depth: the predictive loop, run in many narrow bands side by side.

Importing it does not import NumPy, so that a header can be read quickly.
"""

from plccodec.engines.depth.engine import DepthEngine
from plccodec.engines.depth.settings import Goal

__all__ = ["DepthEngine", "Goal"]
