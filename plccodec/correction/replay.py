"""Error correction by replay: fit steady tones to the received signs, and run the loop again.

In the second run each sign is replaced by its expected value, given both the received sign and the
side of the level that the fit lies on. That keeps the levels nearer the encoder's, which sharpens
the next fit, and so on. The flip rate is estimated along the way.
"""

from plccodec.arrays import Floats
from plccodec.engines.paper.loop import Loop, Mode, Trace
from plccodec.engines.paper.refit import refit

_PASSES = 4


def correct_by_replay(loop: Loop, received: Floats) -> Trace:
    """The last run. Where no steady model explains the signs, that is the plain one."""
    trace, fit = loop.follow(received), None
    for _ in range(_PASSES):
        fit = refit(loop.settings.band, received, trace, fit)
        trace = loop.run(Mode.REPLAY, received, fit.waveform, (fit.trust, 1 / fit.spread))
    return trace
