"""Lossless coding of a segment: the predictive loop with a step of one unit of the source.

`lattice` finds the whole numbers behind the samples, `integers` takes out what they have in common,
`loop` predicts them, and `entropy` codes what is left. `payload` puts these together.
"""

from plccodec.engines.fast.lossless.payload import Inexact, estimate, pack, unpack

__all__ = ["Inexact", "estimate", "pack", "unpack"]
