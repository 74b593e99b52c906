import numpy as np
import pytest

from plccodec.dsp.grid import Grid
from plccodec.errors import OptionError
from plccodec.experiments.baselines import adaptive_thresholds, sigma_delta, sigma_delta_signs
from plccodec.experiments.signals import OFF_GRID, sparse_signal


def draw(sparsity, **options):
    return sparse_signal(np.random.default_rng(1), sparsity, **options)


@pytest.mark.parametrize(("sparsity", "count"), [(0, 0), (1e-6, 1), (0.025, 13), (1, 500)])
def test_the_sparsity_is_the_share_of_components(sparsity, count):
    assert np.count_nonzero(draw(sparsity).amplitudes) == count


def test_a_sample_is_the_sum_of_its_state():
    signal, times = draw(0.05, strays=OFF_GRID), [0, 1, 16_383, 16_384, 39_999]
    np.testing.assert_allclose(
        signal.samples(40_000)[times], signal.states(times).sum(1), atol=1e-5
    )


def test_strays_replace_the_nearest_components():
    signal = draw(0.05, strays=OFF_GRID)
    exponents = np.array(signal.grid.exponents(1))
    assert exponents[[213, 214, 441]] == pytest.approx([2140j, 2148j, -1.5 + 4421j])
    assert signal.amplitudes[[214, 441]].all()
    assert np.count_nonzero(signal.amplitudes) == 25


def test_the_noise_is_that_of_each_part():
    assert draw(0, noise=0.1).samples(20_000).imag.std() == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize(
    ("sparsity", "options", "cause"),
    [
        (5, {}, "sparsity"),
        (0.1, {"noise": -1}, "noise"),
        (0.1, {"strays": Grid.of([1500])}, "half the rate"),
        (0.1, {"grid": Grid.of([1]), "strays": OFF_GRID}, "do not fit"),
    ],
)
def test_bad_signals_are_refused(sparsity, options, cause):
    with pytest.raises(OptionError, match=cause):
        draw(sparsity, **options)


def test_sigma_delta_is_the_usual_feedback_loop():
    values, integral = np.random.default_rng(2).uniform(-3, 3, 500), 0.0
    for value, sign in zip(values, sigma_delta_signs(values[:, None], 3)[:, 0], strict=True):
        assert sign == (1 if integral + value >= 0 else -1)
        integral += value - 3 * sign


def test_the_baselines_recover_the_signal():
    signal = draw(0.05, noise=0.1)
    values = signal.samples(50_000).view(np.float32).reshape(-1, 2)
    exponents = np.array(signal.grid.exponents(signal.rate))
    estimates = (
        sigma_delta(values, exponents, 25),
        adaptive_thresholds(values, exponents, 25, 0.1, np.random.default_rng(3)),
    )
    for estimate, most in zip(estimates, (-15, -55), strict=True):
        error = np.linalg.norm(estimate - signal.amplitudes) / np.linalg.norm(signal.amplitudes)
        assert 20 * np.log10(error) < most
