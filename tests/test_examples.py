import re
import subprocess
import sys

import pytest


@pytest.fixture
def example(root, tmp_path):
    def run(name):
        command = [sys.executable, root / "examples" / f"{name}.py"]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    return run


def numbers(pattern, text):
    return [float(number) for number in re.findall(pattern, text)]


def test_demo(example):
    repaired, damaged = numbers(r"SNR with.*: +(\S+) dB", example("demo"))
    assert repaired > 40 > damaged > 15


def test_array_round_trip(example):
    snrs = numbers(r"SNR (\S+)", example("array_round_trip"))
    assert len(snrs) == 4 and snrs == sorted(snrs) and snrs[0] > 20


def test_streaming(example):
    assert re.fullmatch(r"960000 samples from \d+ bytes; exact: True\n", example("streaming"))


def test_noisy_link(example):
    assert example("noisy_link").endswith("temperature 21.5 C, battery good\n")


def test_flip_sweep(example, tmp_path):
    weakest, _, strongest = (line.split()[2:] for line in example("flip_sweep").splitlines())
    assert len(set(weakest[:3])) == len(set(strongest[:7])) == 1
    assert float(weakest[0]) > float(strongest[0]) > float(weakest[6])
    assert (tmp_path / "flip_sweep.png").read_bytes().startswith(b"\x89PNG")


def test_dask_cluster(example):
    pytest.importorskip("distributed")
    assert example("dask_cluster").endswith("one thread makes: True\n")


def test_udp_link(example):
    joined, heard, flip_rate, coarse, snr = numbers(r"(\d+\.\d+)", example("udp_link"))
    assert 0.5 < joined < 1.5 and joined + heard == pytest.approx(8, abs=0.02)
    assert flip_rate == pytest.approx(0.02, abs=0.003) and 0 < coarse < 3 and snr > 15


def test_comparator(example, tmp_path):
    output = example("comparator")
    levels, decoded, flipped = numbers(r"SNR (\S+)", output)
    assert decoded == flipped > max(levels + 1, 25) and "same file: True" in output
    assert (tmp_path / "comparator.png").read_bytes().startswith(b"\x89PNG")
