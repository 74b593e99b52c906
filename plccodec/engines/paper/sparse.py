"""The paper's own error correction, equations (10) to (13).

After each sample, the estimate E of the flips in the window takes one gradient step of length ε,
and is rounded at random to 0 or 1. `engines.paper.reference.correct_errors` spells it out.
"""

from plccodec.engines.paper.loop import Loop, Mode, Trace
from plccodec.support.arrays import Floats

#: ε and θ, for which the paper gives no values.
STEP, SPARSITY = 0.1, 4.0


def correct_sparse(loop: Loop, received: Floats) -> Trace:
    """The run with E applied to its signs. The rounding is seeded, so it is always the same."""
    return loop.run(Mode.CORRECT, received, received, (STEP, SPARSITY))
