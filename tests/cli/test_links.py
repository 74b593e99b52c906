import json
import os
import re
import select
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import plccodec

PLC = [sys.executable, "-m", "plccodec"]


@pytest.fixture(scope="module")
def data(music):
    return plccodec.encode(music(40_000), 8000, engine=plccodec.FastOptions(window=8))


def test_a_beaten_parity_is_explained(plc, data, tmp_path):
    bad = plccodec.corrupt(data, 0.05, seed=1)
    text = plc("decode", "-", "a.wav", "--ec", stdin=bad, status=3).stderr
    assert "fallback plays at 0.000-5.000 s" in text and "silence" not in text
    assert "about 0.05" in text or "about 0.04" in text
    assert "--protect 0.05 would have held" in text and "estimated flip rate 0.0" in text
    assert soundfile.read(tmp_path / "a.wav")[0].std() > 0.05


def test_two_recordings_in_one_file(plc, data, tmp_path):
    (tmp_path / "two.plc").write_bytes(data + data)
    assert "2 recordings" in plc("decode", "-", "two.wav", stdin=data + data).stderr
    raw = plc("decode", "--format", "f32", stdin=data + data)
    assert len(raw.stdout) == 4 * 80_000 and "warning" not in raw.stderr
    assert soundfile.info(tmp_path / "two.wav").frames == 80_000
    assert f"2 of 2, from byte {len(data):,}" in plc("info", "two.plc").stdout.decode()
    assert b"intact: 2 recordings (5.000 s, 5.000 s)" in plc("test", "two.plc").stdout
    other = plccodec.encode(np.zeros(100), 9000)
    assert "differ" in plc("decode", "-", "one.wav", stdin=data + other, status=3).stderr


def test_corrupt_and_repair(plc, data, tmp_path):
    inverted = plc("corrupt", "--invert", "--p", 0.02, stdin=data).stdout
    assert plc("repair", stdin=inverted).stdout == data
    done = plc("corrupt", "--drop", 0.1, "--slip", 1e-4, "--seed", 1, stdin=data)
    assert done.stdout == plccodec.corrupt(data, 0, drop=0.1, slip=1e-4, seed=1)
    words = "repair", "-", "left.plc", "--protect", 0.05, "--tag", "a=b"
    assert "beyond repair at" in plc(*words, stdin=done.stdout, status=3).stderr
    facts = json.loads(plc("info", "left.plc", "--json").stdout)
    assert (facts["protect"], facts["tags"], facts["fallback"]) == (0.05, {"a": "b"}, True)


def test_iq_states_its_loss_and_parity(plc):
    noise = np.random.default_rng(0).normal(0, 0.1, 100_000).astype(np.float32).tobytes()
    words = "encode", "--format", "cf32", "--rate", "1M"
    warning, closing = plc(*words, "--bits", 0.5, stdin=noise).stderr.splitlines()[-2:]
    assert "weak or pulsed signals may be gone" in warning and "--loss" in warning
    assert re.search(r"parity [12]\d%, estimated loss \d", closing)


@pytest.mark.skipif(sys.platform == "win32", reason="needs select on pipes")
@pytest.mark.parametrize(
    ("flags", "step", "steps", "lag"),
    [("--delay 0.25 --bits 1", 1111, 12, 0.25), ("--window 8", 17 * 16000, 1, 1.01)],
)
def test_pipes_that_stay_open_pass_on_what_is_ready(music, flags, step, steps, lag):
    samples = np.rint(music(step * steps) * 2**15).astype("<i2")
    encode = f"encode --format s16 --rate 16k --threads 8 -q {flags}".split()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([*PLC, "decode", "--threads", "8", "-q"], **pipes) as decoder,
        subprocess.Popen([*PLC, *encode], stdin=subprocess.PIPE, stdout=decoder.stdin) as encoder,
    ):
        heard = 0
        try:
            for sent in range(step, len(samples) + 1, step):
                encoder.stdin.write(samples[sent - step : sent].tobytes())
                encoder.stdin.flush()
                while heard < sent - lag * 16000:
                    assert select.select([decoder.stdout], [], [], 60)[0], (sent, heard)
                    heard += len(piece := os.read(decoder.stdout.fileno(), 2**20)) // 2
                    assert piece
        finally:
            encoder.stdin.close()
            decoder.communicate()
    assert encoder.returncode == decoder.returncode == 0
