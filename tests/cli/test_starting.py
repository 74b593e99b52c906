"""What is done to start sooner changes no behaviour. Each test has a process of its own."""

import subprocess
import sys

import numpy as np

import plccodec

DATACLASSES = """
from plccodec.cli.starting import prepare
prepare()
import dataclasses

@dataclasses.dataclass(frozen=True, order=True)
class Pair:
    low: int
    high: int = 2

pair = Pair(1)
print(pair, pair == Pair(low=1), pair != Pair(1, 3), pair < Pair(2), len({pair, Pair(1), Pair(0)}))
for change in (lambda: setattr(pair, "low", 0), lambda: delattr(pair, "low")):
    try:
        change()
    except dataclasses.FrozenInstanceError:
        print("frozen")
"""


def printed(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


def test_dataclasses_behave_as_ever():
    assert printed(DATACLASSES) == ["Pair(low=1, high=2) True True True 2", "frozen", "frozen"]


def test_a_decoder_loads_neither_the_options_nor_another_coder(tmp_path):
    path, options = tmp_path / "a.plc", plccodec.FastOptions(lossless=True)
    path.write_bytes(plccodec.encode(np.arange(99, dtype=np.int16), 8000, engine=options))
    code = f"import plccodec, sys; plccodec.decode({str(path)!r}); print(*sys.modules, sep='\\n')"
    loaded = printed(code)
    assert "plccodec.engines.fast.lossless.payload" in loaded
    assert not {"plccodec.engines.fast.options", "plccodec.engines.fast.signs"} & set(loaded)
