"""The noise floor of a radio recording, and what coding has cost a signal at that floor.

`tiles` measures power by band and time, `shape` tells which bands show the floor, `gain` how it
moves, and `disguises` whether it is noise at all. `finder` puts them together, and `loss` compares
a decoded recording there.
"""

from plccodec.dsp.floor.finder import TOO_SHORT, Floor, find_floor
from plccodec.dsp.floor.loss import MOST_LOSS, LossMeter, estimate_loss

__all__ = ["MOST_LOSS", "TOO_SHORT", "Floor", "LossMeter", "estimate_loss", "find_floor"]
