import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def has_gnuradio(python):
    command = [python, "-c", "import gnuradio.digital"]
    return shutil.which(python) and not subprocess.run(command, capture_output=True).returncode


def test_soft_values_survive_a_real_modem_where_hard_bits_do_not(root, tmp_path):
    python = next(filter(has_gnuradio, (sys.executable, "/usr/bin/python3")), None)
    if python is None:
        pytest.skip("GNU Radio is not installed")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [python, root / "examples" / "gnuradio_modem.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--soft bits: damaged" in done.stdout and "--soft f32: exact" in done.stdout
    estimates = [float(each) for each in re.findall(r"Es/N0 (\S+) dB", done.stderr)]
    assert estimates == pytest.approx([2.1, 2.1], abs=0.4)
