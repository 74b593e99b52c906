"""Every server here is the test's own, on a free port of the loopback interface."""

import json
import os
import re
import shutil
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
import pytest

import plccodec
from plccodec import Encoder, FastOptions, OptionError, PlcError, Server, Source
from plccodec.serving import server as server_module

RATE, CENTRE = 100_000, 433_920_000
EXACT = {"engine": FastOptions(lossless=True), "protect": 0}


def as_bytes(samples):
    return np.rint(128 + 128 * samples.astype(np.complex64).view(np.float32)).astype(np.uint8)


def as_samples(data):
    return ((np.frombuffer(data, np.uint8) - np.float32(128)) / 128).view(np.complex64)


def tone(hertz, seconds=0.3, rate=RATE, level=0.5):
    return level * np.exp(2j * np.pi * hertz / rate * np.arange(round(seconds * rate)))


def coded(samples, frequency=CENTRE, kind="u8", rate=RATE, is_live=False, **options):
    samples = as_samples(as_bytes(samples)) if kind == "u8" else samples.astype(np.complex64)
    length = None if is_live else len(samples)
    source = Source(rate, 1, True, length, sample_format=kind, frequency=frequency)
    with Encoder(source, **EXACT | options) as encoder:
        return encoder.write(samples) + encoder.finish()


@pytest.fixture
def serve(tmp_path):
    """Starts a server for bytes or a stream. It gets `lines`, and the `thread` that runs it."""
    with ExitStack() as stack:

        def start(file, before=lambda _: None, **options):
            if isinstance(file, bytes):
                (tmp_path / "a.plc").write_bytes(file)
                file = tmp_path / "a.plc"
            lines = []
            server = Server(file, port=0, notify=lines.append, warn=lines.append, **options)
            server.lines, server.thread = lines, threading.Thread(target=server.run)
            before(server.address)
            server.thread.start()
            stack.callback(server.thread.join)
            return stack.enter_context(server)

        yield start


@contextmanager
def client(address, frequency=CENTRE, rate=RATE, first=b""):
    """Its commands are on their way before the server can have started."""
    with socket.create_connection(address, timeout=60) as link, link.makefile("rb") as stream:
        link.sendall(first + struct.pack(">BIBIBI", 3, 0, 2, rate, 1, frequency))
        assert stream.read(12) == b"RTL0\0\0\0\5\0\0\0\x1d"
        yield link, stream


def hear(server, size=-1, **settings):
    with client(server.address, **settings) as (_, stream):
        data = stream.read(size)
    rate = settings.get("rate", RATE)
    return without_tail(data, rate if 0 < rate < 10**7 else RATE) if size < 0 and data else data


