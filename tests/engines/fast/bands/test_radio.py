"""A goal of loss: the SNR that signals keep, in how many bits, and what is left of the floor."""

import warnings

import numpy as np
import pytest

import plccodec
from plccodec import FastOptions, PlcWarning, Source

LENGTH = 2**17
SIGMA = 1e-3
FREQUENCY = np.fft.fftfreq(LENGTH)
both_kinds = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "iq"])


def noise(is_complex, seed=0):
    values = np.random.default_rng(seed).normal(0, SIGMA, LENGTH * (1 + is_complex))
    return values.view(complex) if is_complex else values


def filtered(samples, response):
    result = np.fft.ifft(np.fft.fft(samples) * response)
    return result if np.iscomplexobj(samples) else result.real


def round_trip(samples, loss, rate=48_000, sample_format="f32", **options):
    """The decoded samples, and the file's bits for each real value."""
    source = Source(rate, 1, np.iscomplexobj(samples), len(samples), sample_format=sample_format)
    with plccodec.Encoder(source, FastOptions(loss=loss, **options), protect=0) as encoder:
        data = encoder.write(samples) + encoder.finish()
    return plccodec.decode(data).samples[:, 0], 8 * len(data) / (len(samples) * source.width)


def power(samples):
    return np.mean(abs(samples) ** 2)


def decibels(ratio):
    return 10 * np.log10(ratio)


def snr(received, sent):
    """What a receiver gets that knows the signal, but not its gain."""
    found = sent * np.vdot(sent, received) / np.vdot(sent, sent)
    return decibels(power(found) / power(received - found))


def added(original, decoded, floor):
    """The dB by which what is unrelated to the original raises noise of power `floor`."""
    gain = np.vdot(original, decoded) / np.vdot(original, original)
    return decibels(1 + power(decoded / gain - original) / floor)


@both_kinds
@pytest.mark.parametrize(("loss", "most_bits"), [(0.25, 2.35), (1, 1.42)])
@pytest.mark.parametrize(
    ("beside", "more_bits"), [("nothing", 0), ("carrier", 0.1), ("wide", 2.35)]
)
def test_a_spread_probe_under_the_noise(is_complex, loss, most_bits, beside, more_bits):
    chips = np.sign(noise(True, 1).view(float)).view(complex)
    probe = SIGMA * 10 ** (-13 / 20) * (chips if is_complex else chips.real)
    samples, is_clear = probe + noise(is_complex), np.ones(LENGTH, bool)
    if beside == "carrier":
        carrier = (
            np.sqrt(2)
            * SIGMA
            * 10 ** (45 / 20)
            * np.exp(2j * np.pi * 16411 / LENGTH * np.arange(LENGTH))
        )
        samples += carrier if is_complex else carrier.real
        is_clear = abs(abs(FREQUENCY) - 16411 / LENGTH) > 1e-4
    elif beside == "wide":
        is_clear = (
            abs(FREQUENCY - 0.1) > 1 / 6 if is_complex else abs(abs(FREQUENCY) - 0.2) > 1 / 12
        )
        samples += 100 * filtered(noise(is_complex, 2), ~is_clear)
    decoded, bits = round_trip(samples, loss)
    before, after = (
        snr(filtered(y, is_clear), filtered(probe, is_clear)) for y in (samples, decoded)
    )
    assert before - after < loss + 0.1
    assert bits < most_bits + more_bits
    if beside == "wide":
        beneath = (filtered(y, ~is_clear) for y in (samples, decoded))
        assert added(*beneath, power(noise(is_complex)) / 3) < 1.05 * loss


@pytest.mark.parametrize("effort", [0, 1])
@pytest.mark.parametrize("loss", [0.05, 0.15, 0.7, 1.5, 2.5, 4, 6])
def test_the_floor_keeps_its_level_and_shape_and_loses_what_was_asked(loss, effort):
    samples = filtered(noise(True), 10 ** (np.cos(2 * np.pi * FREQUENCY) / 4))
    decoded, _ = round_trip(samples, loss, effort=effort)
    for x, y in zip(*(np.fft.fft(each).reshape(8, -1) for each in (samples, decoded)), strict=True):
        assert abs(decibels(power(y) / power(x))) < 0.1 + loss / 10
        assert 0.8 * loss < added(x, y, power(x)) < 1.05 * loss


