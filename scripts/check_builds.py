"""Builds the kernels in several ways, and holds each build to the conformance files.

Usage: python scripts/check_builds.py

Each build must also encode test signals to the same bytes as the installed kernels. On x86-64
Debian it needs gcc, clang, gcc-aarch64-linux-gnu and qemu-user.
"""

import hashlib
import json
import re
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import plccodec
from plccodec import kernels

ROOT = Path(__file__).parent.parent
CONFORMANCE = ROOT / "formats" / "conformance"
FLAGS = "-std=c99 -ffp-contract=off -fno-math-errno -fno-trapping-math -Wall -Wextra -Werror"
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
# The compiler with its options, what runs its programs, and what disassembles them.
BUILDS = {
    "gcc -O0": ("gcc -O0", "", "objdump"),
    "gcc -O3": ("gcc -O3", "", "objdump"),
    "clang -O3": ("clang -O3", "", "objdump"),
    "gcc with sanitizers": (f"gcc -O1 {SANITIZERS}", "", "objdump"),
    "aarch64 gcc -O3": (
        "aarch64-linux-gnu-gcc -O3",
        "qemu-aarch64 -L /usr/aarch64-linux-gnu",
        "aarch64-linux-gnu-objdump",
    ),
}
FUSED = re.compile(r"\t(vfn?m(add|sub)\w*|fn?m(add|sub)|fml[as]|fcmla)\s")


def build(compiler: str, objdump: str, folder: Path) -> None:
    for source in (ROOT / "plccodec" / "kernels").glob("*.c"):
        library = folder / f"lib{source.stem}.so"
        words = [*compiler.split(), *FLAGS.split(), "-shared", "-fPIC"]
        subprocess.run([*words, source, "-o", library, "-lm"], check=True)
        # This covers the SIMD paths that this processor cannot run.
        if FUSED.search(subprocess.check_output([objdump, "-d", library], text=True)):
            sys.exit(f"{compiler}: {source.name} has a fused multiply-add")
    server = Path(__file__).with_name("kernel_server.c")
    subprocess.run([*compiler.split(), server, "-o", folder / "server", "-ldl"], check=True)


def remote(server: subprocess.Popen[bytes], simd: int) -> Callable[..., int]:
    """A stand-in for `kernels.call`. Each buffer gets an allocation of exactly its size."""
    sending, receiving = server.stdin, server.stdout
    assert sending and receiving

    def call(library: str, kernel: str, *arguments: Any) -> int:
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


def encodings() -> list[bytes]:
    t = np.arange(6000)
    signal = np.exp(0.3j * t + 9j * np.sin(t / 200)) * (1.1 + np.sin(t / 900))
    engines = plccodec.FastOptions(), plccodec.FastOptions(snr=40), plccodec.PaperOptions()
    return [
        plccodec.encode(samples, 8000, engine=engine, threads=1)
        for engine in engines
        for samples in (signal, signal.real)
    ]


def main() -> int:
    expected, failures = encodings(), 0
    for name, (compiler, runner, objdump) in BUILDS.items():
        with tempfile.TemporaryDirectory() as folder:
            build(compiler, objdump, Path(folder))
            for simd, path in enumerate(("portable",) if runner else kernels.simd_paths()):
                command = [*runner.split(), f"{folder}/server", folder]
                with (
                    subprocess.Popen(
                        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
                    ) as server,
                    mock.patch.object(kernels, "call", remote(server, simd)),
                ):
                    wrong = wrong_files() + ["the encoder's bytes"] * (encodings() != expected)
                print(f"{name}, {path}: {', '.join(wrong) + ' differ' if wrong else 'same'}")
                failures += len(wrong)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
