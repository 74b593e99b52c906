import hashlib
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import plccodec
from plccodec.correction import parity

FORMATS = Path(__file__).parents[2] / "formats"
FOLDER = FORMATS / "conformance"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
VALID = [name for name in EXPECTED if not name.startswith("faulty")]


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(FORMATS)
    import reference

    return reference


def checksum(samples):
    return hashlib.sha256(samples.tobytes()).hexdigest()


def test_every_file_has_an_expectation():
    assert {path.relative_to(FOLDER).as_posix() for path in FOLDER.glob("*/*")} == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_plc_gives_what_is_expected(name, each_simd_path):
    expected = EXPECTED[name]
    if "error" in expected:
        with pytest.raises(plccodec.FormatError, match=expected["error"]):
            plccodec.decode(FOLDER / name, ec=True)
        return
    for _ in each_simd_path:
        result = plccodec.decode(FOLDER / name, ec=True, refine=False)
        assert len(result.samples) == expected["length"]
        assert checksum(result.samples) == expected["sha256"]
        assert list(map(list, result.report.damage)) == expected.get("damage", [])


@pytest.mark.parametrize("name", EXPECTED)
def test_the_reference_decoder_agrees_or_refuses(name, reference):
    data = (FOLDER / name).read_bytes()
    if name in VALID:
        assert checksum(reference.decode(data)) == EXPECTED[name]["sha256"]
    else:
        with pytest.raises(reference.Invalid):
            reference.decode(data)


@pytest.mark.parametrize("name", ["usual/fast_snr_stereo.plc", "usual/paper_iq.plc"])
def test_the_two_commands_write_the_same_bytes(name, plc, tmp_path):
    blocked = "import sys, runpy; sys.modules['plccodec'] = None; runpy.run_module('reference')"
    command = [sys.executable, "-c", blocked, FOLDER / name, tmp_path / "reference.f32"]
    subprocess.run(command, cwd=FORMATS, check=True)
    plc("decode", FOLDER / name, "plc.wav", "--no-refine", "--format", "wav:f32")
    raw = (tmp_path / "reference.f32").read_bytes()
    assert raw and (tmp_path / "plc.wav").read_bytes().endswith(raw)


@pytest.mark.parametrize(("level", "size"), [(1, 8192), (2, 1100), (4, 2000), (4, 4200), (7, 700)])
def test_the_specified_parity_is_the_kernels(level, size, reference):
    data = np.random.default_rng(size).bytes(size)
    assert reference.codes.parity(level, data) == parity.parity(level, data)


def test_the_worked_example_quotes_the_tiny_file():
    example = (FORMATS / "specification.md").read_text(encoding="utf-8").split("## 8.")[1]
    rows = re.findall(r"^\| (\d+) \| `([0-9a-f ]+)", example, re.MULTILINE)
    data = (FOLDER / "uncommon/tiny.plc").read_bytes()
    assert len(rows) > 15
    for offset, quoted in rows:
        assert data[int(offset) :].startswith(bytes.fromhex(quoted))


@pytest.mark.skipif(not shutil.which("file"), reason="needs file(1)")
def test_the_magic_entry_describes_a_file():
    command = ["file", "-b", "-m", FORMATS / "plc.magic", FOLDER / "usual/fast_iq.plc"]
    assert subprocess.check_output(command, text=True).strip() == (
        "PLC predictive level comparison recording, version 1, fast engine, 1 channel, IQ, "
        "250000 Hz, 2500 samples, parity level 5"
    )
