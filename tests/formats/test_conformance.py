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


def test_info_describes_every_valid_file(plc):
    said = plc("info", "--signals", *(FOLDER / name for name in VALID)).stdout
    assert all(Path(name).name.encode() in said for name in VALID)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("uncommon/v2_joined.plc", "f32"), ("uncommon/v2_lossless_wide.plc", "f64")],
)
def test_the_two_commands_write_the_same_bytes(name, kind, plc, tmp_path, reference):
    blocked = "import sys, runpy; sys.modules['plccodec'] = None; runpy.run_module('reference')"
    command = [sys.executable, "-c", blocked, FOLDER / name, tmp_path / "reference.raw"]
    subprocess.run(command, cwd=FORMATS, check=True)
    plc("decode", FOLDER / name, "plc.wav", "--no-refine", "--format", f"wav:{kind}")
    raw = (tmp_path / "reference.raw").read_bytes()
    assert raw and (tmp_path / "plc.wav").read_bytes().endswith(raw)


@pytest.mark.parametrize(
    ("strength", "size", "is_lean"),
    [
        (1, 8192, False),
        (2, 1100, False),
        (4, 2000, False),
        (4, 4200, False),
        (7, 700, False),
        (4, 150, True),
    ],
)
def test_the_specified_parity_is_the_kernels(strength, size, is_lean, reference):
    data = np.random.default_rng(size).bytes(size)
    assert reference.codes.parity(strength, data, is_lean) == parity.parity(strength, data, is_lean)


@pytest.mark.parametrize(
    ("page", "name"), [("container-1.md", "tiny.plc"), ("example.md", "v2_tiny.plc")]
)
def test_a_worked_example_quotes_its_file(page, name):
    example = (FORMATS / page).read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d+) \| `([0-9a-f ]+)", example, re.MULTILINE)
    data = (FOLDER / "uncommon" / name).read_bytes()
    assert len(rows) > 15
    for offset, quoted in rows:
        assert data[int(offset) :].startswith(bytes.fromhex(quoted))


@pytest.mark.skipif(not shutil.which("file"), reason="needs file(1)")
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("fast_iq", "1, fast engine, 1 channel, IQ, 250000 Hz, 2500 samples, parity strength 5"),
        ("v2_default_iq", "2, 1 channel, IQ, parity strength 4, with a fallback"),
        ("v2_snr_stereo", "2, 2 channels, no parity"),
    ],
)
def test_the_magic_entry_describes_a_file(name, words):
    command = ["file", "-b", "-m", FORMATS / "plc.magic", FOLDER / f"usual/{name}.plc"]
    said = subprocess.check_output(command, text=True).strip()
    assert said == f"PLC predictive level comparison recording, version {words}"
