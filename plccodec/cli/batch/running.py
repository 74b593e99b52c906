"""Runs a plan's jobs, whichever of them fail, and sums them up."""

import io
import os
import stat
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, redirect_stderr, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from plccodec.cli import common
from plccodec.cli.batch.planning import Batch, Job, mirror
from plccodec.errors import PlcError

if TYPE_CHECKING:
    from plccodec.codec.summary import Summary

# Fewer files do not repay the start of a process.
_FEWEST_SHARED = 4
# In bytes. A smaller file has too few spans to keep several threads busy.
_SMALL = 2**22
_MOST_NAMED = 3


class Outcome(NamedTuple):
    """How a job went.

    Attributes:
        status: The exit status that it would give alone.
        size: The bytes of the .plc file that was written or read.
        seconds: The recording's duration, where that is known.
        data: For the command to show; of a job that failed, the error's text.
    """

    status: int = 0
    output: str | None = None
    size: int = 0
    seconds: float | None = None
    data: Any = None


#: Does a job with so many threads. It goes to other processes, so it must be fit to pickle.
Work = Callable[[Job, int | None], Outcome]


def outcome_of(summary: "Summary", status: int, data: Any) -> Outcome:
    """Of a job that has read a .plc file, which may hold several recordings."""
    recordings = summary, *summary.following
    times = [each.duration for each in recordings]
    seconds = None if None in times else sum(filter(None, times))
    return Outcome(status, None, sum(each.size or 0 for each in recordings), seconds, data)


def run(
    plan: Batch,
    work: Work,
    verb: str,
    *,
    threads: int | None = None,
    quiet: bool = False,
    show: Callable[[Job, Outcome], None] | None = None,
) -> int:
    """Return the exit status, in which a failure counts before damage.

    Args:
        verb: What the closing line says was done.
        show: Gets each outcome, in the order of the jobs.
    """
    if not plan.is_batch:
        with mirror(plan):
            outcome = _attempt(work, plan.jobs[0], threads, is_alone=True)
        if show:
            show(plan.jobs[0], outcome)
        return outcome.status
    outcomes = []
    with ExitStack() as stack:
        cores = _cores(threads)
        stack.enter_context(mirror(plan))
        shared = _shared(plan.jobs, cores)
        results: Iterator[tuple[Outcome, str] | None] = iter(())
        if shared:
            from plccodec.cli.batch.processes import in_processes

            tasks = [plan.jobs[index] for index in sorted(shared)]
            results = stack.enter_context(in_processes(partial(_captured, work), tasks, cores))
        written: dict[str, tuple[str, str | None]] = {}
        for index, job in enumerate(plan.jobs):
            if job.claim in written:
                name, output = written[job.claim]
                clash = f"{output} is already the output for {name}; take it alone, with -o"
                job = job._replace(fault=clash)
            if index in shared:
                outcome = _replayed(work, job, next(results))
            else:
                outcome = _attempt(work, job, threads)
            if job.claim and outcome.status != common.BAD_INPUT:
                written[job.claim] = job.name, outcome.output
            if show:
                show(job, outcome)
            outcomes.append(outcome._replace(data=None))
    if not quiet:
        common.say(f"plc: {'; '.join(_totals(plan, outcomes, verb))}")
    statuses = {outcome.status for outcome in outcomes}
    return common.BAD_INPUT if common.BAD_INPUT in statuses else max(statuses)


def _cores(threads: int | None) -> int:
    from plccodec.support.workers import Workers, all_cores

    Workers[None](threads, None).close()  # refuses a wrong number once, and not for each file
    return threads or all_cores()


def _shared(jobs: list[Job], cores: int) -> set[int]:
    """The jobs for worker processes. A file that would keep one busy for too long gets threads."""
    sizes, claims = {}, set()
    for index, job in enumerate(jobs):
        # Whether a name is taken shows only once the first job that wants it is done.
        if job.name != "-" and not job.fault and (job.claim is None or job.claim not in claims):
            with suppress(OSError):
                if stat.S_ISREG((status := os.stat(job.name)).st_mode):  # noqa: PTH116
                    sizes[index] = status.st_size
        claims.add(job.claim)
    largest = max(_SMALL, sum(sizes.values()) / (2 * cores))
    shared = {index for index, size in sizes.items() if size <= largest}
    return shared if cores > 1 and len(shared) >= _FEWEST_SHARED else set()


def _attempt(work: Work, job: Job, threads: int | None, is_alone: bool = False) -> Outcome:
    try:
        if job.fault:
            raise PlcError(f"{job.name}: {job.fault}")
        return work(job, threads)
    except common.EXPECTED_ERRORS as error:
        status = common.complain(error, None if is_alone or job.name == "-" else job.name)
        return Outcome(status if is_alone else common.BAD_INPUT, data=str(error))


def _captured(work: Work, job: Job) -> tuple[Outcome, str]:
    """The outcome and the messages, which only the parent prints: whole, and in order."""
    with redirect_stderr(io.StringIO()) as messages, common.warnings_as_lines():
        return _attempt(work, job, 1), messages.getvalue()


def _replayed(work: Work, job: Job, result: tuple[Outcome, str] | None) -> Outcome:
    if result is None:
        return _attempt(work, job._replace(fault="the process that worked on it was ended"), 1)
    for line in result[1].splitlines():
        common.say(line)
    return result[0]


def _totals(plan: Batch, outcomes: list[Outcome], verb: str) -> Iterator[str]:
    counts = Counter(outcome.status for outcome in outcomes)
    failed, count = counts[common.BAD_INPUT], len(outcomes)
    facts = [f"{verb} {f'{count - failed:,} of ' if failed else ''}{_files(count)}"]
    times = [each.seconds for each in outcomes if each.status != common.BAD_INPUT]
    if times and None not in times:
        facts.append(f"{sum(filter(None, times)):,.1f} s")
    yield ", ".join([*facts, f"{sum(each.size for each in outcomes):,} bytes of .plc"])
    for status, word in ((common.DAMAGED, "damaged"), (common.BAD_INPUT, "failed")):
        pairs = zip(plan.jobs, outcomes, strict=True)
        if names := [job.name for job, outcome in pairs if outcome.status == status]:
            yield f"{len(names):,} {word} ({_some(names)})"
    if skipped := plan.finds.skipped:
        yield f"skipped {_files(len(skipped))} of other kinds ({_some(skipped)})"


def _files(count: int) -> str:
    return f"{count:,} file{'s' * (count != 1)}"


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED] + ["..."] * (len(names) > _MOST_NAMED))
