"""The `plc` command. Each subcommand imports what it needs when it runs, so that all start fast."""

import gc
import os
from typing import NoReturn


def main() -> NoReturn:
    # BLAS would start a thread for each core on import, which is slow and fights our own threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Once glibc has freed a block this large, it keeps smaller ones instead of asking the kernel
    # for fresh pages each time, which would take a fifth of the time to decode.
    bytes(2**24)
    # Imports make many objects and little garbage.
    gc.set_threshold(100_000)
    from plccodec.cli.app import run

    # Every file is closed by now. Taking the interpreter apart would only cost time, and after
    # Ctrl-C it would wait for the workers.
    os._exit(run())
