"""The fuzzer's checks can fail. Each fault is planted in the command, in a process of its own."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")

PLANTED = """
import json, os, threading, time
import fuzz
from plccodec.cli import app

def changed(name):
    with open(name, "r+b") as file:
        file.seek(-3, os.SEEK_END)
        file.write(b"abc")

def in_a_thread(job):
    thread = threading.Thread(target=job)
    thread.start(), thread.join()

def spin():
    while True:
        pass

def other_file():
    with open("out.plc", "wb") as file:
        file.write((fuzz.inputs.CONFORMANCE / "usual/v2_bits.plc").read_bytes())

FAULTS = {
    "none": lambda: None,
    "raises": lambda: 1 / 0,
    "thread": lambda: in_a_thread(lambda: 1 / 0),
    "crashes": os.abort,
    "grows": lambda: bytearray(10**9),
    "spins": spin,
    "samples": lambda: changed("out.wav"),
    "repaired": other_file,
    "lossless": other_file,
    "waits": lambda: time.sleep(999),
}

def dispatch(real=app._dispatch):
    status, fault = real(), open("fault").read()
    if os.path.exists("log"):  # the run on the original has none
        if fault in ("spins", "waits"):
            timer = fuzz.signal.ITIMER_PROF if fault == "spins" else fuzz.signal.ITIMER_REAL
            assert 0 < fuzz.signal.getitimer(timer)[0] < (11 if fault == "spins" else 101)
            fuzz.signal.setitimer(timer, 0.01)
        FAULTS[fault]()
    return status

app._dispatch = dispatch
data = (fuzz.inputs.CONFORMANCE / "usual/v2_default.plc").read_bytes()
cases = []
for fault in FAULTS:
    line = "repair in out.plc" if fault == "repaired" else "decode in out.wav"
    files = {"in": data, "fault": fault.encode()}
    if fault == "lossless":
        line, files["in"] = "encode IN out.plc --lossless", fuzz.inputs.recordings()[1]["in"]
    cases.append(fuzz.Case("recording", line, files, () if fault == "lossless" else (data,)))
print(json.dumps({name: said for name, (_, said) in zip(FAULTS, fuzz.verdicts(cases, 10))}))
"""


def test_each_planted_fault_is_found(root):
    said = json.loads(
        subprocess.check_output([sys.executable, "-c", PLANTED], cwd=root / "scripts")
    )
    expected = {
        "raises": "ZeroDivisionError",
        "thread": "ZeroDivisionError",
        "crashes": "exit status -6",
        "grows": "out of memory",
        "spins": "over 10 s",
        "samples": "wrong samples",
        "repaired": "wrong samples",
        "lossless": "wrong bytes",
        "waits": "over 10 s",
    }
    assert said.pop("none") == ""
    assert [name for name, words in expected.items() if words not in said[name]] == []
