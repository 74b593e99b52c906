import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plccodec
from plccodec import FastOptions, OptionError
from plccodec.engines.fast.signs import entropy, loop
from plccodec.engines.fast.signs.candidates import Candidates
from plccodec.engines.fast.signs.predictor import WARM_UP, Predictor

# A size or an SNR stays with this engine only if one of its own settings is fixed.
WINDOW = {"window": 32}
GOALS = [{}, {"bits": 1, **WINDOW}, {"snr": 30, **WINDOW}]


def round_trip(samples, rate=44100, refine=True, **options):
    data = plccodec.encode(samples, rate, engine=FastOptions(**options), protect=0)
    decoded = plccodec.decode(data, refine=refine).samples
    values = np.size(samples) * (2 if np.iscomplexobj(samples) else 1)
    return decoded, plccodec.compare(samples, decoded).snr, 8 * len(data) / max(values, 1)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("deep", [WARM_UP, 1500])
@pytest.mark.parametrize(
    "predictor",
    [
        Predictor(1, 64, 16, 32, 32),
        Predictor(13, 300, 50, 96, 32),
        Predictor(70, 4096, 256, 192, 64),
    ],
)
def test_the_kernel_is_the_reference_loop(
    music, reference, each_simd_path, is_complex, deep, predictor
):
    x, parts = 100 * music(1500, is_complex=is_complex)[:, 0], 1 + is_complex
    outcomes, _ = loop.encode(x, predictor, deep)
    innovation = outcomes.innovations
    expected = reference.signs_loop.run(
        innovation.reshape(-1, parts),
        deep,
        predictor.window,
        predictor.memory,
        predictor.taper,
        predictor.hop,
    ).ravel()
    for _ in each_simd_path:
        again, z = loop.encode(x, predictor, deep)
        assert np.array_equal(again.innovations, innovation)
        assert z.tobytes() == expected.tobytes()
        assert loop.decode(outcomes, predictor, is_complex).tobytes() == expected.tobytes()

    # Each outcome is that of a comparison with the level.
    error = x.view(np.float32) - (expected - innovation)
    assert abs(error[: deep * parts] - outcomes.whole).max() < 0.501
    is_clear = abs(error[deep * parts :]) > 1e-4
    assert np.array_equal((error[deep * parts :] > 0)[is_clear], outcomes.above[is_clear])


@given(
    st.lists(st.integers(-3, 3) | st.integers(-(2**27), 2**27), max_size=300),
    st.sampled_from(entropy.AGILITIES),
)
def test_the_range_code_keeps_any_numbers(numbers, agility):
    packed = entropy.pack(np.array(numbers, np.int32), agility)
    assert entropy.unpack(packed, len(numbers)).tolist() == numbers


@pytest.mark.parametrize("deviation", [0.3, 1, 10, 1000])
def test_the_range_code_is_near_the_entropy(deviation):
    numbers = np.rint(np.random.default_rng(0).normal(0, deviation, 200_000)).astype(np.int32)
    shares = np.unique(numbers, return_counts=True)[1] / len(numbers)
    assert 8 * len(entropy.pack(numbers, 7)) / len(numbers) < -shares @ np.log2(shares) + 0.07


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("channels", [1, 2, 3])
def test_one_comparison_a_sample(music, channels, is_complex):
    samples = music(100_000, channels, is_complex)
    decoded, snr, bits = round_trip(samples)
    assert decoded.dtype == samples.dtype
    assert snr > 35
    assert 1 < bits < 1.12


@pytest.mark.parametrize("goal", GOALS[:2])
def test_refinement_gains(music, goal):
    samples = music(60_000)
    assert round_trip(samples, **goal)[1] > round_trip(samples, refine=False, **goal)[1] + 0.1


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("value", [0.0, 0.3, -1.0, 0.25 - 0.5j])
@pytest.mark.parametrize("length", [0, 1, 2, 511, 100_000])
def test_silence_and_dc_are_exact(goal, value, length):
    samples = np.full(
        (length, 1), value, np.complex64 if isinstance(value, complex) else np.float32
    )
    assert np.array_equal(round_trip(samples, **goal)[0], samples)


@pytest.mark.parametrize("goal", GOALS)
def test_silence_between_sounds_stays_silent(music, goal):
    samples = music(60_000, 2)
    samples[20_001:30_003] = 0
    decoded, snr, _ = round_trip(samples, **goal)
    assert not decoded[20_001:30_003].any()
    assert snr >= 30


@pytest.mark.parametrize("goal", GOALS)
def test_silence_in_one_channel_of_a_pair_stays_silent(music, goal):
    samples = music(60_000) * np.array([1, 0.8], np.float32)
    samples[20_000:30_000, 1] = 0
    assert not round_trip(samples, **goal)[0][20_000:30_000, 1].any()


@pytest.mark.parametrize("length", [2, 3, 33, 512, 513, 576, 577, 1025])
@pytest.mark.parametrize("goal", GOALS[::2])
def test_short_recordings(music, length, goal):
    assert round_trip(music(length), **goal)[1] > 15


