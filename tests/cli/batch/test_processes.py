import multiprocessing.process
import os
import signal
import subprocess
import sys

import pytest
import soundfile

from plccodec.cli.batch import processes

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
# From 3.12 on, Python warns of a fork beside the threads that other tests have left.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def pid_or_death(task):
    return os._exit(9) if task is None else (task, os.getpid())


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork can find this module")
def test_results_keep_their_order_and_a_death_costs_one_task():
    tasks = [0, 1, None, *range(3, 20), None, 21]
    with processes.in_processes(pid_or_death, tasks, 3) as results:
        found = list(results)
    assert [each and each[0] for each in found] == tasks
    assert len({each[1] for each in found if each} - {os.getpid()}) == 2


def test_where_no_process_starts_the_parent_does_the_work(monkeypatch):
    def refuse(_):
        raise BlockingIOError

    monkeypatch.setattr(multiprocessing.process.BaseProcess, "start", refuse)
    with processes.in_processes(pid_or_death, [1, 2], 2) as results:
        assert list(results) == [(1, os.getpid()), (2, os.getpid())]


def test_workers_that_start_afresh_as_on_macos_and_windows(here, monkeypatch, music):
    monkeypatch.setattr(processes, "START_METHOD", "spawn")
    for name in "abcd":
        soundfile.write(f"{name}.wav", music(2000), 8000)
    lines = here("encode -rq . --bits 1 --grid 100:900:9 --threads 2").err.splitlines()
    assert [line.split(": ")[1:3] for line in lines] == [["warning", f"{n}.plc"] for n in "abcd"]


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_ends_every_worker_and_leaves_only_whole_files(here, wav, tmp_path, name):
    number = getattr(signal, name)
    for index in range(300):
        os.link(wav, f"{index}.wav")
    command = [sys.executable, "-m", "plccodec", "encode", "-r", ".", "--threads", "2"]
    with subprocess.Popen(
        [*command, "--output-dir", "out"],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stderr.readline()
        # Ctrl-C goes to the workers as well.
        (os.killpg if name == "SIGINT" else os.kill)(process.pid, number)
        # The pipe closes only when the last worker has ended.
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode in (128 + number, -signal.SIGKILL)
    written = list((tmp_path / "out").iterdir())
    assert 0 < len(written) < 300 and len({path.read_bytes() for path in written}) == 1
