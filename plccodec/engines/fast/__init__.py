"""The default engine: the window model solved in closed form, as M taps.

Importing it does not import NumPy, so that a header can be read quickly.
"""

from plccodec.engines.fast.engine import FastEngine
from plccodec.engines.fast.options import FastOptions

__all__ = ["FastEngine", "FastOptions"]
