"""Builds the kernels with other compilers, and keeps each library until its source changes.

Usage: python scripts/builds.py NAME    prints the folder of that build, under build/kernels
"""

import hashlib
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FLAGS = "-std=c99 -ffp-contract=off -fno-math-errno -fno-trapping-math -Wall -Wextra -Werror"
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
FUSED = re.compile(r"\t(vfn?m(add|sub)\w*|fn?m(add|sub)|fml[as]|fcmla)\s")


@dataclass(frozen=True)
class Build:
    """A compiler with its options, the prefix of its binutils, and what runs its programs."""

    compiler: str
    prefix: str = ""
    runner: str = ""

    @property
    def is_windows(self) -> bool:
        return "mingw" in self.prefix

    @property
    def is_x86(self) -> bool:
        return "aarch64" not in self.prefix


BUILDS = {
    "gcc-O0": Build("gcc -O0"),
    "gcc-O3": Build("gcc -O3"),
    "clang": Build("clang -O3"),
    "sanitized": Build(f"gcc -O1 -g1 {SANITIZERS}"),
    "aarch64": Build("gcc -O3", "aarch64-linux-gnu-", "qemu-aarch64 -L /usr/aarch64-linux-gnu"),
    # setup.py says why the assembler needs this option.
    "windows": Build("gcc -O3 -Wa,-muse-unaligned-vector-move", "x86_64-w64-mingw32-", "wine"),
}


def built(name: str) -> Path:
    """The folder with a build's libraries and its `server.exe`, brought up to date."""
    build, folder = BUILDS[name], ROOT / "build" / "kernels" / name
    folder.mkdir(parents=True, exist_ok=True)
    suffix, loader = (".dll", "") if build.is_windows else (".so", "-ldl")
    jobs = [
        (source, folder / f"lib{source.stem}{suffix}", f"{FLAGS} -shared -fPIC -lm")
        for source in sorted((ROOT / "plccodec" / "kernels").glob("*.c"))
    ]
    jobs.append((ROOT / "scripts" / "kernel_server.c", folder / "server.exe", loader))
    with ThreadPoolExecutor(int(os.environ.get("JOBS", 0)) or os.cpu_count()) as pool:
        list(pool.map(lambda job: _compile(build, *job), jobs))
    return folder


def _compile(build: Build, source: Path, target: Path, flags: str) -> None:
    command = [*(build.prefix + build.compiler).split(), str(source), *flags.split()]
    version = subprocess.check_output([command[0], "--version"])
    text = subprocess.check_output([*command, "-E", "-P", "-w"], stderr=subprocess.DEVNULL)
    key = hashlib.sha256(repr(command).encode() + version + text).hexdigest()
    stamp = target.with_suffix(".key")
    if target.exists() and stamp.exists() and stamp.read_text() == key:
        return
    stamp.unlink(missing_ok=True)
    subprocess.run([*command, "-o", target], check=True)
    # This covers the SIMD paths that this processor cannot run.
    if FUSED.search(subprocess.check_output([f"{build.prefix}objdump", "-d", target], text=True)):
        sys.exit(f"{build.prefix}{build.compiler}: {source.name} has a fused multiply-add")
    stamp.write_text(key)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in BUILDS:
        sys.exit(f"{__doc__}\nThe names are {', '.join(BUILDS)}.")
    print(built(sys.argv[1]))
