"""A goal of loss on signals that pass for noise, held against the noise that was put in."""

from dataclasses import dataclass

import numpy as np
import pytest

import plccodec
from plccodec import FastOptions, Source
from plccodec.dsp.floor import find_floor


def gaussian(random, count):
    """Complex noise of power 1."""
    return random.standard_normal(2 * count).view(complex) / np.sqrt(2)


def qam(random, shape, side):
    i, q = 2 * random.integers(side, size=(2, *np.atleast_1d(shape))) - side + 1
    return (i + 1j * q) / np.sqrt(2 * (side**2 - 1) / 3)


def ofdm(random, count, width, size=256, prefix=32):
    """A density of 1 in the share `width` of the band, as all the signals here have."""
    half, symbols = max(int(width * size) // 2, 2), count // size + 1
    grid = np.zeros((symbols, size), complex)
    grid[:, np.r_[-half:0, 1:half]] = qam(random, (symbols, 2 * half - 1), 4)
    waves = np.fft.ifft(grid, norm="ortho")
    return np.hstack([waves[:, -prefix:], waves]).ravel()[:count]


def single_carrier(random, count, width, side=2, roll_off=0.35):
    symbols = int(count * width / (1 + roll_off))
    bins = np.rint(np.fft.fftfreq(count) * count).astype(int)
    pulse = np.cos(np.pi / 2 * ((abs(bins) / symbols - (1 - roll_off) / 2) / roll_off).clip(0, 1))
    spectrum = np.fft.fft(qam(random, symbols, side), norm="ortho")
    return np.fft.ifft(spectrum[bins % symbols] * pulse, norm="ortho")


def filtered(samples, response):
    return np.fft.ifft(np.fft.fft(samples) * response)


@dataclass
class Scene:
    """`noise` is the part of `samples` that is noise, and `gain` the receiver's at each sample."""

    samples: np.ndarray
    noise: np.ndarray
    gain: np.ndarray
    is_passed: np.ndarray
    is_on: list
    story: list

    def true_loss(self, decoded):
        """The most that the error adds to the noise, in dB: in each part of the passband, while
        each signal is on, and at each gain."""
        size = 256
        error, noise = (
            abs(np.fft.fft((each / self.gain).reshape(-1, size) * np.hanning(size))) ** 2
            for each in (decoded - self.samples, self.noise)
        )
        bins = np.flatnonzero(self.is_passed[:: len(self.samples) // size])
        times = [*self.is_on, *(self.gain == level for level in np.unique(self.gain))]
        worst = 0
        for is_then in times:
            if (count := (rows := is_then.reshape(-1, size).all(axis=1)).sum()) >= 8:
                for part in np.array_split(bins, int(np.clip(count * len(bins) // 1500, 1, 16))):
                    worst = max(worst, error[rows][:, part].sum() / noise[rows][:, part].sum())
        return 10 * np.log10(1 + worst)


def _on_and_off(random, count, story):
    t, kind = np.arange(count), random.choice(["steady", "burst", "packets", "busy"])
    story.append(str(kind))
    if kind == "burst":
        start, length = random.uniform(0, 0.3) * count, random.uniform(0.1, 0.65) * count
        return (t > start) & (t < start + length)
    period = random.integers(1500, 12_000)
    duty = {"steady": 1, "packets": random.uniform(0.1, 0.6), "busy": random.uniform(0.9, 0.97)}
    return t % period < duty[kind] * period


def scene(seed, is_complex=True, count=2**16):
    """Real samples are one side of IQ, as a receiver's audio is."""
    random, t, story = np.random.default_rng(seed), np.arange(count), []
    frequency, signals, is_on = np.fft.fftfreq(count), np.zeros(count, complex), []
    room, centre = (1, 0) if is_complex else (0.5, 0.25)
    response, is_passed = np.ones(count), np.ones(count, bool) if is_complex else frequency >= 0
    if random.random() < 0.35:
        share, depth = random.uniform(0.5, 0.9), random.uniform(30, 80)
        room, centre = room * share, centre * share
        beyond = (abs(frequency - centre) - room / 2) / 0.02
        if not is_complex:
            beyond = (abs(frequency) - room) / 0.02
        response, is_passed = 10 ** (-depth / 20 * beyond.clip(0, 1) ** 2), is_passed & (beyond < 0)
        story.append(f"filter {share:.2f} {depth:.0f} dB")
    for kind in random.choice(["tone", "noise", "ofdm", "carrier"], random.integers(1, 4)):
        width, over = room * random.uniform(0.05, 1), random.uniform(0, 40)
        story.append(f"{kind} {width:.2f} wide {over:.0f} dB")
        on = _on_and_off(random, count, story)
        if kind == "tone":
            wave, width = np.ones(count), 0.02
        elif kind == "ofdm":
            size = random.choice([64, 256, 1024])
            wave = ofdm(random, count, width, size, size // random.choice([4, 8]))
        elif kind == "carrier":
            wave = single_carrier(
                random, count, width, random.choice([2, 4, 8]), random.uniform(0.15, 0.5)
            )
        else:
            # Steady Gaussian noise that fills the band is noise, whoever sent it.
            width *= 0.7 if on.all() else 1
            wave = filtered(gaussian(random, count), abs(frequency) < width / 2)
        shift = centre + random.uniform(-0.5, 0.5) * (room - width)
        signals += 10 ** (over / 20) * on * wave * np.exp(2j * np.pi * shift * t)
        is_on.append(on)
    gain = np.full(count, 1e-3)
    if (change := random.choice(["none", "none", "step", "dips"])) != "none":
        period, length = random.integers(8000, 30_000), random.integers(500, 4000)
        is_changed = (
            t > random.uniform(0.2, 0.8) * count if change == "step" else t % period < length
        )
        decibels = random.uniform(3, 25) * (random.choice([-1, 1]) if change == "step" else -1)
        gain[is_changed] *= 10 ** (decibels / 20)
        story.append(f"gain {change} {decibels:.0f} dB")
    noise = gaussian(random, count)
    if not is_complex:
        signals, noise = signals.real * 2**0.5, noise.real * 2
    noise, signals = (gain * filtered(each, response) for each in (noise, signals))
    samples = (noise + signals).astype("c8") if is_complex else (noise + signals).real.astype("f4")
    return Scene(samples, noise if is_complex else noise.real, gain, is_passed, is_on, story)


def round_trip(samples, rate=1e6, sample_format="f32", delay=None, verify=False, **options):
    """The decoded samples, the warnings, and the encoder's totals."""
    source = Source(rate, 1, np.iscomplexobj(samples), sample_format=sample_format)
    goal, lines = FastOptions(**{"loss": 0.25} | options), []
    asked = {"protect": 0, "delay": delay, "verify": verify, "threads": 2, "warn": lines.append}
    with plccodec.Encoder(source, goal, **asked) as encoder:
        data = encoder.write(samples) + encoder.finish()
    return plccodec.decode(data).samples[:, 0], lines, encoder.totals


def added(error, noise_power):
    return 10 * np.log10(1 + np.mean(abs(error) ** 2) / noise_power)


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.mark.parametrize("is_complex", [True, False])
def test_any_mix_keeps_its_loss_or_is_warned_of(is_complex):
    """The finder was developed on seeds under 6000, and from 7000 to 7599."""
    seeds, warned = range(6000, 6040), 0
    for seed in seeds:
        mix = scene(seed, is_complex)
        decoded, lines, _ = round_trip(mix.samples)
        assert lines or mix.true_loss(decoded) < 0.5, mix.story
        warned += bool(lines)
    assert warned < len(seeds) / 5


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(7199, id="a ledge far under a signal, before a filter's slope"),
        pytest.param(7283, id="a burst that spares only the lowest frequencies"),
        pytest.param(7321, id="dips of gain that show in only part of the band"),
        pytest.param(7432, id="steady OFDM with brief dips of gain"),
    ],
)
def test_a_wide_signal_in_audio_does_not_pass_for_its_noise(seed):
    mix = scene(seed, is_complex=False)
    decoded, lines, _ = round_trip(mix.samples)
    assert lines or mix.true_loss(decoded) < 0.5


COUNT = 2**17
TIME = np.arange(COUNT)


@pytest.mark.parametrize(
    ("width", "over", "size", "prefix"),
    [(0.9, 25, 1024, 64), (1, 40, 512, 128), (0.5, 55, 256, 32), (0.82, 28, 64, 16)],
)
def test_steady_ofdm_is_not_the_floor(random, width, over, size, prefix):
    wave = ofdm(random, COUNT, width, size, prefix) * np.exp(0.003j * TIME)
    samples = 1e-4 * (gaussian(random, COUNT) + 10 ** (over / 20) * wave)
    assert added(round_trip(samples)[0] - samples, 1e-8) < 0.35


def floor_error(samples):
    """The most by which the floor found lies over a density of 1, in dB; and its doubt."""
    floor = find_floor(samples, rate=1e6)
    return 10 * np.log10(2 * floor.density.max()), floor.doubt


def test_the_side_lobes_of_a_narrow_signal_are_not_the_floor(random):
    wave = ofdm(random, COUNT, 0.15, 64, 8)
    error, doubt = floor_error(gaussian(random, COUNT) + 60 * wave)
    assert error < 2 and not doubt


def test_the_side_lobes_of_a_long_burst_are_no_rise_of_gain(random):
    wave = np.pad(ofdm(random, 2 * COUNT, 0.34, 64, 8), 2 * COUNT)
    assert floor_error(gaussian(random, 6 * COUNT) + 100 * wave)[0] < 1


@pytest.mark.parametrize("over", [4, 8])
def test_shallow_pauses_in_busy_traffic_show_the_floor(random, over):
    packets = 10 ** (over / 20) * gaussian(random, COUNT) * (TIME % 3000 >= 150)
    error, doubt = floor_error(gaussian(random, COUNT) + packets)
    assert error < 2 and not doubt


def test_a_ledge_between_a_signal_and_a_filter_is_the_floor(random):
    frequency = abs(np.fft.fftfreq(COUNT))
    wave = filtered(gaussian(random, COUNT), frequency < 0.21)
    response = 1e-4 ** ((frequency - 0.26) / 0.05).clip(0, 1)
    assert floor_error(filtered(gaussian(random, COUNT) + 100 * wave, response))[0] < 1


@pytest.mark.parametrize("side", [4, 8])
def test_real_symbols_that_fill_the_band_are_not_the_floor(random, side):
    wave = single_carrier(random, COUNT, 0.999, side, 0.5).real * np.exp(0.01j * TIME)
    error, doubt = floor_error(gaussian(random, COUNT) + 30 * wave)
    assert error < 0 and doubt


def test_noise_with_mismatched_i_and_q_is_the_floor(random):
    noise = gaussian(random, COUNT)
    error, doubt = floor_error(noise + 0.1 * noise.conj())
    assert abs(error) < 0.3 and not doubt


def test_a_burst_in_the_middle_raises_no_doubt(random):
    wave = single_carrier(random, COUNT, 0.6) * (abs(TIME - COUNT / 2) < 0.3 * COUNT)
    error, doubt = floor_error(gaussian(random, COUNT) + 30 * wave)
    assert abs(error) < 0.3 and not doubt


@pytest.mark.parametrize("count", [257, 300, 520, 700, 1100, 2100, 9000])
def test_a_short_recording_has_a_floor(random, count):
    noise = gaussian(random, count)
    assert abs(floor_error(noise)[0]) < 2
    assert find_floor(noise.real).density.min() > 0


@pytest.mark.parametrize("rise", [1, 3])
def test_a_squelch_warns_of_a_rise_that_may_be_a_signal(random, rise):
    samples = 1e-3 * gaussian(random, 4 * COUNT) * np.repeat([1, rise], 2 * COUNT)
    lines = round_trip(samples, 100_000, squelch=True)[1]
    assert ["--floor -60 keeps it" in line for line in lines] == [True] * (rise > 1)


def test_with_no_floor_in_sight_plc_says_when_why_and_what_to_try(random):
    samples = 1e-3 * (gaussian(random, COUNT) + 30 * single_carrier(random, COUNT, 0.99, 16, 0.1))
    decoded, (line,), totals = round_trip(samples)
    assert "from 0 to 0.131072 s, where a steady signal fills the band" in line
    assert "floor of -62 dBFS" in line and "--floor -74" in line
    assert added(decoded - samples, 1e-6) < 0.25
    assert totals.loss is totals.floors is None


@pytest.mark.parametrize("carrier", [0, 30])
@pytest.mark.parametrize(("period", "gap"), [(8000, 400), (20_000, 500)])
def test_brief_gaps_in_busy_traffic_show_the_floor(random, period, gap, carrier):
    packets = 30 * gaussian(random, COUNT) * (TIME % period >= gap)
    samples = 1e-3 * (gaussian(random, COUNT) + packets + carrier * np.exp(0.9j * TIME))
    decoded, lines, _ = round_trip(samples)
    assert added(decoded - samples, 1e-6) < 0.4
    assert not lines


@pytest.mark.parametrize("length", [700, 3000])
def test_a_dip_of_gain_under_a_strong_burst_is_followed(random, length):
    is_low = 30_000 - length < TIME % 30_000
    samples = (gaussian(random, COUNT) + 30 * is_low * np.exp(0.7j * TIME)) * np.where(
        is_low, 1, 10
    )
    decoded, _, _ = round_trip(1e-3 * samples)
    assert added((1e3 * decoded - samples)[is_low], 1) < 0.4


@pytest.mark.parametrize("delay", [None, 0.1])
def test_a_long_burst_in_audio_is_no_change_of_gain(random, delay):
    hertz = abs(np.fft.fftfreq(COUNT)) * 12_000
    noise = filtered(
        gaussian(random, COUNT), np.where((hertz > 200) & (hertz < 3000), 1, 1e-4)
    ).real
    burst = filtered(gaussian(random, COUNT), (hertz > 400) & (hertz < 2750)).real
    is_on = (TIME > 40_000) & (TIME < 100_000)
    samples = 1e-3 * (noise + 20 * burst * is_on)
    decoded, _, totals = round_trip(samples, 12_000, delay=delay)
    assert added((decoded - samples)[is_on], 1e-6 * noise.var()) < 0.35
    assert totals.loss < 0.5


def test_audio_through_a_band_pass_filter_is_kept_at_the_passbands_floor(random):
    response = np.where(abs(abs(np.fft.fftfreq(COUNT)) - 0.2) < 0.12, 1, 1e-4)
    noise = filtered(gaussian(random, COUNT), response).real
    assert find_floor(noise, rate=12_000).dbfs == pytest.approx(-3, abs=0.5)


def test_a_floor_that_moved_is_stated_as_a_range(random):
    samples = gaussian(random, COUNT).real * np.where(TIME < COUNT / 2, 1e-3, 1e-2) * 2**0.5
    assert round_trip(samples, 48_000)[2].floors == pytest.approx((-60, -40), abs=0.5)


@pytest.mark.parametrize("place", [0, 70_000, COUNT - 1])
@pytest.mark.parametrize("size", [1e3, 1e25])
def test_a_glitch_harms_nothing_else(random, place, size):
    samples = (1e-3 * gaussian(random, COUNT)).astype("c8")
    samples[place] = size
    decoded, lines, totals = round_trip(samples)
    assert added(decoded - samples, 1e-6) < 0.3
    assert totals.bits < 2.5
    assert not lines


@pytest.mark.parametrize(("snr", "binds"), [(20, "loss"), (50, "snr")])
def test_a_loss_and_an_snr_both_hold(random, snr, binds):
    samples = 1e-3 * (gaussian(random, COUNT) + 30 * np.exp(0.7j * TIME))
    decoded, lines, _ = round_trip(samples, snr=snr)
    loss, reached = added(decoded - samples, 1e-6), plccodec.compare(samples, decoded).snr
    assert loss < 0.26 and reached >= snr and not lines
    assert loss > 0.2 if binds == "loss" else reached < snr + 0.5


def test_a_floor_given_too_high_is_warned_of_with_both_figures(random):
    (*_, line) = round_trip(1e-3 * gaussian(random, COUNT), floor=-50)[1]
    assert "--floor is -50 dBFS" in line and "found is -60." in line


def test_a_band_survives_rounding_to_8_bits(random):
    def rounded(samples):
        return np.round(samples * 128) / 128

    tone = np.exp(2j * np.pi * 0.3 * TIME)
    samples = rounded((1.5 * gaussian(random, COUNT) + 0.1 * tone) / 128)
    decoded, (line,), _ = round_trip(samples, sample_format="u8", band=(297e3, 303e3))
    before, after = (abs(np.vdot(tone, each)) for each in (samples, rounded(decoded)))
    assert after == pytest.approx(before, rel=0.05)
    assert float(line.split("to u8 adds up to ")[1][:4]) == pytest.approx(0.3, abs=0.03)
    assert plccodec.compare(samples, rounded(decoded), band=(0.297, 0.303)).loss < 0.6


def test_an_absolute_band_is_refused_if_the_recording_is_retuned():
    captures = [{"core:sample_start": 0}, {"core:sample_start": 20_000, "core:frequency": 100.3e6}]
    source = Source(1e6, 1, True, frequency=100e6, extras={"captures": captures})
    with pytest.raises(plccodec.OptionError, match="retuned to 100,300,000 Hz at sample 20000"):
        FastOptions(band=(100.1e6, 100.2e6)).build(source)
    assert FastOptions(band=(1e5, 2e5)).build(source).goal.band == (0.1, 0.2)


def test_verifying_finds_a_tile_that_a_given_floor_has_failed(random):
    gain = np.where(abs(TIME - 90_000) < 1000, 1e-4, 1e-3)
    _, lines, totals = round_trip(gain * gaussian(random, COUNT), floor=-60, verify=True)
    assert abs(totals.worst_tile.sample - 90_000) < 1000
    assert any(line.startswith("a signal at 0.0") and "loses at least" in line for line in lines)


def test_a_stop_band_of_iq_keeps_its_own_signals_across_a_seam(random):
    response = 1e-3 ** ((abs(np.fft.fftfreq(COUNT)) - 0.25) / 0.08).clip(0, 1)
    samples = 1e-2 * filtered(gaussian(random, COUNT), response)
    assert plccodec.compare(samples, round_trip(samples, 24_000)[0]).worst_tile.loss < 1


def test_a_burst_that_outlasts_a_delay_is_held_to_the_floor_before_it(random):
    burst = filtered(gaussian(random, COUNT), abs(np.fft.fftfreq(COUNT)) < 0.48) * (TIME > 30_000)
    samples = 1e-3 * (gaussian(random, COUNT) + 10 * burst)
    assert added(round_trip(samples, 200_000, delay=0.1)[0] - samples, 1e-6) < 0.35


def in_8_bits(samples):
    return np.round(samples) / 128


@pytest.mark.parametrize(("loss", "deviation"), [(2, 1), (3, 1.5), (6, 2)])
def test_pulses_over_faint_8_bit_noise_keep_their_loss(random, loss, deviation):
    """They are coded as they are, so the errors depend on where the integers fall in a step."""
    pulses = 90 * (random.random(COUNT) < 0.02) * (TIME % 8192 < 2048)
    samples = in_8_bits(2**0.5 * deviation * gaussian(random, COUNT) + pulses)
    decoded = in_8_bits(128 * round_trip(samples, sample_format="u8", loss=loss)[0])
    x, y = (each[TIME % 8192 > 2500] for each in (samples, decoded))
    coherence = abs(np.vdot(x, y)) ** 2 / abs(np.vdot(x, x) * np.vdot(y, y))
    assert -10 * np.log10(coherence) < loss


def test_the_estimate_includes_the_rounding_of_the_output(random):
    samples = in_8_bits(2 * gaussian(random, COUNT))
    decoded, _, totals = round_trip(samples, sample_format="u8", loss=1)
    rounded = in_8_bits(128 * decoded)
    assert totals.loss == pytest.approx(plccodec.compare(samples, rounded).loss, abs=0.1)


def test_a_stretch_that_was_kept_exactly_gets_no_advice_to_keep_more(random):
    samples = in_8_bits(gaussian(random, COUNT) + 30 * single_carrier(random, COUNT, 0.99, 16, 0.1))
    for each in (samples, np.full(COUNT, 0.25)):
        decoded, (line,), _ = round_trip(each, sample_format="u8")
        assert np.array_equal(decoded, each)
        assert line.endswith("every sample there was kept exactly")


@pytest.mark.parametrize(("noise", "band"), [(0.01, None), (0, (300, 3400))])
def test_a_constant_channel_does_not_make_the_others_or_a_band_exact(random, noise, band):
    samples = (0.25 + [0, noise] * random.normal(size=(60_000, 2))).astype("f4")
    with pytest.warns(plccodec.PlcWarning, match="silent") as said:
        data = plccodec.encode(samples, 48_000, engine=plccodec.FastOptions(loss=0.1, band=band))
    assert not np.array_equal(plccodec.decode(data).samples, samples)
    assert not any("kept exactly" in str(each.message) for each in said)


def test_a_glitch_harms_nothing_beside_a_channel_of_loud_pulses(random):
    samples = (1e-3 * gaussian(random, 2 * COUNT)).astype("c8").reshape(-1, 2)
    samples[70_000, 0] = 1e20
    samples[::300, 1] = 1e4
    data = plccodec.encode(samples, 1e6, engine=FastOptions(loss=0.25, floor=-60), protect=0)
    assert added((plccodec.decode(data).samples - samples)[:, 0], 1e-6) < 0.3


def test_a_strong_carrier_does_not_hide_the_floor_under_a_delay(random):
    samples = 0.3 * np.cos(0.7 * TIME) + 1e-4 * random.standard_normal(COUNT)
    _, lines, totals = round_trip(samples, 48_000, delay=0.2)
    assert not lines and totals.bits < 3.2