@pytest.mark.parametrize("goal", GOALS[:2])
def test_full_scale_noise_is_coded_as_well_as_one_bit_allows(goal):
    noise = np.random.default_rng(1).normal(0, 0.5, 100_000).clip(-1, 1)
    assert round_trip(noise, **goal)[1] > 2.5


@pytest.mark.parametrize("gain", [2.0**-90, 2.0**-20, 2.0**90])
@pytest.mark.parametrize("goal", GOALS)
def test_gain_does_not_matter(music, gain, goal):
    samples = music(30_000)
    assert round_trip(samples * gain, **goal)[1] == pytest.approx(
        round_trip(samples, **goal)[1], abs=1
    )


@pytest.mark.parametrize("effort", [0, 1])
def test_the_loop_does_not_run_away_at_onsets(effort):
    t = np.arange(80_000)
    chirps = np.sin(0.3 * t + 2e-6 * t * t) * (t % 20_000 > 12_000)
    samples = chirps + np.random.default_rng(2).normal(0, 1e-5, len(t))
    decoded, snr, _ = round_trip(samples, effort=effort)
    assert snr > 18
    assert abs(decoded).max() < 2


@pytest.mark.parametrize("is_complex", [False, True])
def test_snr_rises_with_bits_and_the_budget_is_used(music, is_complex):
    samples, sizes = music(90_000, is_complex=is_complex), [0.25, 0.5, 1, 2, 4, 6]
    _, snrs, bits = zip(*(round_trip(samples, bits=size, **WINDOW) for size in sizes), strict=True)
    assert all(np.diff(snrs) > 1)
    assert all(0.98 * size < used <= size for size, used in zip(sizes, bits, strict=True))


@pytest.mark.parametrize("target", [10, 30, 70])
@pytest.mark.parametrize("is_complex", [False, True])
def test_snr_is_met_closely(music, target, is_complex):
    assert (
        target <= round_trip(music(90_000, 2, is_complex), snr=target, **WINDOW)[1] < target + 0.5
    )


def test_a_panned_source_costs_little_more_than_one_channel(music):
    mono = music(90_000)
    _, _, bits = round_trip(mono * np.array([0.9, -0.4], np.float32), snr=40, **WINDOW)
    assert 2 * bits < 1.1 * round_trip(mono, snr=40, **WINDOW)[2]


@pytest.mark.parametrize("bits", [0.25, 1])
def test_a_weak_or_brief_radio_signal_far_from_the_strong_one_is_kept(bits):
    t = np.arange(120_000)
    noise = np.random.default_rng(3).normal(0, 1e-3, (len(t), 2)).view(complex)[:, 0]
    weak, brief = 0.02 * np.exp(-2j * t), 0.1 * np.exp(2.8j * t) * (abs(t - 50_000) < 1000)
    decoded = round_trip(0.7 * np.exp(0.9j * t) + weak + brief + noise, bits=bits, **WINDOW)[0][
        :, 0
    ]
    for part in (weak, brief):
        assert np.vdot(part, decoded) / np.vdot(part, part) == pytest.approx(1, abs=0.2)


def test_a_longer_tau_saves_bits_and_keeps_an_offset_band():
    t = np.arange(100_000)
    _, snr, bits = round_trip(np.exp(2j * t + 20j * np.sin(t / 500)), rate=48000, tau=1 / 12000)
    assert snr > 25
    assert 0.25 < bits < 0.3


def test_effort_pays(music):
    snrs = [round_trip(music(40_000), effort=effort)[1] for effort in (0, 1, 2)]
    assert snrs[0] <= snrs[1] < snrs[2]


@given(
    st.booleans(),
    st.none() | st.integers(1, 1024),
    st.none() | st.integers(2048, 2**20),
    st.sampled_from([None, 32, 64]),
)
def test_the_search_keeps_the_users_settings(is_complex, window, memory, block):
    candidates, tried = Candidates(is_complex, 3, window, memory, block), []
    candidates.best(candidates.usual(), lambda each: tried.append(each) or hash(each))
    for each in tried:
        assert each.window <= candidates.longest_window()
        assert (window or each.window, memory or each.memory) == (each.window, each.memory)
        assert block in (None, each.block)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bits": 0.04}, "bits"),
        ({"bits": np.nan}, "bits"),
        ({"bits": 1, "snr": 9}, "only one"),
        ({"snr": -1}, "snr"),
        ({"effort": 4}, "effort"),
        ({"window": 0}, "window"),
        ({"window": -5}, "window"),
        ({"window": 1025}, "window"),
        ({"memory": 0}, "memory"),
        ({"window": 1024, "memory": 64}, "memory"),
        ({"block": 48}, "block"),
        ({"block": 0}, "block"),
    ],
)
def test_bad_options_are_refused_by_name(options, cause):
    with pytest.raises(OptionError, match=cause):
        FastOptions(**options)


def test_numpy_numbers_serve_as_options(music):
    options = FastOptions(bits=np.float32(2), window=np.int64(24), memory=np.float64(900))
    expected = plccodec.encode(music(9000), 8000, engine=FastOptions(2, window=24, memory=900))
    assert plccodec.encode(music(9000), np.int32(8000), engine=options) == expected
