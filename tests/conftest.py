import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from plccodec import kernels

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def music():
    """Makes a few tones that swell and fade, in faint noise: (length, channels) float32."""

    def make(length, channels=1, is_complex=False, seed=0):
        random = np.random.default_rng(seed)
        t = np.arange(length)[:, None, None]
        frequency, swell = random.uniform([0.02, 1e-4], [0.6, 6e-4], (channels, 6, 2)).T
        tones = (np.exp(1j * frequency * t) * (1.2 + np.sin(swell * t))).sum(axis=1) / 16
        noise = 1e-3 * random.normal(size=(length, channels, 2)).view(complex)[..., 0]
        signal = (tones + noise).astype(np.complex64)
        return signal if is_complex else signal.real.copy()

    return make


@pytest.fixture
def reference(root, monkeypatch):
    pytest.importorskip("numpy", minversion="2", reason="the reference decoder needs NumPy 2")
    monkeypatch.syspath_prepend(root / "formats")
    import reference

    return reference


@pytest.fixture
def each_simd_path(monkeypatch):
    """Iterate over it to run the loop's body on every path that this machine has."""

    def paths():
        for path in kernels.simd_paths():
            monkeypatch.setenv("PLC_SIMD", path)
            yield path

    return paths()


@pytest.fixture
def plc(tmp_path):
    """Runs the command in a scratch folder, and checks its exit status."""

    def run(*words, status=0, stdin=b"", **options):
        command = [sys.executable, "-m", "plccodec", *map(str, words)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        environment = os.environ | {"PYTHONWARNINGS": "error::RuntimeWarning"}
        done = subprocess.run(command, cwd=tmp_path, input=stdin, env=environment, **options)
        done.stderr = done.stderr.decode()
        assert "Traceback" not in done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
