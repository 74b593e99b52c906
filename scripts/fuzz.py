"""Runs the commands on mutated inputs, each under a cap of 1 GB and 10 seconds. It needs POSIX.

Each seed makes one case, of one of these kinds:

  damaged     a .plc file as a bad link leaves it, as bytes or as a demodulator's soft values
  resealed    a .plc file with its header, heads or payloads mutated, and right checksums over them
  recording   a mutated recording of any type, or the header or metadata file beside one
  compressed  a mutated recording that was then compressed, or the other way round
  rtl_tcp     a client's commands, to `plc serve` on 127.0.0.1 or straight to its parser

A case fails on a traceback, a crash or either cap. It also fails if it exits 0 and:
  - the input was damaged, but the output is not what the same command makes of the original;
  - --lossless gave no warning, but the file does not give back what went in.
A resealed file is a valid one with other content, so it has no original.
The inputs of a failed case are kept in the folder fuzz-SEED.
"""

import argparse
import gc
import importlib
import multiprocessing
import os
import pkgutil
import random
import re
import resource
import signal
import socket
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import NoReturn

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import fuzz_inputs as inputs
import typer
from fuzz_inputs import Files, mutated

import plccodec
from plccodec.cli import app
from plccodec.recordings import open_recording
from plccodec.serving.dongle import GREETING, Dongle
from plccodec.serving.playing import Player
from plccodec.support.workers import all_cores

MOST_BYTES, MOST_SECONDS = 10**9, 10
BATCH = 100
# A number in braces follows the input's rate. If that became 1 Hz, a fixed one would ask for
# gigabytes of output, or for thousands of files.
PLC_LINES = [
    "decode in out.wav",
    "decode in out.wav --no-refine",
    "decode in out.wav --ec --spectrum s.npz",
    "decode - out.wav --ec",
    "decode in out.sigmf-data --ec --start 0.01 --duration 0.1",
    "decode in out.wav --resample {0.3}",
    "decode in out.wav --resample {2.5}",
    "decode in out.sigmf-data --band {0.01}:{0.2}",
    "repair in out.plc",
    "repair in out.plc --protect 0.05 --tag a=b",
    "corrupt in noisy --signs-only",
    "info in",
    "info in --signals",
    "test in",
]
RECORDING_LINES = [
    "encode IN out.plc",
    "encode IN out.plc --bits 1",
    "encode IN out.plc --loss 1",
    "encode IN out.plc --squelch",
    "encode IN out.plc --lossless",
    "encode IN out.plc --lossless --verify",
    "encode - out.plc --lossless",
    "encode - out.plc --split {0.1 s}",
    "compare IN IN",
]
SERVE, PARSE = "serve - --port 0", "(the parser of rtl_tcp)"
# Any of these in what a command prints is a failure, whatever its exit status.
ALARMING = re.compile("Traceback|out of memory|can't start new thread|Sanitizer|runtime error")


@dataclass(frozen=True)
class Case:
    """`originals` are the undamaged contents that the first of `files` may stand for."""

    kind: str
    line: str
    files: Files
    originals: tuple[bytes, ...] = ()

    @property
    def name(self) -> str:
        return next(iter(self.files))


class Cases:
    def __init__(self, more: list[Path]) -> None:
        self.coded, self.served = inputs.coded_files(), inputs.served_file()
        # A cut may leave one whole recording of a file that has several, and that is no misreading.
        self.single = [data for data in self.coded if not plccodec.read_header(data).following]
        self.recordings = inputs.recordings()
        self.recordings += [
            {path.name.replace(" ", "_"): path.read_bytes()[:20_000]} for path in more
        ]

    def of(self, seed: int) -> Case:
        chance = random.Random(seed)
        kinds = self.damaged, self.resealed, self.recording, self.compressed, self.rtl_tcp
        return chance.choices(kinds, (28, 33, 27, 7, 5))[0](chance)

    def damaged(self, chance: random.Random) -> Case:
        first, second = chance.choices(self.single, k=2)
        data, line = inputs.garbled(first, second, chance), chance.choice(PLC_LINES)
        if chance.random() < 0.2:
            kind = chance.choice(["s8", "f32", "bits"])
            line = chance.choice(["decode in out.wav", "decode - out.wav", "repair in out.plc"])
            data, line = inputs.softened(data, kind, chance), f"{line} --soft {kind}"
        return Case("damaged", line, {"in": data}, (first, second, first + second))

    def resealed(self, chance: random.Random) -> Case:
        data = inputs.mutated_inside(chance.choice(self.coded), chance)
        return Case("resealed", chance.choice(PLC_LINES), {"in": data})

    def recording(self, chance: random.Random) -> Case:
        files = chance.choice(self.recordings)
        name = chance.choice(list(files))
        files = files | {name: mutated(files[name], chance)}
        return Case("recording", chance.choice(RECORDING_LINES), files)

    def compressed(self, chance: random.Random) -> Case:
        (name, data), *others = chance.choice(self.recordings).items()
        suffix, pack = chance.choice(list(inputs.PACKERS.items()))
        line, originals = chance.choice(RECORDING_LINES), ()
        if chance.random() < 0.3:
            data = pack(mutated(data, chance))
        else:
            originals = (pack(data),) if suffix in inputs.CHECKED_PACKERS else ()
            data = mutated(pack(data), chance)
        return Case("compressed", line, {name + suffix: data, **dict(others)}, originals)

    def rtl_tcp(self, chance: random.Random) -> Case:
        """A server keeps real time, so most cases go without one."""
        line, data = SERVE if chance.random() < 0.15 else PARSE, self.served
        if line == PARSE and chance.random() < 0.3:
            data = inputs.mutated_inside(data, chance)
        return Case("rtl_tcp", line, {"in": data, "commands": inputs.rtl_tcp_commands(chance)})


