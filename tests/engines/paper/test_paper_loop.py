"""The kernel against the readable reference, and against itself on every SIMD path."""

import hashlib
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from plccodec import kernels
from plccodec.engines.paper.components import Components
from plccodec.engines.paper.loop import Loop
from plccodec.engines.paper.reference import Estimator, csgn, smallest_root
from plccodec.engines.paper.schedules import Schedule
from plccodec.engines.paper.settings import PaperSettings
from plccodec.engines.paper.tables import make_tables

STEADY = Components.uniform(-0.3, 0.45, 19)
DAMPED = Components(5, 0, (0.0, 0.0, 0.11, 0.02, -0.2, 0.1, 0.37, 0.0, 0.5, 0.3))
WARPED = Components(33, 4, (0.0, 0.5, 0.002, 0.03))
CASES = {
    "steady, even window": (STEADY, 14, 2),
    "steady, odd window, real": (STEADY, 7, 1),
    "damped, odd window": (DAMPED, 5, 2),
    "warped, real": (WARPED, 4, 1),
    "window of 1": (DAMPED, 1, 2),
}


def settings_for(components, window):
    return PaperSettings(
        components, window, 150.0, 1.5, Schedule(0.5, 1.05, 3.0), Schedule(1.0, 1.1, 20.0)
    )


def exact_signal(length, parts):
    """Triangle waves of whole numbers, which are the same on every machine."""
    time = np.arange(length)[:, None] * np.array([3, 7])[:parts]
    return ((abs(time % 128 - 64) - 32) / 32).astype(np.float32)


@pytest.fixture(params=kernels.simd_paths())
def simd(request, monkeypatch):
    monkeypatch.setenv("PLC_SIMD", request.param)


@pytest.mark.parametrize("case", CASES)
def test_the_kernel_follows_the_reference(case, simd):
    components, window, parts = CASES[case]
    settings, signal = settings_for(components, window), exact_signal(60, parts)
    trace = Loop(settings, range(len(signal))).acquire(signal)
    reference = Estimator(settings, is_complex=parts == 2)
    for m, sample in enumerate(signal):
        level, sign = reference.level(), complex(*trace.signs[m])
        np.testing.assert_allclose(trace.levels[m], [level.real, level.imag][:parts], atol=1e-4)
        compared = csgn(complex(*sample) - complex(*trace.levels[m]))
        assert list(trace.signs[m]) == [compared.real, compared.imag][:parts]
        reference.update(sign)
        np.testing.assert_allclose(trace.states[m], reference.state, atol=2e-5)
    assert abs(reference.state).max() > 0.02


CHECKSUMS = {
    "steady, even window": "1a3c4b5320d1c7a2",
    "steady, odd window, real": "86a086fd31ad9eca",
    "damped, odd window": "b7dcabd42cbbe504",
    "warped, real": "a8832441b88c25fe",
    "window of 1": "8f4e80dcbeab9cf0",
}


@pytest.mark.parametrize("case", CASES)
def test_the_levels_are_those_of_format_version_1(case, simd):
    components, window, parts = CASES[case]
    loop = Loop(settings_for(components, window))
    sent = loop.acquire(exact_signal(3000, parts))
    assert hashlib.sha256(sent.levels.astype("<f4")).hexdigest()[:16] == CHECKSUMS[case]
    assert loop.follow(sent.signs).levels.tobytes() == sent.levels.tobytes()


def test_asking_for_states_does_not_change_the_run():
    settings, signal = settings_for(STEADY, 14), exact_signal(500, 2)
    plain, stopped = Loop(settings).acquire(signal), Loop(settings, [0, 7, 7, 499]).acquire(signal)
    assert np.array_equal(plain.smoothed, stopped.smoothed)
    assert np.array_equal(stopped.states[-1], plain.final)
    assert np.array_equal(stopped.states[1], stopped.states[2])


@pytest.mark.parametrize("window", [1, 2, 7, 24])
def test_the_tables_make_the_vandermonde_matrix(window):
    tables = make_tables(DAMPED, window).astype(float)
    predictor, middle, *pairs = tables[:, 0] + 1j * tables[:, 1]
    exponents = np.array(DAMPED.exponents)
    np.testing.assert_allclose(predictor, np.exp(exponents), atol=1e-7)
    for d, (even, odd) in enumerate(zip(pairs[::2], pairs[1::2], strict=True)):
        for row, entry in ((d, even + odd), (window - 1 - d, even - odd)):
            np.testing.assert_allclose(middle * entry, np.exp(-exponents * row), 1e-6, 1e-4)


def test_the_smallest_of_three_roots_is_taken():
    # With 2λ₁ = σ = 1 the cubic is r³ − αr² + r + β − α, and this one has roots 1/8, 1/2 and 3/2.
    alpha = 1 / 8 + 1 / 2 + 3 / 2
    assert smallest_root(alpha, alpha - 3 / 32, 0.5, 1.0) == pytest.approx(1 / 8)

    # The first step of a loop with M = 1 has α = 4δ/π, so the kernel can be given the same cubic.
    delta, sigma = Schedule(alpha * np.pi / 4, 1, 10), Schedule(1, 1, 1)
    settings = PaperSettings(
        Components.uniform(0, 0, 1), 1, 0.5, (alpha - 3 / 32) * np.pi / 4, delta, sigma
    )
    state = Loop(settings).follow(np.ones((1, 1), np.float32)).final
    assert state[0] == pytest.approx(1 / 8, rel=1e-3)


def test_a_component_below_the_threshold_is_zero():
    assert smallest_root(1.0, 1.5, 10.0, 3.0) == 0
    settings = replace(settings_for(STEADY, 4), lambda2=1e3)
    assert not Loop(settings).acquire(exact_signal(50, 2)).final.any()


def test_a_schedule_stops_at_its_cap():
    assert list(islice(Schedule(1, 2, 5).values(), 5)) == [1, 2, 4, 5, 5]


def test_buffers_that_do_not_match_never_reach_the_kernel():
    loop = Loop(settings_for(STEADY, 4), [10])
    with pytest.raises(ValueError, match="not there"):
        loop.acquire(exact_signal(10, 2))
    with pytest.raises(ValueError, match="parts"):
        loop.acquire(np.zeros((20, 3), np.float32))
