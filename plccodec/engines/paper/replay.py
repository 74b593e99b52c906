"""Error correction by replay: fit steady tones to the received signs, and run the loop again.

In the second run each sign is weighed against the side of the level that the fit lies on. That
keeps the levels nearer the encoder's, which sharpens the next fit, and so on. The flip rate is
estimated along the way.
"""

from dataclasses import replace

import numpy as np

from plccodec.engines.paper.loop import Loop, Mode, Trace
from plccodec.engines.paper.refit import LITTLE_INFORMATION, MOST_TRUST, refit
from plccodec.support.arrays import Floats

_PASSES = 3
# A pass is undone if the model explains its levels this much worse than those before it.
_SETBACK = 0.8
# A fit shares the errors of the levels that it was made on, so it is less sure than it looks.
_CAUTION = 3


def correct_by_replay(loop: Loop, received: Floats) -> tuple[Trace, float | None]:
    """The best run, with corrected signs, and the flip rate.

    Where steady tones do not explain the signs, they are the plain run and None.
    """
    components = loop.settings.components
    trace = loop.follow(received)
    model = refit(components, received, trace)
    if model.information < LITTLE_INFORMATION:
        return trace, None
    if model.trust == MOST_TRUST:
        return trace, 0.0
    for _ in range(_PASSES):
        rule = model.trust, 1 / (_CAUTION * model.spread)
        again = loop.run(Mode.REPLAY, received, model.waveform, rule)
        sharper = refit(components, received, again, model)
        if sharper.information < _SETBACK * model.information:
            break
        trace, model = again, sharper
    is_flipped = received * np.tanh((model.waveform - trace.levels) / model.spread) < -model.trust
    return replace(trace, signs=np.where(is_flipped, -received, received)), (1 - model.trust) / 2
