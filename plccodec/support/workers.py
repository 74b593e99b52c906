"""Runs jobs on any executor, and gives their results in order with a bounded backlog."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

from plccodec.errors import OptionError

MAX_THREADS = 1024

Result = TypeVar("Result")


def all_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers(Generic[Result]):
    """With an `executor`, `threads` says how many jobs it can run at once."""

    def __init__(self, threads: int | None, executor: Executor | None) -> None:
        threads = all_cores() if threads is None else threads
        if not 1 <= threads <= MAX_THREADS:
            raise OptionError(f"threads is {threads}; it must be 1 to {MAX_THREADS}")
        self._own = ThreadPoolExecutor(threads) if executor is None and threads > 1 else None
        self._executor = executor or self._own
        self._threads, self._backlog = threads, threads + (threads + 1) // 2
        self._futures: deque[Future[Result]] = deque()

    def beside(self) -> "Workers[Any]":
        """Another queue, for the same threads."""
        return Workers(self._threads, self._executor)

    @property
    def is_busy(self) -> bool:
        """Whether any result is still to be taken."""
        return bool(self._futures)

    def submit(self, job: Callable[..., Result], *arguments: Any) -> None:
        if self._executor is None:
            self.put(job(*arguments))
        else:
            self._futures.append(self._executor.submit(job, *arguments))

    def put(self, result: Result) -> None:
        """Queue a result that is already there."""
        self._futures.append(Future())
        self._futures[-1].set_result(result)

    def results(self, *, wait: bool = False) -> Iterator[Result]:
        """Those that are ready, and enough more to bound the backlog; with `wait`, all."""
        futures = self._futures
        while futures and (wait or len(futures) > self._backlog or futures[0].done()):
            yield futures.popleft().result()

    def close(self) -> None:
        while self._futures:
            self._futures.pop().cancel()
        if self._own:
            self._own.shutdown(wait=False)