def command(case: Case) -> int:
    """Run the case's line in this process, and return its exit status."""
    if case.line == PARSE:
        return parse_commands(case.files["commands"])
    line = re.sub(r"\{(.*?)\}", partial(scaled, case), case.line).replace("IN", case.name)
    sys.argv = ["plc", *line.split()]
    with Path(case.name).open() as sys.stdin:
        return app.run()


def scaled(case: Case, field: re.Match[str]) -> str:
    """A share of the input's rate, or seconds at 8 kHz as that many samples at its rate."""
    number, _, unit = field[1].partition(" ")
    rate = 8000.0
    with suppress(plccodec.PlcError), warnings.catch_warnings():
        warnings.simplefilter("ignore", plccodec.PlcWarning)
        if unit:
            with open_recording(Path(case.name)) as recording:
                rate = recording.source.rate or rate
        else:
            rate = plccodec.read_header(case.name).source.rate or rate
    return repr(float(number) * (8000 / rate if unit else rate))


def parse_commands(commands: bytes) -> int:
    """Play the file again and again, and retune between the pieces, even inside a command."""
    player, dongle = Player(partial(plccodec.Reader, threads=1), False, print), Dongle(print)
    try:
        pieces = list(player.pieces(player.open(Path("in"))))
    except plccodec.PlcError:
        return 1
    for at in range(0, min(len(commands), 48), 8):
        dongle.obey(commands[at : at + 8])
        for piece in pieces[:2]:
            assert len(dongle.play(piece)) % 2 == 0, "half a sample"
    dongle.finish()
    return 0


def be_client(log: Path, commands: bytes, slack: float) -> bytes:
    """All that the server sends. It is the one whose log names its port."""
    deadline = time.monotonic() + slack * MOST_SECONDS
    while not (port := re.search(r"listening .*:(\d+)\n", log.read_text())):
        if time.monotonic() > deadline:
            return b""
        time.sleep(0.005)
    with suppress(OSError), socket.create_connection(("127.0.0.1", int(port[1]))) as client:
        client.sendall(commands)
        with client.makefile("rb") as stream:
            return stream.read()
    return b""


def samples_in(path: Path) -> bytes:
    if path.suffix == ".plc":
        return plccodec.decode(path, refine=False, threads=1).samples.tobytes()
    with open_recording(path, wide="nearest") as recording:
        return b"".join(block.tobytes() for block in recording.blocks())


def outcome(case: Case) -> list[bytes]:
    """The samples that the command wrote. `plc test` vouches for those of its input."""
    if case.line.startswith("test"):
        return [plccodec.decode(case.name, refine=False, threads=1).samples.tobytes()]
    outputs = [path for path in sorted(Path().glob("out*")) if path.suffix != ".sigmf-meta"]
    return [samples_in(path) for path in outputs]


def outcome_of(original: bytes, case: Case) -> list[bytes] | None:
    os.chdir(tempfile.mkdtemp(dir="."))
    line = re.sub(r"--soft \w+", "--ec" if "decode" in case.line else "", case.line)
    write(case.files | {case.name: original}, Path())
    return None if command(replace(case, line=line)) else outcome(case)


def check_output(case: Case) -> None:
    """Hold a command that has exited 0 to its promises."""
    has_warned = "warning" in Path("log").read_text("latin-1")
    if "--lossless" in case.line and not has_warned:
        if plccodec.read_header("out.plc").source.kind == "wav" and case.kind == "recording":
            back = plccodec.decode_file("out.plc", "back.wav").path
            assert back.read_bytes() == case.files[case.name], "wrong bytes"
        elif "IN" in case.line:
            assert samples_in(Path("out.plc")) == samples_in(Path(case.name)), "wrong samples"
    # What is left of a compressed file that was cut short is kept, with a warning.
    if case.originals and not (case.kind == "compressed" and has_warned):
        found = outcome(case)
        is_right = not found or any(found == outcome_of(each, case) for each in case.originals)
        assert is_right, "wrong samples"


def write(files: Files, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)


