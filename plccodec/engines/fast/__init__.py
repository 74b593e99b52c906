"""The default engine, with three coders: `signs`, `bands` and `lossless`.

Importing it does not import NumPy, so that a header can be read quickly.
"""

from plccodec.engines.fast.options import FastOptions
from plccodec.engines.fast.signs.engine import SignsEngine

#: The signs coder's engine, under its released name.
FastEngine = SignsEngine

__all__ = ["FastEngine", "FastOptions"]