@pytest.mark.parametrize("loss", [0.25, 1, 6])
@pytest.mark.parametrize(("over", "length"), [(0, 100), (6, 16), (6, 1000), (30, 4), (30, 300)])
def test_brief_signals_of_any_strength(loss, over, length):
    is_on = np.arange(LENGTH) % (8 * length + 1003) < length
    samples = noise(True) + is_on * noise(True, 1) * 10 ** (over / 20)
    decoded, _ = round_trip(samples, loss, 2e6)
    # The shortest bursts have some 500 samples in all.
    assert (
        added(samples[is_on], decoded[is_on], 2 * SIGMA**2) < (1.15 if length < 20 else 1.05) * loss
    )


@both_kinds
def test_the_coding_noise_follows_a_change_of_gain_to_its_edge(is_complex):
    samples, quiet = noise(is_complex), slice(49_500, 81_500)
    floor = power(samples)
    samples[: quiet.start] *= 100
    samples[quiet.stop :] *= 100
    decoded, bits = round_trip(samples, 0.5)
    for x, y in zip(*(each[quiet].reshape(32, -1) for each in (samples, decoded)), strict=True):
        assert added(x, y, floor) < 0.62
    assert bits < 2.3


def test_a_stop_band_takes_no_bits():
    is_passed = (abs(FREQUENCY) > 0.02) & (abs(FREQUENCY) < 0.23)
    samples = filtered(noise(False), np.where(is_passed, 1, 1e-3))
    decoded, bits = round_trip(samples, 0.25, 12_000)
    assert added(samples, decoded, power(samples)) < 0.25
    assert bits < 1.2


@pytest.mark.parametrize("loss", [0.25, 1, 3])
@pytest.mark.parametrize("deviation", [0.6, 1, 1.5, 2.5, 6])
def test_rounding_the_output_again_is_counted(loss, deviation):
    def rounded(samples):
        return np.round(samples * 128) / 128

    samples = rounded(noise(True)[:50_000] * deviation / SIGMA / 128)
    decoded, _ = round_trip(samples, loss, 2e6, "u8")
    assert added(samples, rounded(decoded), power(samples)) < 1.03 * loss


def test_a_given_floor_is_used_in_place_of_the_one_found():
    samples = noise(True)
    decoded, _ = round_trip(samples, 1, floor=-67)
    assert 0.85 < added(samples, decoded, 10**-6.7) < 1


def test_each_channel_has_its_own_floor():
    samples = np.stack([noise(False), 100 * noise(False, 1)], axis=1)
    data = plccodec.encode(samples, 48_000, engine=FastOptions(loss=1), protect=0)
    for x, y in zip(samples.T, plccodec.decode(data).samples.T, strict=True):
        assert added(x, y, power(x)) == pytest.approx(0.95, abs=0.05)


@pytest.mark.parametrize(
    ("samples", "word"),
    [
        (np.zeros(9000), "silent"),
        (np.sin(0.3 * np.arange(9000)), "clean"),
        (noise(True)[:99], "short"),
    ],
)
def test_with_no_floor_more_is_kept_and_that_is_said(samples, word):
    with pytest.warns(PlcWarning, match=f"no noise floor.*{word}"):
        decoded, _ = round_trip(samples, 6)
    assert power(decoded - samples) <= 1e-6 * power(samples)


def test_a_short_last_span_is_no_cause_for_a_warning():
    source = Source(8000)
    engine = FastOptions(loss=1).build(source)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        round_trip(noise(False)[: engine.span * engine.segment_length + 20], 1, 8000)


def test_pulses_that_never_leave_the_floor_bare_are_warned_of():
    pulses = noise(True, 1) * 30 * (np.arange(LENGTH) % 30 < 14)
    with pytest.warns(PlcWarning, match="ceaseless pulses"):
        round_trip(noise(True) + pulses, 1, 2e6)
