"""Builds the kernels in several ways, and holds each build to the conformance files.

Usage: python scripts/check_builds.py [NAME ...]    the names are those of builds.py

In every mode, each build must also encode and refine test signals to the same bytes as the
installed kernels, and every function that a library exports must have been called. On x86-64 Debian
it needs gcc, clang, gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, qemu-user, gcc-mingw-w64-x86-64,
wine and wine64. Python stays native throughout.
"""

import hashlib
import json
import os
import re
import struct
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from builds import BUILDS, ROOT, built

import plccodec
from plccodec import FastOptions, PaperOptions, Source, kernels
from plccodec.dsp.pcm import Encoding

CONFORMANCE = ROOT / "formats" / "conformance"
# Wine gets a home of its own, and is kept from fetching its .NET and its browser.
WINE = {
    "WINEPREFIX": str(ROOT / "build" / "wine"),
    "WINEDLLOVERRIDES": "mscoree,mshtml=",
    "WINEDEBUG": "-all",
}
SOUND_MODES = {
    "listening": FastOptions(tune="listening"),
    "robust": PaperOptions(preset="robust"),
}
MODES = {
    "default": FastOptions(),
    "tau": FastOptions(snr=40, tau=1 / 4000),
    "bits": FastOptions(bits=2),
    "snr": FastOptions(snr=40),
    "effort 0": FastOptions(bits=2, effort=0),
    "loss": FastOptions(loss=1),
    "loss with snr": FastOptions(loss=1, snr=40),
    "band": FastOptions(band=(200, 900)),
    "lossless": FastOptions(lossless=True),
    "paper": PaperOptions(),
}


def remote(server: subprocess.Popen[bytes], simd: int, called: set[str]) -> Callable[..., int]:
    """A stand-in for `kernels.call`. Each buffer gets an allocation of exactly its size."""
    sending, receiving = server.stdin, server.stdout
    assert sending and receiving

    def call(library: str, kernel: str, *arguments: Any) -> int:
        called.add(f"{library}.c: {kernel}")
        values = [simd, *(0 if each is None else each for each in arguments)]
        sending.write(
            struct.pack("32s32sq", library.encode(), f"plc_{kernel}".encode(), len(values))
        )
        buffers = []
        for value in values:
            if isinstance(value, int):
                sending.write(struct.pack("qq", -1, value))
                continue
            is_array = isinstance(value, np.ndarray)
            buffers.append(memoryview(value.reshape(-1).view(np.uint8) if is_array else value))
            sending.write(struct.pack("q", len(buffers[-1])) + buffers[-1])
        sending.flush()
        if len(result := receiving.read(8)) < 8:
            sys.exit(f"the kernel {kernel} crashed")
        for buffer in buffers:
            data = receiving.read(len(buffer))
            if not buffer.readonly:
                buffer[:] = data
        return int(struct.unpack("q", result)[0])

    return call


def wrong_files() -> list[str]:
    wrong = []
    for name, expected in json.loads((CONFORMANCE / "expected.json").read_text()).items():
        if "sha256" in expected:
            result = plccodec.decode(CONFORMANCE / name, ec=True, refine=False, threads=1)
            if hashlib.sha256(result.samples.tobytes()).hexdigest() != expected["sha256"]:
                wrong.append(name)
    return wrong


