"""The `plc` command. Each subcommand imports what it needs when it runs, so that all start fast."""

import os


def main() -> None:
    # BLAS would start a thread for each core on import, which is slow and fights our own threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Once glibc has freed a block this large, it keeps smaller ones instead of asking the kernel
    # for fresh pages each time, which took a fifth of the time to decode.
    bytes(2**24)
    from plccodec.cli.app import run

    run()
