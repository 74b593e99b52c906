"""Worker processes, since the work on a short file is mostly Python's, which threads cannot share.

Unlike the standard pools, these end with their parent however it ends, clean up when told to
stop, and lose only one task when one of them dies.
"""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

# A fork starts at once, with all that has been imported. Only Linux makes that safe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
# With a second task in hand, a worker never waits for its parent.
_IN_HAND = 2
# Windows can wait on no more.
_MOST = 60


@contextmanager
def in_processes(
    work: Callable[[Task], Result], tasks: Sequence[Task], count: int
) -> Iterator[Iterator[Result | None]]:
    """Yields the results in order, with None for a task whose process died.

    No other thread may be running. Where no process can be had, this one does the work.
    """
    context: Any = multiprocessing.get_context(START_METHOD)
    pipes: list[Any] = []
    processes = []
    try:
        # The workers inherit this, so Ctrl-C finds none of them half started.
        before = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            with suppress(OSError):
                for _ in range(min(count, len(tasks), _MOST)):
                    ours, theirs = context.Pipe()
                    inherited = [*pipes, ours] if START_METHOD == "fork" else []
                    process = context.Process(target=_serve, args=(work, theirs, inherited))
                    with theirs:
                        process.start()
                    pipes.append(ours)
                    processes.append(process)
        finally:
            signal.signal(signal.SIGINT, before)
        yield _results(work, tasks, pipes)
    finally:
        for pipe, process in zip(pipes, processes, strict=False):
            pipe.close()
            if sys.platform != "win32":  # there it would leave a temporary file behind
                process.terminate()
        for process in processes:
            process.join()


def _results(
    work: Callable[[Task], Result], tasks: Sequence[Task], pipes: list[Any]
) -> Iterator[Result | None]:
    waiting = deque(range(len(tasks)))
    hands = {pipe: deque[int]() for pipe in pipes}
    done: dict[int, Result | None] = {}
    for index, task in enumerate(tasks):
        while hands and index not in done:
            for held in range(_IN_HAND if len(waiting) > len(hands) else 1):
                for pipe, hand in hands.items():
                    if waiting and len(hand) == held:
                        hand.append(waiting.popleft())
                        with suppress(OSError):  # its death shows when the pipe is read
                            pipe.send(tasks[hand[-1]])
            ready: list[Any] = wait(list(hands))
            for pipe in ready:
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    if hand := hands.pop(pipe):
                        done[hand.popleft()] = None
                        waiting.extendleft(reversed(hand))
                else:
                    done[hands[pipe].popleft()] = result
        yield done.pop(index) if index in done else work(task)


def _serve(work: Callable[[Any], Any], pipe: Any, inherited: list[Any]) -> None:
    # While a worker holds the parent's end of a pipe, the parent's death does not close it.
    for each in inherited:
        each.close()
    signal.signal(signal.SIGINT if sys.platform == "win32" else signal.SIGTERM, _end)
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))


def _end(number: int, _: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the cleaning short
    sys.exit(128 + number)
