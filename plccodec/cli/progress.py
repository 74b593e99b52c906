"""A progress bar, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from plccodec.files.names import printable


@contextmanager
def progress(title: str, total: int | None, *, quiet: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the amount of work just done."""
    if quiet or not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn() if total is None else bars.TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(title), total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def meter(title: str, *, quiet: bool) -> Iterator[Callable[[int, int | None], None]]:
    """Yields a function that takes the work done so far and its total, and then starts a bar."""
    with ExitStack() as stack:
        advance, before = None, 0

        def update(done: int, total: int | None) -> None:
            nonlocal advance, before
            advance = advance or stack.enter_context(progress(title, total, quiet=quiet))
            advance(done - before)
            before = done

        yield update
