import pickle

import numpy as np
import pytest

from plccodec.container.values import SoftValues
from plccodec.container.words import open_word, seal_word
from plccodec.correction import convolutional, parity
from plccodec.correction.confidence import SoftBytes, resembles, tally_of, weights_of
from plccodec.correction.sync import Place, find_sync

SYNC = bytes.fromhex("1acffc1d")


def signs(data):
    return 2.0 * np.unpackbits(np.frombuffer(data, np.uint8)) - 1


def noisy(data, es_n0, seed=0):
    noise = np.random.default_rng(seed).normal(size=8 * len(data))
    return signs(data) + noise / np.sqrt(2 * 10 ** (es_n0 / 10))


def heard(values):
    reader = SoftValues("f32")
    first, last = reader.take(np.asarray(values, "<f4").tobytes()), reader.finish()
    return SoftBytes(first + last, first.sizes + last.sizes)


def test_a_slice_and_a_pickle_keep_the_sizes():
    values = noisy(b"spectrum", 3)
    part = pickle.loads(pickle.dumps(heard(values)))[2:-1]
    assert (part, part.sizes) == (heard(values[16:-8]), heard(values[16:-8]).sizes)
    with pytest.raises(ValueError, match="size for each bit"):
        weights_of(SoftBytes(b"ab", bytes(31)), 16)


def test_weights_follow_the_values_at_any_scale(each_simd_path):
    values = noisy(bytes(320), 2)
    rows = abs(values).reshape(10, 256)
    expected = 40 * (rows / rows.mean(axis=1, keepdims=True)).ravel()
    for _ in each_simd_path:
        weights = weights_of(heard(values * np.repeat(np.logspace(-30, 30, 10), 256)), 40)
        assert abs(np.array(weights) - expected).max() < 1.6


def test_the_search_finds_what_correlates_and_what_has_few_flips(each_simd_path):
    values = np.random.default_rng(1).standard_t(5, 80_000)
    data = heard(values)
    kept = (np.frombuffer(data.sizes, np.uint16).astype(np.uint32) << 16).view(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(kept * signs(data), 32)[:-1]
    soft = windows @ signs(SYNC) / np.sqrt(32 * np.square(windows).sum(axis=1))
    hard = np.sign(windows) @ signs(SYNC) / 32
    least = np.where((np.arange(len(soft)) % 8 == 3) & (soft < 0), 0.5, 0.625)
    expected = np.flatnonzero((abs(soft) > least) | (abs(hard) > least))
    assert np.count_nonzero(abs(hard) > least) + 5 < len(expected)
    for _ in each_simd_path:
        found = [Place(-1)]
        while place := find_sync(data, SYNC, found[-1].bit + 1, 10**9, Place(3, True), data.sizes):
            found.append(place)
        assert found[1:] == [(bit, soft[bit] < 0) for bit in expected]


@pytest.mark.parametrize("count", [1, 3])
def test_the_codeword_is_the_nearest_by_weight(count, each_simd_path):
    copies = [heard(noisy(bytes(8), -20, seed)) for seed in range(count)]
    weights = sum(np.array(weights_of(each, 48 // count)) * signs(each) for each in copies)
    scores = [weights @ signs(convolutional.encode(bytes([byte]))) for byte in range(256)]
    for _ in each_simd_path:
        assert scores[convolutional.decode(copies)[0][0]] == max(scores)


def test_heads_hold_in_noise_that_beats_their_signs():
    words = [heard(noisy(seal_word(b"ten bytes.", 1), -3.5, seed)) for seed in range(200)]
    soft = sum(open_word([word], 1) is None for word in words)
    hard = sum(open_word([bytes(word)], 1) is None for word in words)
    assert soft <= 4 and hard >= 20


def test_a_word_that_is_mostly_unknown_is_not_taken():
    values = signs(seal_word(b"ten bytes.", 1))
    values[::2] = np.nan
    assert open_word([heard(values)], 1)[0] == b"ten bytes."
    values[1::4] = np.nan
    assert open_word([heard(values)], 1) is None
    assert not resembles(heard(np.zeros(64)), 8 * b"\x55", 12)


def repairs(strength, spoil, size=3000):
    """Whether a block is repaired from its values, and from their signs."""
    data = np.random.default_rng(strength).bytes(size)
    block = heard(spoil(data + parity.parity(strength, data)))
    tries = (block, bytes(block))
    return [parity.repair(strength, each[:size], each[size:]) == data for each in tries]


@pytest.mark.parametrize(("strength", "es_n0"), [(1, 4.9), (4, 1.85), (7, -2.0)])
def test_parity_repairs_what_beats_the_signs(strength, es_n0, each_simd_path):
    for _ in each_simd_path:
        assert repairs(strength, lambda sent: noisy(sent, es_n0)) == [True, False]


def test_parity_sees_through_loud_noise_in_place_of_the_signal():
    def jammed(sent):
        values = noisy(sent, 7)
        values[9000:12_000] = np.random.default_rng(2).normal(0, 9, 3000)
        return values

    assert repairs(4, jammed) == [True, False]


def test_parity_sees_through_spikes():
    def spiked(sent):
        values = noisy(sent, 3)
        values[::25] = np.random.default_rng(2).choice([-1e6, 1e6], len(values[::25]))
        return values

    assert repairs(4, spiked) == [True, False]


def test_sizes_that_mislead_do_no_harm():
    def misleading(sent):
        values = noisy(sent, 3.2)
        return np.sign(values) * (3 - abs(values)).clip(0.1)

    assert repairs(4, misleading) == [True, True]


@pytest.mark.parametrize("es_n0", [-2, 2, 8, 25])
def test_es_n0_is_estimated_past_drift_and_unknown_bits(es_n0):
    sent = np.random.default_rng(3).bytes(2000)
    values = noisy(sent, es_n0) * np.geomspace(1, 3, 16_000)
    values[::7] = np.nan
    assert tally_of(heard(values), sent).es_n0 == pytest.approx(es_n0, abs=0.3)


def test_es_n0_of_clipped_and_of_clean_values():
    sent = np.random.default_rng(3).bytes(2000)
    assert tally_of(heard(noisy(sent, 2).clip(-1, 1)), sent).es_n0 == pytest.approx(2, abs=0.3)
    assert tally_of(heard(signs(sent)), sent).es_n0 == 40
    assert tally_of(sent, sent).es_n0 is None