def round_trips() -> Iterator[tuple[str, bytes]]:
    """For each mode, a file and its refined output after flips."""
    t, random = np.arange(6000), np.random.default_rng(0)
    tone = np.exp(0.3j * t + 9j * np.sin(t / 200)) * (1.1 + np.sin(t / 900)) / 3
    iq = np.round(2**15 * tone + random.normal(0, 200, 12000).view(complex)) / 2**15
    stereo = np.stack([iq.real, iq.imag], axis=1)
    for kind, samples, modes in ("IQ", iq, MODES), ("stereo", stereo, MODES | SOUND_MODES):
        for mode, engine in modes.items():
            data = plccodec.encode(samples, 8000, engine=engine, protect=0.025, threads=1)
            output = plccodec.decode(plccodec.corrupt(data, 0.02, seed=1), ec=True, threads=1)
            yield f"{mode} in {kind}", data + output.samples.tobytes()
    data = plccodec.encode(iq, 8000, threads=1)
    for soft in "s8", "f32", "bits":
        values = b"abc" + plccodec.corrupt(data, 0.03, seed=1, soft=soft)
        result = plccodec.decode(values, soft=soft, threads=1)
        yield f"soft {soft}", result.samples.tobytes() + repr(result.report.es_n0).encode()
    for floats in tone, tone.astype(np.complex64):
        data = plccodec.encode(floats, 8000, engine=MODES["lossless"], threads=1)
        yield f"lossless {floats.dtype}", data + plccodec.decode(data, threads=1).samples.tobytes()
    # Noise long enough to find its floor, with a burst, a weak tone and some pulses in it.
    air = random.normal(0, 0.01, 100_000).view(complex)
    air[20_000:26_000] += tone
    air[40_000:40_200:7] += 0.5
    air[4000:14_000] += 0.006 * np.exp(-1j * np.arange(10_000))
    for kind, samples in ("IQ", air), ("mono", air.real):
        for mode in "loss", "squelch":
            engine = FastOptions(loss=0.25, squelch=mode == "squelch")
            data = plccodec.encode(samples, 250e3, engine=engine, protect=0, threads=1)
            output = plccodec.decode(data, threads=1).samples
            yield f"{mode} on the air in {kind}", data + output.tobytes()
    for name in "u8", "i16":
        stored = Encoding(name).encode(np.append(3 * stereo, np.nan).astype(np.float32))
        yield f"samples as {name}", bytes(stored) + Encoding(name).decode(stored, "").tobytes()
    # Any answers will do for a sensor. These take it to its bound, and into a second segment,
    # which ends inside the warm-up or after it.
    for kind, length in ("IQ", 16_100), ("stereo", 18_000):
        source = Source(8000, is_complex=True) if kind == "IQ" else Source(8000, 2)
        sensor, answers = plccodec.Sensor(source, FastOptions()), np.tile(stereo > 0, (3, 1))
        data = sensor.write(answers[:length])
        yield f"sensor in {kind}", data + sensor.level.tobytes() + sensor.finish()


def all_kernels() -> set[str]:
    found = set()
    for source in (ROOT / "plccodec" / "kernels").glob("*.c"):
        library = Path(kernels.__file__).with_name(f"lib{source.stem}.so")
        symbols = subprocess.check_output(["nm", "-D", "--defined-only", library], text=True)
        found |= {f"{source.name}: {name}" for name in re.findall(r" plc_(\w+)", symbols)}
    return found


def forget_tables() -> None:
    """So that each build makes its own tables and graphs."""
    for name, module in list(sys.modules.items()):
        for each in vars(module).values() if name.startswith("plccodec.") else ():
            if hasattr(each, "cache_clear"):
                each.cache_clear()


def faults(name: str, simd: int, expected: dict[str, bytes]) -> list[str]:
    command, called = [*BUILDS[name].runner.split(), "./server.exe", "."], set[str]()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    forget_tables()
    with (
        subprocess.Popen(command, cwd=built(name), env=os.environ | WINE, **pipes) as server,
        mock.patch.object(kernels, "call", remote(server, simd, called)),
    ):
        wrong = wrong_files() + [mode for mode, data in round_trips() if data != expected[mode]]
        widest = len(kernels.simd_paths()) - 1 if BUILDS[name].is_x86 else 0
        wrong += ["the choice of SIMD"] * (kernels.call("cpu", "widest_simd") != widest)
    return [f"{each} differs" for each in wrong] + [
        f"{each} was not called" for each in sorted(all_kernels() - called)
    ]


def main() -> int:
    names = sys.argv[1:] or list(BUILDS)
    if not set(names) <= set(BUILDS):
        sys.exit(f"{__doc__}\nThe names are {', '.join(BUILDS)}.")
    warnings.simplefilter("ignore", plccodec.PlcWarning)
    expected, failures = dict(round_trips()), 0
    for name in names:
        for simd, path in enumerate(kernels.simd_paths() if BUILDS[name].is_x86 else ["portable"]):
            found = faults(name, simd, expected)
            print(f"{name}, {path}: {', '.join(found) or 'same'}", flush=True)
            failures += len(found)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