def without_tail(data, rate=RATE):
    assert data.endswith(b"\x80\x80" * (rate // 8))
    return data[: -2 * (rate // 8)]


def strongest(data, rate):
    samples = as_samples(data)
    return round(np.fft.fftfreq(len(samples), 1 / rate)[abs(np.fft.fft(samples)).argmax()])


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_each_client_gets_the_very_bytes_and_no_sooner_than_a_dongle_would_give_them(serve):
    server = serve(coded(tone(7000)))
    assert server.address[0] == "127.0.0.1"
    for _ in range(2):
        start = time.monotonic()
        assert hear(server) == as_bytes(tone(7000)).tobytes()
        assert time.monotonic() - start > 0.27
    assert not any("password" in line for line in server.lines)


@pytest.mark.parametrize(("away", "rate"), [(20_000, RATE), (5000, 24_000), (-60_000, 250_000)])
def test_it_follows_the_frequency_and_the_rate(serve, away, rate):
    got = as_samples(hear(serve(coded(tone(7000))), frequency=CENTRE + away, rate=rate))
    assert abs(got - tone(7000 - away, rate=rate))[500:-500].max() < 0.02


def test_a_client_may_retune_as_it_listens(serve):
    with client(serve(coded(tone(7000)), loop=True).address) as (link, stream):
        assert strongest(stream.read(2000), RATE) == 7000
        link.sendall(struct.pack(">BI", 1, CENTRE + 10_000)[:2])
        link.sendall(struct.pack(">BI", 1, CENTRE + 10_000)[2:])
        until(lambda: strongest(stream.read(20_000), RATE) == -3000)


def test_outside_the_recording_there_is_silence_and_a_warning(serve):
    server = serve(coded(tone(7000)))
    assert hear(server, frequency=100_000_000) == b"\x80" * 60_000
    assert any("holds 433.87 MHz to 433.97 MHz" in line for line in server.lines)


def test_with_no_centre_it_is_wherever_the_client_starts(serve):
    server = serve(coded(tone(7000), frequency=None))
    assert hear(server, frequency=868_000_000) == as_bytes(tone(7000)).tobytes()


def test_a_joined_recording_keeps_its_own_centre(serve):
    data = hear(serve(coded(tone(7000)) + coded(tone(7000), CENTRE + 20_000)))
    assert (strongest(data[:60_000], RATE), strongest(data[60_000:], RATE)) == (7000, 27_000)


@pytest.mark.parametrize("level", [1e-5, 0.01, 0.9, 3000])
def test_wider_samples_fill_8_bits_whatever_their_level(serve, level):
    samples = tone(7000, 0.1, level=level)
    samples[5000] *= 1000
    got = np.delete(as_samples(hear(serve(coded(samples, kind="f32")))), 5000)
    gain = abs(got).mean()
    assert 0.49 < gain < 1 and abs(got - np.delete(tone(7000, 0.1, level=gain), 5000)).max() < 0.01


def test_a_loop_has_no_seam(serve):
    once = as_bytes(tone(7000, 0.05)).tobytes()
    assert hear(serve(coded(tone(7000, 0.05)), loop=True), 3 * len(once)) == 3 * once


def test_a_loop_of_nothing_ends(serve):
    assert hear(serve(coded(tone(0, 0)), loop=True)) == b""


def test_damage_is_warned_of(serve):
    data = coded(tone(7000), delay=0.1)
    server = serve(data[: 2 * len(data) // 3])
    assert len(hear(server)) == 60_000
    assert any("a.plc: damaged at" in line for line in server.lines)


def test_nonsense_and_leaving_cost_the_next_client_nothing(serve):
    server = serve(coded(tone(7000)))
    for nonsense in (b"GET / HTTP/1.1\r\n\r\n", np.random.default_rng(0).bytes(30_000)):
        with socket.create_connection(server.address) as link:
            link.sendall(nonsense)
            link.recv(100)
    for rate in (0, 2**32 - 1):
        assert hear(server, rate=rate) == as_bytes(tone(7000)).tobytes()
    assert any("ignored a client's rate of 0 Hz" in line for line in server.lines)


def test_a_client_that_stalls_is_dropped_and_holds_up_no_other(serve, monkeypatch):
    monkeypatch.setattr(server_module, "_PATIENCE", 0.2)
    server = serve(coded(tone(7000, 0.1, 4e6), rate=4e6), loop=True)
    with client(server.address, rate=4_000_000):
        assert len(hear(server, 1000, rate=4_000_000)) == 1000
        until(lambda: any("was dropped" in line for line in server.lines))


def test_one_client_too_many_takes_the_place_of_another(serve, monkeypatch):
    monkeypatch.setattr(server_module, "_MOST_CLIENTS", 1)
    server = serve(coded(tone(7000)), loop=True)
    with client(server.address) as (_, first):
        assert len(hear(server, 1000)) == 1000
        until(lambda: not first.read(2**16))


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb", buffering=0) as sink:
        yield source, sink


def test_a_live_stream_is_passed_on_as_it_comes_and_ends_the_server(serve, pipe):
    data, wanted = coded(tone(7000), is_live=True, delay=0.05), as_bytes(tone(7000)).tobytes()
    server = serve(pipe[0])
    with client(server.address) as (_, stream):
        pipe[1].write(data[: len(data) // 2])
        assert stream.read(20_000) == wanted[:20_000]
        pipe[1].write(data[len(data) // 2 :])
        pipe[1].close()
        assert without_tail(stream.read()) == wanted[20_000:]
    until(lambda: not server.thread.is_alive())


@pytest.mark.parametrize("is_live", [False, True])
def test_only_a_live_stream_goes_on_with_no_client(serve, pipe, monkeypatch, is_live):
    monkeypatch.setattr("plccodec.serving.playing._HEAD_START", 0.1)
    pipe[1].write(coded(tone(70, 0.4, 2000), rate=2000, is_live=is_live, delay=0.05))
    pipe[1].close()
    server = serve(pipe[0])
    until(lambda: server._broadcast._has_ended) if is_live else time.sleep(0.3)
    data, wanted = hear(server, rate=2000), as_bytes(tone(70, 0.4, 2000)).tobytes()
    assert wanted.endswith(data) and (400 <= len(data) < 800 if is_live else data == wanted)


def test_a_wider_recording_that_follows_on_a_pipe_is_scaled(serve, pipe):
    weak = tone(70, 0.1, 2000, level=0.001)
    pipe[1].write(coded(tone(70, 0.1, 2000, level=0), rate=2000))
    pipe[1].write(coded(weak, kind="f32", rate=2000, engine=FastOptions(snr=40)))
    pipe[1].close()
    assert abs(as_samples(hear(serve(pipe[0]), rate=2000)[-200:])).min() > 0.4


@pytest.mark.skipif(os.name != "posix", reason="it needs a terminal device")
def test_a_serial_line_is_a_stream_that_all_clients_share(serve):
    import tty

    far, near = os.openpty()
    tty.setraw(near)
    data, wanted = coded(tone(70, 0.1, 2000), rate=2000), as_bytes(tone(70, 0.1, 2000)).tobytes()
    os.write(far, data)
    assert hear(serve(os.ttyname(near)), 400, rate=2000) == wanted
    os.close(near)
    os.close(far)


def test_a_look_at_the_port_does_not_use_up_a_stream(serve, pipe):
    pipe[1].write(coded(tone(70, 0.1, 2000), rate=2000, is_live=True))
    pipe[1].close()
    server = serve(pipe[0], before=lambda address: socket.create_connection(address).close())
    until(lambda: any(line.endswith("left") for line in server.lines))
    time.sleep(0.15)
    assert len(hear(server, rate=2000)) == 400


def test_another_host_gets_a_warning(tmp_path):
    (tmp_path / "a.plc").write_bytes(coded(tone(0, 0.01)))
    with mock.patch("socket.create_server") as create:
        create.return_value.getsockname.return_value = "0.0.0.0", 1234
        with pytest.warns(plccodec.PlcWarning, match="no password"):
            Server(tmp_path / "a.plc", host="0.0.0.0").close()
    assert create.call_args.args == (("0.0.0.0", 1234),)


def test_what_cannot_be_served_is_refused_by_name(serve, pipe, tmp_path):
    with pytest.raises(PlcError, match=r"a\.plc: rtl_tcp carries IQ"):
        serve(plccodec.encode(np.zeros(100), 8000))
    with pytest.raises(OptionError, match="give --rate"):
        serve(coded(tone(0, 0.01), rate=None))
    with pytest.raises(OptionError, match="cannot be repeated"):
        serve(pipe[0], loop=True)
    with pytest.raises(PlcError, match=r"cannot listen on 127\.0\.0\.1:\d+: .*another --port"):
        Server(tmp_path / "a.plc", port=serve(coded(tone(0, 0.01))).address[1])


def test_the_command_ends_on_a_stream_that_is_no_plc_file(plc):
    done = plc("serve", "--port", 0, stdin=b"RIFF" + bytes(99), status=1)
    assert "standard input: not a .plc file" in done.stderr


def remote_control(rate=250_000):
    """A keyed carrier in noise that spells 0xA5C3F0, by pulses of 400 and 1200 µs, and ends."""
    widths = [400 if bit == "1" else 1200 for bit in f"{0xA5C3F0:b}"]
    keying = np.concatenate([np.arange(1600) < width for width in widths])[:: 10**6 // rate]
    keying = np.pad(keying, (40_000, 100))
    carrier = keying * tone(30_000, len(keying) / rate, rate)
    return carrier + np.random.default_rng(0).normal(0, 0.02, (len(carrier), 2)) @ [1, 1j]


@pytest.mark.skipif(not shutil.which("rtl_433"), reason="rtl_433 is not installed")
@pytest.mark.parametrize("tuning", [[], ["-f", "433.94M", "-s", "1000k"]])
def test_rtl_433_takes_the_command_for_a_dongle(tmp_path, tuning):
    lossy = {"engine": FastOptions(bits=2), "rate": 250_000}
    (tmp_path / "a.plc").write_bytes(coded(remote_control(), **lossy))
    command = [sys.executable, "-m", "plccodec", "serve", "a.plc", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(m[0] for line in server.stderr if (m := re.search(r"127.*:\d+", line)))
            decoder = "n=remote,m=OOK_PWM,s=400,l=1200,r=5000,bits=24"
            words = ["-c", "0", "-R", "0", "-X", decoder, "-F", "json", *tuning]
            done = subprocess.run(
                ["rtl_433", *words, "-d", f"rtl_tcp:{address}"], capture_output=True, timeout=120
            )
        finally:
            server.terminate()
    assert json.loads(done.stdout.splitlines()[0])["rows"][0]["data"] == "a5c3f0"
