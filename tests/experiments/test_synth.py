from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from plccodec import Grid
from plccodec.cli.decode import decode
from plccodec.cli.encode import encode
from plccodec.cli.synth import synth
from plccodec.errors import OptionError, OutputError
from plccodec.recordings import open_recording


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plc(line):
    app = typer.Typer()
    for command in (synth, encode, decode):
        app.command()(command)
    assert CliRunner().invoke(app, line.split(), catch_exceptions=False).exit_code == 0


def test_the_paper_engine_finds_the_truth_with_no_further_flags():
    plc("synth a.wav --seed 1 --truth truth.npz")
    plc("encode a.wav --engine paper --preset table1")
    plc("decode a.plc b.wav --spectrum found.npz")
    with np.load("truth.npz") as truth, np.load("found.npz") as found:
        np.testing.assert_allclose(found["frequency_hz"], truth["frequency_hz"])
        assert found["time_s"][-1] == truth["time_s"][-1]
        error = found["amplitude"][-1] - truth["amplitude"][-1]
        assert np.linalg.norm(error) < 0.1 * np.linalg.norm(truth["amplitude"][-1])


def test_a_real_damped_tone():
    plc("synth a.wav --real --rate 8k --length 1k -k 0 --tone 440.5:3 --seed 1 --truth a.csv")
    assert Grid.parse("a.csv") == Grid.of([440.5], 3)
    amplitude = np.loadtxt("a.csv", delimiter=",", skiprows=1)[2]
    with open_recording(Path("a.wav")) as recording:
        samples = np.concatenate(list(recording.blocks()))[:, 0]
    time = np.arange(1000) / 8000
    expected = amplitude * np.exp(-3 * time) * np.cos(2 * np.pi * 440.5 * time)
    np.testing.assert_allclose(samples, expected, atol=1e-6)


@pytest.mark.parametrize(
    "options", ["--length 0", "--length 1.5", "--rate 0", "--truth a.txt", "--truth a.wav"]
)
def test_bad_options_leave_no_file(options):
    with pytest.raises(OptionError):
        plc(f"synth a.wav {options}")
    assert not list(Path().iterdir())


def test_an_existing_file_is_kept():
    Path("a.wav").write_text("mine")
    with pytest.raises(OutputError):
        plc("synth a.wav --truth a.csv")
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