def run_capped(case: Case, folder: Path, slack: float) -> int:
    """Either timer's signal kills the process."""

    def allow(seconds: float) -> None:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        signal.setitimer(signal.ITIMER_REAL, slack * seconds)

    os.chdir(folder)
    with Path("log").open("ab") as log:
        for descriptor in (1, 2):
            os.dup2(log.fileno(), descriptor)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            allow(MOST_SECONDS)
            if (status := command(case)) == 0:
                allow(4 * MOST_SECONDS)  # for the originals too
                check_output(case)
            return status
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()


def run_all(cases: list[Case], folders: list[Path], slack: float, pipe: int) -> NoReturn:
    """In a forked process. It writes each exit status to the pipe, as one byte."""
    try:
        if "asan" not in os.environ.get("LD_PRELOAD", ""):  # it reserves terabytes of addresses
            resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
        for case, folder in zip(cases, folders, strict=True):
            os.write(pipe, bytes([run_capped(case, folder, slack)]))
    finally:
        os._exit(99)


def fault_of(status: int, said: str, heard: bytes | None) -> str:
    if -status in (signal.SIGALRM, signal.SIGPROF):
        return f"it took over {MOST_SECONDS} s"
    if status not in range(4) or ALARMING.search(said):
        return f"exit status {status}\n{said[-1500:]}"
    if heard is not None and (status or len(heard) % 2 or not heard[:-1].startswith(GREETING)):
        return f"the client got {len(heard)} bytes\n{said[-1500:]}"
    return ""


def verdicts(cases: list[Case], slack: float = 1) -> list[tuple[int, str]]:
    """Each case's exit status, and what went wrong if anything did.

    They share one process, which saves half the time. If one kills it, the rest get another.
    """
    found, (reading, writing) = [], os.pipe()
    with tempfile.TemporaryDirectory() as top:
        folders = [Path(top, str(number)) for number in range(len(cases))]
        for case, folder in zip(cases, folders, strict=True):
            write(case.files | {"log": b""}, folder)
        if not (child := os.fork()):
            run_all(cases, folders, slack, writing)
        os.close(writing)
        for case, folder in zip(cases, folders, strict=True):
            log, heard = folder / "log", None
            if case.line == SERVE:
                heard = be_client(log, case.files["commands"], slack)
            told = os.read(reading, 1)
            status = told[0] if told else os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            found.append((status, fault_of(status, log.read_text(errors="replace"), heard)))
            if not told:
                break
        else:
            os.waitpid(child, 0)
    os.close(reading)
    return found + (verdicts(cases[len(found) :], slack) if cases[len(found) :] else [])


@cache
def prepared(more: Path | None) -> Cases:
    """What is imported, loaded or computed here is not done again in each forked process."""
    for module in pkgutil.walk_packages(plccodec.__path__, "plccodec."):
        if not re.search(r"\.lib[a-z_\d]+$|^plccodec\.(gnuradio|__main__)", module.name):
            importlib.import_module(module.name)
    for name in "sigmf.schema", "jsonschema", "scipy.special", "statistics":
        importlib.import_module(name)
    cases = Cases(sorted(filter(Path.is_file, more.iterdir())) if more else [])
    for data in set(cases.coded):
        plccodec.decode(data, ec=True, threads=1)
    # A third of a case's time would go to building the command line anew.
    whole, typer.main.get_command = app.build(), cache(typer.main.get_command)
    app.build = lambda _: whole
    typer.main.get_command(whole)
    gc.freeze()
    return cases


def run_seeds(more: Path | None, slack: float, seeds: range) -> Counter[tuple[str, int | str]]:
    cases, counts = [prepared(more).of(seed) for seed in seeds], Counter[tuple[str, int | str]]()
    for seed, case, (status, fault) in zip(seeds, cases, verdicts(cases, slack), strict=True):
        counts[case.kind, "failed" if fault else status] += 1
        if fault:
            write(case.files, Path(f"fuzz-{seed}"))
            print(f"fuzz-{seed}/{case.name} fails {case.line}: {fault}", flush=True)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", type=int, help="the number of cases")
    parser.add_argument("more", type=Path, nargs="?", help="a folder of more recordings to mutate")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--jobs", type=int, default=all_cores(), help="cases at once")
    parser.add_argument(
        "--slack",
        type=float,
        default=1,
        help="for a busy machine: allow this many times 10 s on the clock, but still 10 s of CPU",
    )
    asked = parser.parse_args()
    prepared(asked.more)
    seeds = range(asked.first, asked.first + asked.count)
    batches = [seeds[at : at + BATCH] for at in range(0, len(seeds), BATCH)]
    job = partial(run_seeds, asked.more, asked.slack)
    with multiprocessing.get_context("fork").Pool(asked.jobs) as pool:
        counts = sum(pool.imap_unordered(job, batches), Counter())
    for kind in sorted({kind for kind, _ in counts}):
        ends = (f"{end}: {count}" for (each, end), count in counts.items() if each == kind)
        print(f"{kind:<12}by exit status  {'  '.join(sorted(ends))}")
    failed = sum(count for (_, end), count in counts.items() if end == "failed")
    print(f"{asked.count - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
