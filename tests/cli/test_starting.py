"""A command loads only what it needs, since starting is much of a short run's time."""

import subprocess
import sys

import numpy as np

import plccodec


def test_a_decoder_loads_neither_the_options_nor_another_coder(tmp_path):
    path, options = tmp_path / "a.plc", plccodec.FastOptions(lossless=True)
    path.write_bytes(plccodec.encode(np.arange(99, dtype=np.int16), 8000, engine=options))
    code = f"import plccodec, sys; plccodec.decode({str(path)!r}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert "plccodec.engines.fast.lossless.payload" in loaded
    assert not {"plccodec.engines.fast.options", "plccodec.engines.fast.signs"} & loaded
