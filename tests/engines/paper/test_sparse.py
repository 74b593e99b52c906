import numpy as np
import pytest

from plccodec import kernels
from plccodec.engines.paper.components import Components
from plccodec.engines.paper.loop import Loop
from plccodec.engines.paper.reference import Estimator, correct_errors
from plccodec.engines.paper.schedules import Schedule
from plccodec.engines.paper.settings import PaperSettings
from plccodec.engines.paper.sparse import SPARSITY, STEP, correct_sparse

WINDOW = 6
SETTINGS = PaperSettings(
    Components.uniform(0.05, 0.4, 8), WINDOW, 300.0, 0.5, Schedule(1, 1.01, 3), Schedule(1, 1.1, 30)
)


def uniform(m, j):
    """The kernel's number u for value j of the window, oldest first, at sample m."""
    z = (m * 4096 + j + 1) * 0x9E3779B97F4A7C15 % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return (z >> 40) / 2**24


@pytest.mark.parametrize("simd", kernels.simd_paths())
def test_the_kernel_makes_the_corrections_of_the_reference(simd, monkeypatch):
    monkeypatch.setenv("PLC_SIMD", simd)
    received = np.random.default_rng(1).choice(np.float32([-1, 1]), (200, 2))
    reference, errors = Estimator(SETTINGS), np.zeros(received.shape)
    for m, sign in enumerate(received):
        reference.update(complex(*sign))
        margins, window = reference.margins(), np.arange(m, max(m - WINDOW, -1), -1)
        for part, margin in enumerate((margins.real, margins.imag)):
            u = np.array([uniform(m, 2 * int(at - window[-1]) + part) for at in window])
            errors[window, part] = correct_errors(
                errors[window, part], received[window, part], margin, u, STEP, SPARSITY
            )
        reference.revise((received * (1 - 2 * errors))[window] @ [1, 1j])

    trace = correct_sparse(Loop(SETTINGS), received)
    assert errors.sum() > 5
    assert np.array_equal(trace.signs != received, errors)
    np.testing.assert_allclose(trace.final, reference.state, atol=1e-4)
