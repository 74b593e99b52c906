"""A sensor on the default loop: its SNR, the cost of a real comparator, and the host's speed.

Usage: python benchmarks/sensor.py CORPUS

CORPUS has a folder `audio`, or `iq`, or both. Of each recording it takes the first channel's first
88,200 samples. The comparator is simulated around examples/firmware, so it needs a C compiler.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import peers
import usage
from numpy.typing import NDArray
from peers import Clip

import plccodec
from plccodec.support.arrays import Samples

ROOT = Path(__file__).resolve().parent.parent
LENGTH = 88_200
# The gain of the signal, and then the comparator's offset and noise over the signal's rms.
CASES = {
    "ideal": (1, 0, 0),
    "-30 dB": (10**-1.5, 0, 0),
    "offset 1%": (1, 0.01, 0),
    "offset 10%": (1, 0.1, 0),
    "noise 0.1%": (1, 0, 0.001),
    "noise 1%": (1, 0, 0.01),
    "noise 10%": (1, 0, 0.1),
}
DEVICE = """
#include "plc_sensor.c"
int sense(double rate, int count, const float *signal, uint8_t *above) {
    static PlcSensor sensor;
    if (plc_sensor_start(&sensor, rate)) return -1;
    for (int at = 0; at < count; at += PLC_SENSOR_PARTS) {
        for (int part = 0; part < PLC_SENSOR_PARTS; part++)
            above[at + part] = signal[at + part] >= plc_sensor_level(&sensor, part);
        plc_sensor_answer(&sensor, above + at);
    }
    return 0;
}
"""


class Device:
    """The firmware, built for this machine, with an ideal comparator."""

    def __init__(self, parts: int, folder: Path) -> None:
        self._parts, library = parts, folder / f"device{parts}.so"
        flags = f"-std=c99 -O3 -ffp-contract=off -shared -fPIC -DPLC_SENSOR_PARTS={parts}".split()
        includes = ["-I", ROOT / "examples" / "firmware", "-I", ROOT / "plccodec" / "kernels"]
        command = ["cc", *flags, *includes, "-x", "c", "-", "-o", library]
        subprocess.run(command, input=DEVICE, text=True, check=True)
        self._sense = ctypes.CDLL(str(library)).sense

    def answers(self, values: Samples, rate: float) -> NDArray[np.bool_]:
        signal, above = values.astype(np.float32), np.empty(values.size, bool)
        if self._sense(ctypes.c_double(rate), above.size, signal.ctypes, above.ctypes):
            sys.exit("the firmware does not start")
        return above.reshape(-1, self._parts)


def framed(answers: NDArray[np.bool_], rate: float) -> bytes:
    source = plccodec.Source(rate, is_complex=answers.shape[1] == 2)
    sensor = plccodec.Sensor(source, plccodec.FastOptions())
    blocks = (answers[at : at + 4096] for at in range(0, len(answers), 4096))
    return b"".join(map(sensor.write, blocks)) + sensor.finish()


def measured(clip: Clip, device: Device) -> tuple[list[float], NDArray[np.float64]]:
    """A row of the table; and the signs, the host's seconds, and the default encoder's."""
    samples, row = np.ascontiguousarray(clip.samples[:LENGTH, :1]), []
    values = samples.view(np.float32)
    rms, noises = values.std(axis=0), np.random.default_rng(0).normal(size=values.shape)
    for gain, offset, noise in CASES.values():
        answers = device.answers(gain * (values + rms * (offset + noise * noises)), clip.rate)
        decoded = plccodec.decode(framed(answers, clip.rate)).samples
        row.append(plccodec.compare(gain * samples, decoded).snr)

    answers, start = device.answers(values, clip.rate), time.process_time()
    data, middle = framed(answers, clip.rate), time.process_time()
    default = plccodec.encode(samples, clip.rate, protect=0, threads=1)
    work = np.array([values.size, middle - start, time.process_time() - middle])
    row += [plccodec.compare(samples, plccodec.decode(default).samples).snr]
    return [*row, 8 * len(data) / values.size], work


def main(corpus: Path) -> None:
    warnings.simplefilter("ignore", plccodec.PlcWarning)
    for kind, parts in ("audio", 1), ("iq", 2):
        if not (corpus / kind).is_dir():
            continue
        print(f"{kind + ', SNR in dB':26}", *(f"{each:>10}" for each in (*CASES, "encode", "bits")))
        rows, work = [], np.zeros(3)
        with tempfile.TemporaryDirectory() as folder:
            device = Device(parts, Path(folder))
            for clip in peers.clips(corpus / kind):
                row, more = measured(clip, device)
                rows, work = [*rows, row], work + more
                print(f"{clip.name:26}", *(f"{each:10.2f}" for each in row))
        for name, summary in ("mean", np.mean), ("least", np.min):
            print(f"{name:26}", *(f"{each:10.2f}" for each in summary(rows, axis=0)))
        signs, host, encoder = work
        print(
            f"The host frames {signs / host / 1e6:.1f} million signs a second of CPU time, "
            f"at {encoder / host:.2f} times the speed of encode\n"
        )


if __name__ == "__main__":
    main(usage.corpus(__doc__))
