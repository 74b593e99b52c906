"""The noise floor of a radio recording, and what coding has cost a signal at that floor.

`finder` takes three steps, each of which can only lower the floor:

1. `survey` guesses it from a coarse spectrogram (`tiles`), as a `shape` across the band times a
   `gain` that moves.
2. `vetting` keeps a hump or a rise of that guess only if there is `evidence` that it is noise.
3. `guard` holds it under the recording's own power, wherever that `dips`.

`memory` carries the quietest stretch from one span to the next, and `loss` compares a
decoded recording with its original at that floor.
"""

from plccodec.dsp.floor.finder import CLEAN, CROWDED, HIDDEN, SILENT, TOO_SHORT, Floor, find_floor
from plccodec.dsp.floor.loss import MOST_LOSS, LossMeter, estimate_loss
from plccodec.dsp.floor.memory import Quietest

__all__ = [
    "CLEAN",
    "CROWDED",
    "HIDDEN",
    "MOST_LOSS",
    "SILENT",
    "TOO_SHORT",
    "Floor",
    "LossMeter",
    "Quietest",
    "estimate_loss",
    "find_floor",
]
