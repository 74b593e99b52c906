"""Builds each C file in plccodec/kernels as a plain shared library, which ctypes loads."""

import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

KERNELS = Path("plccodec/kernels")

# These come after the user's CFLAGS, because a fused or reordered operation changes the loop.
GNU_FLAGS = ["-std=c99", "-O3", "-fno-fast-math", "-ffp-contract=off", "-fno-math-errno"]
GNU_FLAGS += ["-fno-trapping-math", "-fvisibility=hidden", "-g0"]
FLAGS = {
    "msvc": ["/std:c11", "/O2", "/fp:precise"],
    # On Windows gcc does not align the stack for AVX, so a vector that it spills there could fault.
    "mingw32": [*GNU_FLAGS, "-Wa,-muse-unaligned-vector-move"],
}


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        # MSVC's wrapper sets itself up on first use, which threads would race for.
        if self.parallel is None and sys.platform != "win32":
            self.parallel = True

    def build_extension(self, ext: Extension) -> None:
        ext.extra_compile_args = FLAGS.get(self.compiler.compiler_type, GNU_FLAGS)
        super().build_extension(ext)

    def get_ext_filename(self, fullname: str) -> str:
        return str(Path(*fullname.split("."))) + (".dll" if sys.platform == "win32" else ".so")

    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []


class AnyPythonWheel(bdist_wheel):
    """The libraries do not link to Python, so one wheel serves every version of it."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(
    ext_modules=[
        Extension(
            f"plccodec.kernels.lib{source.stem}",
            [source.as_posix()],
            depends=[header.as_posix() for header in KERNELS.glob("*.h")],
            libraries=[] if sys.platform == "win32" else ["m"],
        )
        for source in sorted(KERNELS.glob("*.c"))
    ],
    cmdclass={"build_ext": BuildKernels, "bdist_wheel": AnyPythonWheel},
)
