import io
import os
import signal
import sys

import pytest
import soundfile

import plccodec
from plccodec.cli import app, common


@pytest.fixture
def wav(tmp_path, music):
    """`in.wav` in the command's folder: five seconds at 8 kHz."""
    soundfile.write(tmp_path / "in.wav", music(40_000), 8000, "PCM_16")
    return tmp_path / "in.wav"


@pytest.fixture
def coded(wav):
    """`in.plc` beside it."""
    return plccodec.encode_file(wav).path


@pytest.fixture
def here(tmp_path, monkeypatch, capsys):
    """As `plc`, but in this process, which saves the time to start. Gives `out` and `err`."""
    monkeypatch.chdir(tmp_path)
    before = {number: signal.getsignal(number) for number in common.endings()}
    reading, writing = os.pipe()
    os.close(writing)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["plc", *line.split()])
        got, printed = app.run(), capsys.readouterr()
        assert got == status, printed.err
        return printed

    with io.TextIOWrapper(io.BufferedReader(io.FileIO(reading))) as empty:
        monkeypatch.setattr(sys, "stdin", empty)
        yield run
    for number, handler in before.items():
        signal.signal(number, handler)
