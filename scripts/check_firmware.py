"""Runs the sensor of examples/firmware on an emulated Cortex-M4, and holds it to Python's.

Usage: python scripts/check_firmware.py

For sound and for IQ, every level must have the same bits as `Sensor.level`, and the sensor must fit
32 kB of RAM and call nothing that needs an operating system. It prints the sensor's size and its
instructions a sample. On Debian it needs gcc-arm-none-eabi, picolibc-arm-none-eabi and
qemu-system-arm.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import plccodec
from plccodec.support.arrays import Floats

ROOT = Path(__file__).resolve().parent.parent
FIRMWARE = ROOT / "examples" / "firmware"
RATE, SECONDS, MOST_RAM = 8000, 7, 32_000

COMPILER = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
FLAGS = "--specs=picolibc.specs -std=c99 -O2 -Wall -Wextra -Wpedantic -Wshadow -Wvla -Werror"
# The board's two memories, of which the second holds the test's own signal and results too.
LINKING = (
    "--oslib=semihost --crt0=hosted -Wl,--defsym=__flash=0,--defsym=__flash_size=0x400000,"
    "--defsym=__ram=0x20000000,--defsym=__ram_size=0x400000,--defsym=__stack_size=0x4000"
)
# With -icount an instruction takes one nanosecond, and the board's timer ticks at 25 MHz.
EMULATOR = (
    "qemu-system-arm -M mps2-an386 -nic none -display none -serial none -monitor none "
    "-semihosting -icount shift=0 -kernel board.elf"
)
INSTRUCTIONS_PER_TICK = 40
# Besides these it may call only the compiler's own arithmetic, __aeabi_*.
MAY_CALL = {"memcpy", "memmove", "memset"}


def signal(parts: int) -> Floats:
    """Tones and noise over several segments, with steps in level, silence and clipping."""
    random, t = np.random.default_rng(0), np.arange(RATE * SECONDS)
    tones = np.exp(0.11j * t + 4j * np.sin(t / 700)) + 0.4 * np.exp(-0.83j * t)
    values = tones.view(np.float64).reshape(-1, 2) + random.normal(0, 0.003, (len(t), 2))
    gains = np.repeat([0.2, 1e-3, 0.5, 0, 3, 0.02, 0.3], RATE)[:, None]
    return np.clip(gains * values[:, :parts], -1, 1).astype(np.float32)


def run(command: str, *paths: Path, folder: Path) -> str:
    arguments = [*command.split(), *paths]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, timeout=600)
    if done.returncode:
        sys.exit(f"{arguments[0]} ended with status {done.returncode}\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def build(parts: int, folder: Path) -> tuple[int, int, set[str]]:
    """Make board.elf. Returns the sensor's bytes of code and of static data, and what it calls."""
    compiler = f"{COMPILER} {FLAGS} -DPLC_SENSOR_PARTS={parts} -DRATE={RATE}"
    sources = ROOT / "plccodec" / "kernels", FIRMWARE / "plc_sensor.c"
    run(f"{compiler} -ffreestanding -fbuiltin -c -I", *sources, folder=folder)
    sources = FIRMWARE, ROOT / "scripts" / "cortex_m4" / "board.c"
    run(f"{compiler} {LINKING} -o board.elf plc_sensor.o -I", *sources, folder=folder)
    calls = run("arm-none-eabi-nm --undefined-only --just-symbols plc_sensor.o", folder=folder)
    sizes = run("arm-none-eabi-size plc_sensor.o", folder=folder).splitlines()[1]
    code, data, zeros = map(int, sizes.split()[:3])
    return code, data + zeros, set(calls.split())


def faults(name: str, parts: int, folder: Path) -> list[str]:
    values = signal(parts)
    values.tofile(folder / "signal")
    code, static, calls = build(parts, folder)
    ticks, longest, stack, state = map(int, run(EMULATOR, folder=folder).splitlines()[-1].split())
    levels = np.fromfile(folder / "levels", np.float32).reshape(-1, parts)
    answers = np.fromfile(folder / "answers", np.uint8).reshape(-1, parts)

    # Python's sensor makes its own comparisons. The host gets only the device's answers.
    source = plccodec.Source(RATE, is_complex=parts == 2)
    own, host = (plccodec.Sensor(source, plccodec.FastOptions()) for _ in range(2))
    wanted, data = np.empty_like(values), b""
    for t, sample in enumerate(values):
        wanted[t] = own.level.view(np.float64)
        data += own.write(sample >= wanted[t])
    decoded = plccodec.decode(data + own.finish()).samples
    relayed = plccodec.decode(host.write(answers) + host.finish()).samples

    ram, snr = static + state + stack, plccodec.compare(values, relayed.view(np.float32)).snr
    print(
        f"{name}: {len(levels)} samples at an SNR of {snr:.1f} dB; {code} bytes of code; "
        f"{ram} bytes of RAM, {stack} of them stack; "
        f"{INSTRUCTIONS_PER_TICK * ticks / len(values):.0f} instructions a sample, "
        f"and {INSTRUCTIONS_PER_TICK * longest} at most"
    )
    foreign = {each for each in calls - MAY_CALL if not each.startswith("__aeabi_")}
    checks = {
        "its levels are not Python's": levels.tobytes() != wanted.tobytes(),
        "the host's file is not Python's": not np.array_equal(decoded, relayed),
        f"it needs more than {MOST_RAM} bytes of RAM": ram > MOST_RAM,
        f"it calls {', '.join(sorted(foreign))}": bool(foreign),
    }
    return [f"{name}: {fault}" for fault, is_found in checks.items() if is_found]


def main() -> int:
    for program in (COMPILER.split()[0], EMULATOR.split()[0]):
        if not shutil.which(program):
            sys.exit(f"{program} is not installed\n\n{__doc__}")
    with tempfile.TemporaryDirectory() as folder:
        found = faults("sound", 1, Path(folder)) + faults("IQ", 2, Path(folder))
    print("\n".join(found) or "The levels are the same as Python's.")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
