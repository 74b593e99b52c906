import numpy as np
import pytest

import plccodec
from plccodec import Channel, OptionError, corrupt
from plccodec.container.frames import HEAD_SIZE


def bits(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


@pytest.mark.parametrize("burst", [1, 20])
@pytest.mark.parametrize("p", [0, 0.025, 0.5, 1])
def test_the_share_of_flips_is_p(p, burst):
    assert bits(corrupt(bytes(10**6), p, seed=1, burst=burst)).mean() == pytest.approx(p, rel=0.03)


def test_a_tiny_p_flips_nothing_here():
    assert corrupt(bytes(1000), 1e-300, seed=1) == bytes(1000)


def test_bursts_have_their_length():
    edges = np.flatnonzero(np.diff(bits(corrupt(bytes(10**5), 0.01, seed=2, burst=200)), prepend=0))
    lengths = edges[1::2] - edges[:-1:2]
    assert len(lengths) > 10
    assert not (lengths % 200).any()


@pytest.mark.parametrize("burst", [1, 37])
def test_the_seed_alone_decides_the_flips(burst):
    channel = Channel(0.1, seed=5, burst=burst)
    pieces = b"".join(channel.send(bytes(size)) for size in (1, 0, 3, 9996, 290_000))
    assert pieces == corrupt(bytes(300_000), 0.1, seed=5, burst=burst)
    assert pieces != corrupt(bytes(300_000), 0.1, seed=6, burst=burst)
    assert channel.flips == bits(pieces).sum()


def test_signs_only_flips_the_payload_and_nothing_else(music):
    data = plccodec.encode(music(4000), 8000, engine=plccodec.PaperOptions())
    start = plccodec.read_header(data).opening.size + HEAD_SIZE + 6
    changed = np.flatnonzero(bits(corrupt(data, 1, signs_only=True)) != bits(data))
    assert np.array_equal(changed, 8 * start + np.arange(4000))


def test_signs_only_streams_and_spares_parity(music):
    encoder = plccodec.Encoder(plccodec.Source(44100))
    data = encoder.write(music(200_000)) + encoder.finish()
    channel = Channel(0.02, seed=3)
    bad = b"".join(channel.send_payloads(data[at : at + 50] for at in range(0, len(data), 50)))
    assert bad == corrupt(data, 0.02, seed=3, signs_only=True)
    assert channel.bits == 8 * encoder.totals.payload_size
    assert plccodec.check(bad)[1].flips == channel.flips


def test_a_generator_serves_as_the_seed():
    random = np.random.default_rng(4)
    assert corrupt(bytes(999), 0.1, seed=random) == corrupt(bytes(999), 0.1, seed=4)
    assert corrupt(bytes(999), 0.1, seed=random) != corrupt(bytes(999), 0.1, seed=4)


def test_drops_take_whole_stretches():
    data = np.arange(2**16, dtype=">u2").tobytes()
    channel = Channel(0, seed=1, drop=0.2, drop_length=100)
    left = channel.send(data)
    assert len(left) == len(data) - channel.dropped == pytest.approx(0.8 * len(data), rel=0.05)
    assert channel.dropped % 100 == 0 or not data.endswith(left[-2:])
    assert np.mean([left[at : at + 8] in data for at in range(0, len(left), 99)]) > 0.95


def test_slips_lose_and_double_bits():
    channel = Channel(0, seed=1, slip=1e-3)
    sent = bits(channel.send(b"\x55" * 10**4) + channel.finish())
    assert 50 < channel.slips < 110 and abs(len(sent) - 8 * 10**4) < channel.slips / 2
    assert abs(np.count_nonzero(sent[1:] == sent[:-1]) - channel.slips) < 8


def test_every_fault_is_the_same_in_any_pieces():
    faults = {"seed": 2, "drop": 0.1, "drop_length": 7, "slip": 0.01, "invert": True}
    channel, data = Channel(0.01, **faults), bytes(range(256)) * 9
    pieces = [channel.send(data[at : at + 5]) for at in range(0, len(data), 5)]
    assert b"".join(pieces) + channel.finish() == corrupt(data, 0.01, **faults)
    assert corrupt(b"\x0f", 0, invert=True) == b"\xf0"
    with pytest.raises(OptionError, match="signs-only"):
        corrupt(data, 0, signs_only=True, invert=True)


@pytest.mark.parametrize(
    "options",
    [{"p": -1}, {"p": np.nan}, {"burst": 0}, {"seed": -1}, {"drop": 2}, {"drop_length": 0}],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(OptionError, match=f"^{next(iter(options))} is"):
        Channel(**{"p": 0.1} | options)
